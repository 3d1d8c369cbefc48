"""Controls for settings. Their choices, ranges and tooltips come from the settings' models."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from PyQt6.QtCore import pyqtSignal
from PyQt6.QtGui import QValidator
from PyQt6.QtWidgets import QCheckBox, QDoubleSpinBox, QLineEdit, QSizePolicy, QWidget

from gui.widgets.files import ask_to_open
from gui.widgets.parts import button, choice, ignore_wheel, row
from labtm.config.schema import all_settings, allowed, holds, limits

_UNITS = {"_m_s": " m/s", "_ms": " ms", "_mm": " mm", "_um": " µm", "_deg": "°", "_px": " px"}


class NumberBox(QDoubleSpinBox):
    """Takes a decimal point or comma, shows no trailing zeros, and reports only whole entries."""

    def __init__(self, low: float, high: float, step: float, unit: str, whole: bool) -> None:
        super().__init__()
        self.unknown = False
        self.setDecimals(0 if whole else 6)
        self.setRange(low, high)
        self.setSingleStep(step)
        self.setSuffix(unit)
        self.setKeyboardTracking(False)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setMinimumWidth(96)
        ignore_wheel(self)

    def textFromValue(self, value: float) -> str:
        return "–" if self.unknown else f"{value:.6f}".rstrip("0").rstrip(".")

    def validate(self, text: str | None, position: int) -> tuple[QValidator.State, str, int]:
        return super().validate((text or "").replace(",", "."), position)


class Editor(QWidget):
    """Edits the setting `key`. `edited` reports what a person did, never what `display` did."""

    edited = pyqtSignal(dict, arguments=["settings"])

    def __init__(self, key: str) -> None:
        super().__init__()
        self.key, self.field = key, all_settings()[key]
        self.setObjectName(key)
        self.setToolTip(f"{self.field.description}\n{key} takes {allowed(self.field)}.")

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
    def __init__(self, key: str, options: Mapping[str, Any]) -> None:
        super().__init__(key)
        self.box = choice(key, "", options)
        self.box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.box.setMinimumWidth(120)
        self.box.activated.connect(lambda: self._report(self.box.currentData()))
        self._lay_out(self.box)

    def offer(self, options: Mapping[str, Any]) -> None:
        """Replace the list, keeping the present value."""
        value = self.box.currentData()
        self.box.clear()
        for text, data in options.items():
            self.box.addItem(text, data)
        self.display(value)

    def display(self, value: Any, in_force: float | None = None) -> None:
        listed = [self.box.itemData(place) for place in range(self.box.count())]
        if value not in listed:
            self.box.addItem(str(value), value)
        self.box.setCurrentIndex([*listed, value].index(value))


class NumberEditor(Editor):
    """A setting that may be left out has a box "auto"; unticking it starts from `suggestion`."""

    def __init__(self, key: str, step: float, suggestion: float) -> None:
        super().__init__(key)
        bounds, self._whole = limits(self.field.metadata), holds(self.field, int)
        unit = next((unit for ending, unit in _UNITS.items() if key.endswith(ending)), "")
        self._suggestion, self._unit = suggestion, unit
        self.box = NumberBox(bounds["ge"], bounds["le"], step, unit, self._whole)
        self.box.valueChanged.connect(self._report_number)
        self.auto = QCheckBox("auto")
        self.auto.clicked.connect(self._report_number)
        self._lay_out(self.box, *[self.auto] * holds(self.field, type(None)))

    def display(self, value: Any, in_force: float | None = None) -> None:
        shown = in_force if value is None else value
        self.auto.setChecked(value is None)
        self.box.blockSignals(True)
        self.box.setEnabled(value is not None)
        self.box.unknown = shown is None
        self.box.setSuffix("" if shown is None else self._unit)
        self.box.setValue(self._suggestion if shown is None else shown)
        self.box.blockSignals(False)

    def _report_number(self) -> None:
        value = int(self.box.value()) if self._whole else self.box.value()
        self._report(None if self.auto.isChecked() else value)


class SwitchEditor(Editor):
    def __init__(self, key: str, text: str) -> None:
        super().__init__(key)
        self.box = QCheckBox(text)
        self.box.clicked.connect(self._report)
        self._lay_out(self.box)

    def display(self, value: Any, in_force: float | None = None) -> None:
        self.box.setChecked(value)


class TextEditor(Editor):
    """Text, a path, or paths separated by semicolons. Nothing at all stands for the default."""

    def __init__(self, key: str, placeholder: str = "") -> None:
        super().__init__(key)
        self.box = QLineEdit()
        self.box.setPlaceholderText(placeholder)
        self.box.editingFinished.connect(self._report_text)
        browse = button("…", "Choose a file.", self._browse)
        browse.setStyleSheet("padding: 2px 8px")
        self._lay_out(self.box, *[browse] * holds(self.field, Path))

    def display(self, value: Any, in_force: float | None = None) -> None:
        self.box.setText(";".join(value) if isinstance(value, list) else value or "")

    def _browse(self) -> None:
        ask_to_open(self, "Choose a file", "All files (*)", self._take)

    def _take(self, path: Path) -> None:
        self.box.setText(str(path))
        self.box.setModified(True)
        self._report_text()

    def _report_text(self) -> None:
        if self.box.isModified():
            self.box.setModified(False)
            text, several = self.box.text().strip(), get_origin(self.field.annotation) is tuple
            self._report((text.split(";") if several else text) if text else self.field.default)


def literal_editor(key: str, names: Mapping[str, str]) -> ChoiceEditor:
    """A list of all that the model allows; `names` has words for some of the values."""
    annotation = all_settings()[key].annotation
    assert get_origin(annotation) is Literal
    return ChoiceEditor(key, {names.get(value, value): value for value in get_args(annotation)})
