"""Controls for the devices' settings that are more than one value: a pixel, and driver options."""

import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from PyQt6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLabel, QLineEdit, QWidget

from drivers.options import DriverOption
from gui.widgets.editors import Editor
from gui.widgets.enabling import enable
from gui.widgets.files import ask_to_open
from gui.widgets.number_box import NumberBox, read_number
from gui.widgets.parts import choice, holder, label, row, small_button
from labtm.controller import Problem
from labtm.errors import InputError

_CAPTION_PX = 136
_LAST_PIXEL = 16_384
_LARGEST_OPTION = 1e15
_LOOKS_LIKE_A_NUMBER = re.compile(r"[+-]?[0-9.,]*[0-9][.,]?([eE][+-]?[0-9]+)?")


def form_layout() -> QFormLayout:
    """Rows of a caption and a field that takes the rest of the width."""
    form = QFormLayout()
    form.setHorizontalSpacing(6)
    form.setVerticalSpacing(4)
    form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return form


def caption_label(text: str) -> QLabel:
    """A field's caption. All are equally wide, so that a card and its options line up."""
    made = label(text)
    made.setMinimumWidth(_CAPTION_PX)
    return made


class PixelEditor(Editor):
    """The control for a pixel: boxes for x and y, and a tick box "auto" to leave it to labtm."""

    def __init__(self, key: str) -> None:
        super().__init__(key)
        self._value: Any = None
        self._automatic: tuple[int, int] | None = None
        self.boxes = [NumberBox(0, _LAST_PIXEL, 2, "", whole=True) for _ in "xy"]
        for axis, box in zip("xy", self.boxes, strict=True):
            box.setAccessibleName(axis)
            box.setMinimumWidth(62)
            box.valueChanged.connect(self._report_pixel)
            box.refused.connect(self.refused)
        self.auto = QCheckBox("auto")
        self.auto.clicked.connect(self._report_pixel)
        layout = row(*self.boxes, self.auto)
        layout.setContentsMargins(0, 0, 0, 0)
        for place in range(2):
            layout.setStretch(place, 1)
        self.setLayout(layout)

    def show_automatic(self, pixel: tuple[int, int] | None) -> None:
        """The pixel that "auto" stands for, if it is known."""
        if pixel != self._automatic:
            self._automatic = pixel
            if self._value is None:
                self.display(None)

    def display(self, value: Any, in_force: float | None = None) -> None:
        self._value, shown = value, value or self._automatic
        self.auto.setChecked(value is None)
        for axis, box in enumerate(self.boxes):
            box.blockSignals(True)
            enable(box, "Untick “auto” to give a pixel." * (value is None))
            if shown is None:
                box.show_unknown(1024)
            else:
                box.setValue(shown[axis])
            box.blockSignals(False)

    def _report_pixel(self) -> None:
        self._report(None if self.auto.isChecked() else [int(box.value()) for box in self.boxes])


class OptionsEditor(Editor):
    """The control for a device's `options`, with a field for each.

    `fields` holds each option's control by its name. Emptying a field leaves the option out.
    """

    def __init__(self, key: str) -> None:
        super().__init__(key)
        self.setToolTip("")
        self.fields: dict[str, QWidget] = {}
        self._described: tuple[DriverOption, ...] = ()
        self._rows: list[DriverOption] = []
        self._values: dict[str, Any] = {}
        self.new_name, self.new_value = QLineEdit(), QLineEdit()
        self.new_name.setPlaceholderText("Another option")
        self.new_name.setToolTip("Type the option's name, as the maker's SDK or viewer spells it.")
        self.new_value.setPlaceholderText("Its value")
        self.new_value.setToolTip(
            'Type a number, true, false or text. Put digits in "quotes" if they are meant as text.'
        )
        self.new_value.returnPressed.connect(self._add)
        add = small_button("Add", "Add this option.", self._add)
        self._form = form_layout()
        self._form.setContentsMargins(0, 0, 0, 0)
        self._form.addRow(holder(row(self.new_name, self.new_value, add)))
        self.setLayout(self._form)

    def describe(self, options: tuple[DriverOption, ...]) -> None:
        """The options of the driver that is now chosen."""
        if options != self._described:
            self._described = options
            self.display(self._values)

    def display(self, value: Any, in_force: float | None = None) -> None:
        self._values = dict(value)
        described = [option.name for option in self._described]
        others = [
            DriverOption(name, name, "Empty this field to remove the option.", object)
            for name in self._values
            if name not in described
        ]
        if (rows := [*self._described, *others]) != self._rows:
            self._make_rows(rows)
        for option in rows:
            _show(self.fields[option.name], option, self._values.get(option.name))

    def _make_rows(self, rows: list[DriverOption]) -> None:
        for field in self.fields.values():
            field.blockSignals(True)  # or losing the focus would report its text once more
        for _ in self._rows:
            self._form.removeRow(0)
        self._rows, self.fields = rows, {}
        for place, option in enumerate(rows):
            field = self.fields[option.name] = self._field(option)
            field.setToolTip(option.meaning)
            field.setAccessibleName(option.label)
            if option.type is Path and not option.label.endswith("folder"):
                browse = small_button("…", "Choose a file.", partial(self._browse, option))
                field = holder(row(field, browse))
            self._form.insertRow(place, caption_label(option.label), field)

    def _field(self, option: DriverOption) -> QWidget:
        if option.type is bool:
            tick = QCheckBox()
            tick.clicked.connect(partial(self._set, option.name))
            return tick
        unset = "required" if option.required else f"{option.default}"
        unset = "not set" if unset == "None" else unset
        if option.choices:
            box = choice(option.label, "", {unset: None, **{str(c): c for c in option.choices}})
            box.activated.connect(lambda: self._set(option.name, box.currentData()))
            return box
        line = QLineEdit()
        line.setPlaceholderText(unset)
        line.editingFinished.connect(lambda: self._take_text(option, line))
        return line

    def _take_text(self, option: DriverOption, line: QLineEdit) -> None:
        if line.isModified():
            line.setModified(False)
            self._set_typed(option, line.text())

    def _add(self) -> None:
        name, text = self.new_name.text().strip(), self.new_value.text()
        known = {option.name: option for option in self._described}
        if not name or not text.strip():
            self.refused.emit(Problem("An option needs a name and a value.", "Fill in both."))
        elif self._set_typed(known.get(name, DriverOption(name, name, "", object)), text):
            self.new_name.clear()
            self.new_value.clear()

    def _browse(self, option: DriverOption) -> None:
        ask_to_open(self, option.label, "All files (*)", lambda p: self._set(option.name, str(p)))

    def _set_typed(self, option: DriverOption, text: str) -> bool:
        try:
            self._set(option.name, option_value(text, option.type))
        except InputError as error:
            self.refused.emit(Problem(f"“{option.label}”: {error.cause}", error.remedy))
            return False
        return True

    def _set(self, name: str, value: Any) -> None:
        values: Mapping[str, Any] = {**self._values, name: value}
        self._values = {key: held for key, held in values.items() if held is not None}
        self._report(dict(self._values))


def option_value(text: str, kind: type) -> str | int | float | bool | None:
    """What a typed text means for an option of this type; `object` stands for any type.

    Nothing at all gives None. Raises `InputError` for a number that cannot be read.
    """
    text = text.strip()
    if len(text) > 1 and text[0] == text[-1] == '"' and kind in (str, Path, object):
        return text[1:-1]  # also a path as Windows copies it
    if not text or kind in (str, Path):
        return text or None
    if kind in (bool, object) and text.lower() in ("true", "false"):
        return text.lower() == "true"
    if kind is bool:
        raise InputError(f"“{text}” is neither true nor false.", "Type one of these two.")
    if kind is object and not _LOOKS_LIKE_A_NUMBER.fullmatch(text):
        return text
    whole = kind is int or (kind is object and text.lstrip("+-").isdigit())
    try:
        value = read_number(text, -_LARGEST_OPTION, _LARGEST_OPTION, "", whole)
    except InputError as error:
        example = "a whole number, such as 2" if whole else "a number with a point, such as 0.633"
        raise InputError(error.cause, f"Type {example}.") from None
    return int(value) if whole else value


def _show(field: QWidget, option: DriverOption, value: Any) -> None:
    if isinstance(field, QCheckBox):
        field.setChecked(bool(option.default if value is None else value))
    elif isinstance(field, QComboBox):
        if value is not None and field.findText(str(value)) < 0:
            field.addItem(str(value), value)
        field.setCurrentIndex(0 if value is None else field.findText(str(value)))
    elif isinstance(field, QLineEdit):
        text = (
            "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
        )
        mistakable = _LOOKS_LIKE_A_NUMBER.fullmatch(text) or text.lower() in ("true", "false")
        quoted = option.type is object and isinstance(value, str) and mistakable
        field.setText(f'"{text}"' if quoted else text)
