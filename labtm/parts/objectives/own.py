"""An objective that the user wrote. It needs a `target`, or else `best_input` and `merit`."""

import math

import numpy as np

from labtm.arrays import Complex, power
from labtm.parts.estimators.protocols import Estimator
from labtm.parts.loading import OwnPart
from labtm.parts.objectives.targets import TargetPower
from labtm.reading import Reading, read_only

# Noise and the errors of a bench can take a share of the power somewhat beyond its ends.
_LEAST_MERIT, _MOST_MERIT = 0.0, 2.0


class OwnObjective:
    """Makes a whole `Objective` of a user's object. What it leaves out follows from its target."""

    def __init__(self, part: OwnPart, modes: int, pixels: int) -> None:
        self._part, self._modes, self._pixels = part, modes, pixels
        if not part.has("target"):
            part.require("best_input", "merit")
        _ = self.target  # a wrong shape is refused before any light is sent

    @property
    def target(self) -> Complex | None:
        """It is read each time, so that it may move."""
        part, shape = self._part, (self._pixels, self._pixels)
        if not part.has("target"):
            return None
        field = part.array("target", part.get("target"), shape, (math.prod(shape),))
        if not field.any():
            raise part.error("has a target that is zero everywhere", "target")
        return np.asarray(field.reshape(shape) / math.sqrt(power(field)))

    def reset(self) -> None:
        """An object without `reset` stays as it is, since the script may be moving its target."""
        if self._part.is_class or self._part.has("reset"):
            self._part.reset()

    def best_input(self, estimator: Estimator) -> Complex:
        if not self._part.has("best_input"):
            return self._conjugation().best_input(estimator)
        answer = self._part.call("best_input", estimator.matrix)
        return self._part.array("best_input", answer, (self._modes,))

    def merit(self, reading: Reading) -> float:
        if not self._part.has("merit"):
            return self._conjugation().merit(reading)
        merit = self._part.array("merit", self._part.call("merit", read_only(reading)), ()).item()
        if merit.imag or not _LEAST_MERIT <= merit.real <= _MOST_MERIT:
            raise self._part.error(
                f"gave the merit {merit.real:g}, not a share from 0 to 1", "merit"
            )
        return float(merit.real)

    def _conjugation(self) -> TargetPower:
        target = self.target
        assert target is not None
        return TargetPower(target)
