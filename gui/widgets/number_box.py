"""A box for a number, which takes exactly the number that was typed or else nothing."""

import re
import sys
from decimal import Decimal

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtGui import QKeyEvent, QValidator
from PyQt6.QtWidgets import QDoubleSpinBox, QSizePolicy, QToolTip

from gui import theme
from gui.widgets.parts import ignore_wheel
from labtm.controller import Problem
from labtm.errors import InputError

_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]{1,3})?")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_LOOK_ALIKES = str.maketrans({"\N{MINUS SIGN}": "-", "µ": "u", "\N{GREEK SMALL LETTER MU}": "u"})
# Qt rounds every value to this many decimals, so they must reach the smallest float.
_ALL_DECIMALS = sys.float_info.max_10_exp + sys.float_info.dig


def number_text(value: float) -> str:
    """The shortest text that reads back as exactly this value."""
    return repr(float(value) + 0.0).removesuffix(".0")


def read_number(text: str, low: float, high: float, unit: str, whole: bool) -> float:
    """The number in a text, which may have a decimal point or comma, an exponent and the unit.

    Raises `InputError` for anything else, and for a number outside `low` to `high`.
    """
    kind = "a whole number" if whole else "a number"
    remedy = f"Type {kind} from {number_text(low)} to {number_text(high)}{unit}."
    plain_unit = unit.translate(_LOOK_ALIKES).strip()
    digits = text.translate(_LOOK_ALIKES).strip().removesuffix(plain_unit).strip()
    if not _NUMBER.fullmatch(digits):
        raise InputError(f"“{text.strip()}” is not a number.", remedy)
    if (grouped := _THOUSANDS.fullmatch(digits)) and (whole or grouped[1] == ","):
        raise InputError(
            f"“{digits}” can be read in two ways.",
            "Write thousands without a separator"
            + ("." if whole else ", and decimals with a point."),
        )
    exact = Decimal(digits.replace(",", "."))
    value = float(exact)
    if not low <= value <= high or (exact and not value):
        raise InputError(f"{digits} is out of range.", remedy)
    if whole and exact != int(value):
        raise InputError(f"{digits} is not a whole number.", remedy)
    return value


class NumberBox(QDoubleSpinBox):
    """A box for a number from `low` to `high`. It takes an entry on Enter or on losing the focus.

    Qt's own box drops each key that does not fit, and so makes 22 of "2e-2". This one lets every
    key in and judges the whole text. An entry that it refuses stays in the box, marked red, until
    it is corrected, Escape is pressed, or `setValue` is called. A button that acts on the number
    must therefore ask `entry`, not `value`.
    """

    refused = pyqtSignal(object, arguments=["problem"])
    """The `Problem` of an entry, and None once that has been corrected or discarded."""

    def __init__(self, low: float, high: float, step: float, unit: str, whole: bool) -> None:
        super().__init__()
        self._unit, self._whole = unit, whole
        self._instead_of_value: str | None = None
        self._has_refused = False
        self.setDecimals(_ALL_DECIMALS)
        self.setRange(low, high)
        self.setSingleStep(step)
        self.setKeyboardTracking(False)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setMinimumWidth(96)
        ignore_wheel(self)
        if (line := self.lineEdit()) is not None:
            line.textEdited.connect(self._begin_entry)
        self.editingFinished.connect(self._end_entry)

    def entry(self) -> float | None:
        """The number on show, or None while the box shows anything else."""
        self.interpretText()
        return self.value() if self._instead_of_value is None else None

    def setValue(self, value: float) -> None:
        self._instead_of_value = None
        theme.set_tone(self, "")
        super().setValue(value)

    def show_unknown(self, suggestion: float) -> None:
        """Show a dash, and hold `suggestion` as the value."""
        theme.set_tone(self, "")
        self._instead_of_value = "–"
        super().setValue(suggestion)

    def stepBy(self, steps: int) -> None:
        """The sum is taken in decimals, so that three steps of 0.1 make 0.3."""
        if (value := self.entry()) is not None:
            step = Decimal(number_text(self.singleStep()))
            self.setValue(float(Decimal(number_text(value)) + steps * step))

    def textFromValue(self, value: float) -> str:
        if self._instead_of_value is not None:
            return self._instead_of_value
        return number_text(value) + self._unit

    def valueFromText(self, text: str | None) -> float:
        return self.value() if self._objection(text or "") else self._read(text or "")

    def validate(self, text: str | None, position: int) -> tuple[QValidator.State, str, int]:
        states = QValidator.State
        state = states.Intermediate if self._objection(text or "") else states.Acceptable
        return state, text or "", position

    def fixup(self, text: str | None) -> str:
        """Qt calls this when an entry ends that `validate` does not accept."""
        text = text or ""
        if text != self._instead_of_value and (problem := self._objection(text)):
            self._instead_of_value = text
            theme.set_tone(self, "bad")
            below = self.mapToGlobal(self.rect().bottomLeft())
            QToolTip.showText(below, f"{problem.cause} {problem.remedy}", self)
            self._has_refused = True
            self.refused.emit(problem)
        return text

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event is not None and event.key() == Qt.Key.Key_Escape and self.property("tone"):
            self.setValue(self.value())
            self._end_entry()
        else:
            super().keyPressEvent(event)

    def _begin_entry(self) -> None:
        """The colour says that the text is not yet in force."""
        self._instead_of_value = None
        theme.set_tone(self, "warning")

    def _end_entry(self) -> None:
        if self._instead_of_value is None:
            theme.set_tone(self, "")
            if self._has_refused:
                self._has_refused = False
                self.refused.emit(None)

    def _read(self, text: str) -> float:
        return read_number(text, self.minimum(), self.maximum(), self._unit, self._whole)

    def _objection(self, text: str) -> Problem | None:
        try:
            self._read(text)
        except InputError as error:
            return Problem.of(error)
        return None
