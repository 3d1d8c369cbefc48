"""The Elliptec ELL14 rotation mount and ELL6 slider.

A move can be dropped or end in the wrong place, so each is absolute, checked, and repeated.
"""

import math

from drivers.errors import DeviceError
from drivers.settings import RotatorSettings, ShutterSettings
from drivers.thorlabs.elliptec_bus import ElliptecModule

_ANGLE_TOLERANCE_DEG = 0.1
_SLIDER_ENDS = {"forward": ("fw", 0x1F), "backward": ("bw", 0)}


class Ell14Rotator(ElliptecModule):
    """A `Rotator` that is a Thorlabs ELL14 rotation mount."""

    def __init__(self, settings: RotatorSettings) -> None:
        super().__init__(settings, model_number=14)
        if not 360 / _ANGLE_TOLERANCE_DEG <= self._pulses < 2**31:
            self.close()
            raise DeviceError(
                f"{self._name} reports {self._pulses} pulses per turn, which cannot be right.",
                "Switch it off and on again.",
            )

    def angle_deg(self) -> float:
        return self._degrees(self._position(self._new_deadline()))

    def move_to(self, angle_deg: float) -> float:
        target = round(angle_deg / 360 * self._pulses) % self._pulses
        deadline = self._new_deadline()
        while True:
            self._move(f"ma{target:08X}", deadline)
            reached = self._degrees(self._position(deadline))
            if abs(math.remainder(reached - angle_deg, 360)) <= _ANGLE_TOLERANCE_DEG:
                return reached

    def _degrees(self, pulses: int) -> float:
        return pulses % self._pulses * 360 / self._pulses


class Ell6Shutter(ElliptecModule):
    """A `Shutter` that is a Thorlabs ELL6 slider with a beam block at one end."""

    def __init__(self, settings: ShutterSettings) -> None:
        super().__init__(settings, model_number=6)
        other_end = "backward" if settings.open_position == "forward" else "forward"
        self._ends = {True: _SLIDER_ENDS[settings.open_position], False: _SLIDER_ENDS[other_end]}

    def is_open(self) -> bool:
        """A slider stuck half way may pass light, and so counts as open."""
        return abs(self._position(self._new_deadline()) - self._ends[False][1]) > 1

    def set_open(self, is_open: bool) -> None:
        command, end = self._ends[is_open]
        deadline = self._new_deadline()
        # Asking first, since a slider that is there already may not answer the move.
        while abs(self._position(deadline) - end) > 1:
            self._move(command, deadline)
