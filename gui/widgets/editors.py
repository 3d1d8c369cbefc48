"""Controls for settings. Their choices, ranges and tooltips come from the settings' models."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from PyQt6.QtCore import pyqtSignal
from PyQt6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QSizePolicy, QWidget

from gui.widgets.enabling import enable
from gui.widgets.files import ask_to_open
from gui.widgets.number_box import NumberBox
from gui.widgets.parts import choice, row, small_button
from labtm.config.schema import all_settings, allowed, describe_setting, holds, holds_list, limits

_WITHOUT_LIMIT = 2.0**53


class Editor(QWidget):
    """The control for the setting `key`.

    `edited` reports what a person entered, never what `display` did. `refused` reports an entry
    that cannot be a value of the setting.
    """

    edited = pyqtSignal(dict, arguments=["settings"])
    refused = pyqtSignal(object, arguments=["problem"])

    def __init__(self, key: str) -> None:
        super().__init__()
        self.key, self.field, self.setting = key, all_settings()[key], describe_setting(key)
        self.setObjectName(key)
        self.setToolTip(f"{self.setting.description}\n{key} takes {allowed(self.field)}.")

    def display(self, value: Any, in_force: float | None = None) -> None:
        """`in_force` is what labtm has chosen where the value is None."""
        raise NotImplementedError

    def _lay_out(self, *parts: QWidget) -> None:
        layout = row(*parts)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setStretch(0, 1)
        self.setLayout(layout)

    def _report(self, value: Any) -> None:
        self.edited.emit({self.key: value})


class ChoiceEditor(Editor):
    """A list to choose from. `options` holds each entry's text and its value."""

    def __init__(self, key: str, options: Mapping[str, Any]) -> None:
        super().__init__(key)
        self.box = choice(self.setting.title, "", {})
        self.box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.box.setMinimumWidth(120)
        self.box.activated.connect(lambda: self._report(self.box.currentData()))
        self._lay_out(self.box)
        self.offer(options)

    def offer(self, options: Mapping[str, Any]) -> None:
        """Replace the list, keeping the present value."""
        had_value, value = self.box.count(), self.box.currentData()
        self.box.clear()
        for text, data in options.items():
            self.box.addItem(text, data)
        if (view := self.box.view()) is not None:  # the entries may be wider than the field
            view.setMinimumWidth(view.sizeHintForColumn(0) + 24)
        if had_value:
            self.display(value)

    def display(self, value: Any, in_force: float | None = None) -> None:
        listed = [self.box.itemData(place) for place in range(self.box.count())]
        if value not in listed:
            self.box.addItem(str(value), value)
        self.box.setCurrentIndex([*listed, value].index(value))


class PartEditor(ChoiceEditor):
    """A list of the kinds of a part, into which a class can also be typed as module:Class."""

    def __init__(self, key: str, options: Mapping[str, Any]) -> None:
        super().__init__(key, options)
        self.line = QLineEdit()
        self.box.setLineEdit(self.line)
        self.box.setCompleter(None)
        self.box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.line.editingFinished.connect(self._report_text)

    def display(self, value: Any, in_force: float | None = None) -> None:
        super().display(value)
        self.line.setText(self.box.itemText(self.box.currentIndex()))
        self.line.setCursorPosition(0)

    def _report_text(self) -> None:
        text = self.line.text().strip()
        if self.line.isModified() and self.box.findText(text) < 0:  # Qt reports a listed one
            self.line.setModified(False)
            self._report(text)


class NumberEditor(Editor):
    """A number box, with a tick box if the setting may be left out.

    Unticking that keeps the value in force, or where none is known starts from a typical one.
    """

    def __init__(self, key: str) -> None:
        super().__init__(key)
        bounds, self._whole = limits(self.field.metadata), holds(self.field, int)
        low = bounds.get("ge", bounds.get("gt", -_WITHOUT_LIMIT))
        high = bounds.get("le", bounds.get("lt", _WITHOUT_LIMIT))
        unit = self.setting.unit
        suffix = unit if unit in ("", "°") else f" {unit}"
        self.box = NumberBox(low, high, self.setting.step, suffix, self._whole)
        self.box.valueChanged.connect(self._report_number)
        self.box.refused.connect(self.refused)
        self.auto = QCheckBox("none" if self.setting.unset else "auto")
        self.auto.clicked.connect(self._report_number)
        self._lay_out(self.box, *[self.auto] * holds(self.field, type(None)))

    def display(self, value: Any, in_force: float | None = None) -> None:
        shown = in_force if value is None else value
        self.auto.setChecked(value is None)
        self.box.blockSignals(True)
        enable(self.box, f"Untick “{self.auto.text()}” to give a number." * (value is None))
        if shown is None:
            self.box.show_unknown(self.setting.typical)
        else:
            self.box.setValue(shown)
        self.box.blockSignals(False)

    def _report_number(self) -> None:
        value = int(self.box.value()) if self._whole else self.box.value()
        self._report(None if self.auto.isChecked() else value)


class SwitchEditor(Editor):
    """A tick box for a setting that is true or false."""

    def __init__(self, key: str) -> None:
        super().__init__(key)
        self.box = QCheckBox()
        self.box.setAccessibleName(self.setting.title)
        self.box.clicked.connect(self._report)
        self._lay_out(self.box)

    def display(self, value: Any, in_force: float | None = None) -> None:
        self.box.setChecked(value)


class TextEditor(Editor):
    """A line for text, a path, or several separated by semicolons. Empty, it means the default."""

    def __init__(self, key: str) -> None:
        super().__init__(key)
        self.box = QLineEdit()
        self.box.setPlaceholderText(self.setting.unset or "auto, or x; y" * key.endswith("_px"))
        self.box.editingFinished.connect(self._report_text)
        browse = small_button("…", "Choose a file.", self._browse)
        self._lay_out(self.box, *[browse] * holds(self.field, Path))

    def display(self, value: Any, in_force: float | None = None) -> None:
        self.box.setText(";".join(map(str, value)) if isinstance(value, list) else value or "")

    def _browse(self) -> None:
        ask_to_open(self, "Choose a file", "All files (*)", self._take)

    def _take(self, path: Path) -> None:
        self.box.setText(str(path))
        self.box.setModified(True)
        self._report_text()

    def _report_text(self) -> None:
        if self.box.isModified():
            self.box.setModified(False)
            text, several = self.box.text().strip(), holds_list(self.field)
            value = [part.strip() for part in text.split(";")] if several else text
            self._report(value if text else self.field.default)
