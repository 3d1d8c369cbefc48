"""Check frames for a real medium and a sensor without a reference. They only watch the scale."""

import math
from collections import deque
from statistics import median

from labtm.arrays import Complex, power
from labtm.bench.check_frames import CheckFrames, CheckResult
from labtm.parts.sensors.protocols import Frames, Sensor

# A medium can steer the Gaussian into the aperture or out of it, but not for many checks.
_CHECKS, _MOST_POWER, _LEAST_POWER = 5, 1.1, 0.6
_BRIGHTER = (
    "More light arrives than the calibration says was launched, so `delivered` is too high. The "
    "laser has become brighter: let it warm up, and calibrate again."
)
_DIMMER = (
    f"Less than {_LEAST_POWER:.0%} of the Gaussian arrives. Without a reference, labtm cannot tell "
    "whether the medium loses the rest or the laser has dimmed, which would make `delivered` too "
    "low. Check the laser."
)


class ChecksWithoutReference(CheckFrames):
    """Keeps the calibration's scale, since no light bypasses the medium to show the laser's power.

    Without a calibration, the first Gaussian that arrives is the unit of power.
    """

    def __init__(self, sensor: Sensor) -> None:
        super().__init__(sensor)
        self._powers: deque[float] = deque(maxlen=_CHECKS)

    def add(
        self, field: Complex | None, launched: Complex, frames: Frames, time_s: float
    ) -> CheckResult:
        if field is not None and not self.scaled:
            self.scaled = True
            self.drift.hold(1.0 if self._calibrated else 1 / math.sqrt(power(field)))
        if field is None or not self._calibrated:
            return CheckResult()
        self._powers.append(self._sensor.score(frames, None).received / power(launched))
        if (usual := median(self._powers)) > _MOST_POWER:
            return CheckResult((_BRIGHTER,), calibration_in_doubt=True)
        return CheckResult((_DIMMER,) * (len(self._powers) == _CHECKS and usual < _LEAST_POWER))
