"""The choice of how exported figures look."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt6.QtWidgets import QCheckBox, QWidget

from gui.widgets.files import ask_to_open
from gui.widgets.parts import choice, label, row, small_button
from labtm.report.look import COLUMNS_MM, FigureLook

_PAGE, _CHOOSE_STYLE = "as on the page", "Style…"
_STYLES = "Matplotlib styles (*.mplstyle);;All files (*)"


class FigureChoices(QWidget):
    """A row with the width, the titles and the style of the figures."""

    def __init__(self) -> None:
        super().__init__()
        self._style: Path | None = None
        self.figure_width = choice(
            "Width of the figures",
            "Choose a journal's column, 84 or 174 mm wide, or type a length such as 89mm or 3.4in.",
            dict.fromkeys([_PAGE, *COLUMNS_MM]),
        )
        self.figure_width.setEditable(True)
        self.titles = QCheckBox("Titles")
        self.titles.setToolTip("Without titles, the conditions stand in the report's captions.")
        self.titles.setChecked(True)
        self.figure_width.currentTextChanged.connect(
            lambda width: self.titles.setChecked(width == _PAGE)
        )
        self.style_file = small_button(
            _CHOOSE_STYLE, "Choose a Matplotlib style file, or stop using it.", self._change_style
        )
        layout = row(
            None, label("Exported figures"), self.figure_width, self.titles, self.style_file
        )
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)

    def chosen(self) -> Callable[[], FigureLook]:
        """What makes the present look. That reads the style, and may raise `InputError`."""
        width = self.figure_width.currentText()
        width_or_none = None if width == _PAGE else width
        return partial(FigureLook, width_or_none, self._style, self.titles.isChecked())

    def _change_style(self) -> None:
        if self._style is None:
            ask_to_open(self, "Choose a style", _STYLES, self._use_style)
        else:
            self._use_style(None)

    def _use_style(self, path: Path | None) -> None:
        self._style = path
        self.style_file.setText(f"{path.name[:30].replace('&', '&&')} ×" if path else _CHOOSE_STYLE)
