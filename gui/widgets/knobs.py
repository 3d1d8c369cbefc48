"""The knobs of the simulated Sagnac, as buttons and keys."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QGuiApplication, QKeySequence, QShortcut
from PyQt6.QtWidgets import QFrame, QGridLayout, QPushButton, QWidget

from calibration.knob_guide import Turn
from gui import theme
from gui.client import BenchClient
from gui.views.forms import capitalized
from gui.widgets.enabling import enable
from gui.widgets.parts import button, label
from labtm.config.knobs import COARSE_CLICKS, KNOBS, MISALIGN_KEY, Knob
from labtm.controller.knobs import misalign, turn_knob

_WAYS = {-1: ("↺", "anticlockwise"), 1: ("↻", "clockwise")}


class KnobPanel(QFrame):
    """Two buttons for each knob. `buttons` holds them by knob and direction, 1 being clockwise."""

    def __init__(self, client: BenchClient) -> None:
        super().__init__()
        self._client = client
        self.buttons: dict[tuple[Knob, int], QPushButton] = {}
        self._parts: dict[Knob, list[QWidget]] = {}
        grid = QGridLayout()
        grid.setSpacing(4)
        for knob in KNOBS:
            title, first = label(capitalized(knob.title), "muted"), 3 * knob.place
            pair = [
                self._button(knob, sign, key) for sign, key in zip(_WAYS, knob.keys, strict=True)
            ]
            grid.addWidget(title, 0, first, 1, 2, Qt.AlignmentFlag.AlignCenter)
            for place, made in enumerate(pair, first):
                grid.addWidget(made, 1, place)
            grid.setColumnMinimumWidth(first + 2, 8)
            self._parts[knob] = [title, *pair]
        knock = partial(client.submit, misalign)
        tooltip = f"Turn the knobs to random places, for practice (key {MISALIGN_KEY.upper()})."
        self.misalign = button("Misalign", tooltip, knock)
        self._on_key(MISALIGN_KEY, knock)
        grid.addWidget(self.misalign, 1, 3 * len(KNOBS))
        self.setObjectName("card")
        self.setLayout(grid)

    def show_knobs(self, knobs: tuple[Knob, ...], live: bool) -> None:
        self.setVisible(bool(knobs))
        enable(self, "Press Begin, and then turn the simulated Sagnac's knobs." * (not live))
        for knob, parts in self._parts.items():
            for part in parts:
                part.setVisible(knob in knobs)

    def point_at(self, turn: Turn | None) -> None:
        """Light the button that the advice names."""
        for (knob, sign), made in self.buttons.items():
            advised = turn is not None and turn.knob == knob and turn.clicks * sign > 0
            theme.set_tone(made, "primary" if advised else "")

    def _button(self, knob: Knob, sign: int, key: str) -> QPushButton:
        def click() -> None:
            shift = QGuiApplication.keyboardModifiers() & Qt.KeyboardModifier.ShiftModifier
            self._turn(knob, sign * (COARSE_CLICKS if shift else 1))

        arrow, way = _WAYS[sign]
        made = self.buttons[knob, sign] = QPushButton(f"{arrow} {key.upper()}")
        made.setAccessibleName(f"Turn the {knob.title} {way}")
        made.setToolTip(f"{made.accessibleName()} by one click, or with Shift by {COARSE_CLICKS}.")
        made.setStyleSheet("padding: 2px 6px")
        made.setAutoRepeat(True)
        made.clicked.connect(click)
        self._on_key(key, partial(self._turn, knob, sign))
        self._on_key(f"Shift+{key}", partial(self._turn, knob, sign * COARSE_CLICKS))
        return made

    def _on_key(self, key: str, action: Callable[[], None]) -> None:
        def pressed() -> None:
            if not self.visibleRegion().isEmpty():  # Qt does not hide a page behind another's tab.
                action()

        QShortcut(QKeySequence(key), self).activated.connect(pressed)

    def _turn(self, knob: Knob, clicks: int) -> None:
        if not self._parts[knob][0].isHidden():
            self._client.submit(lambda controller: turn_knob(controller, knob, clicks))
