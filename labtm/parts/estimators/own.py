"""An estimator that the user wrote. It needs only `update(launched, field)` and `matrix`."""

import inspect
import math

import numpy as np

from labtm.arrays import Complex, power
from labtm.config import Config
from labtm.parts.estimators.protocols import Estimator, EstimatorKind
from labtm.parts.estimators.rls import RlsEstimator
from labtm.parts.loading import OwnPart, PartObjects

_CONSTANTS = {"forgetting", "regularization"}


class OwnEstimatorKind(EstimatorKind):
    """The kind of a user's estimator. Until one has been made, nothing is known of its class."""

    has_forgetting = False

    def __init__(self, config: Config, objects: PartObjects) -> None:
        super().__init__(config)
        self._objects = objects
        self._part: OwnPart | None = None
        self._starts_empty = True

    @property
    def learning_steps(self) -> int:
        if self._part is None or not self._part.has("learning_steps"):
            return self.modes
        return int(self._part.array("learning_steps", self._part.get("learning_steps"), ()).real)

    def warnings(self) -> list[str]:
        if (part := self._part) is None:
            return []
        taken = {*inspect.signature(part.given).parameters} if part.is_class else set()
        taken |= {"forgetting"} if part.has("set_forgetting") else set()
        stated = self.config.estimator.model_dump(include=_CONSTANTS, exclude_defaults=True)
        found = [
            f"estimator.{name} has no effect on {part.name}, which does not take it."
            for name in stated
            if not taken & {name, "config"}
        ]
        if not self._starts_empty:
            found.append(
                f"{part.name} does not start from an empty estimate, so its learning period is not "
                "comparable with that of others. If the object was used before, make a new one."
            )
        return found

    def make(self, camera_errors: bool = False) -> Estimator:
        settings = self.config.estimator
        self._part = part = OwnPart(
            "estimator.kind",
            settings.kind,
            self.config,
            self._objects,
            settings.options,
            modes=self.modes,
            **settings.model_dump(include=_CONSTANTS, exclude_none=True),
        )
        # What a subclass inherits from RLS is the rotation of the modes, which cannot ride.
        chooser = inspect.getattr_static(part.object, "next_probe", None)
        self.chooses_probes = chooser not in (None, RlsEstimator.next_probe)
        estimator = OwnEstimator(part, self.modes, self.config.channel.output_pixels**2)
        estimator.reset()
        self._starts_empty = not estimator.matrix.any()
        if settings.forgetting is not None:
            estimator.set_forgetting(settings.forgetting)
        return estimator


class OwnEstimator:
    """Makes a whole `Estimator` of a user's object, whose further methods are optional."""

    def __init__(self, part: OwnPart, modes: int, outputs: int) -> None:
        part.require("update", "matrix")
        self._part, self.modes, self._outputs = part, modes, outputs
        self._forgetting: float | None = None
        _ = self.matrix  # a wrong shape is refused before any light is sent

    @property
    def matrix(self) -> Complex:
        return self._part.array("matrix", self._part.get("matrix"), (self._outputs, self.modes))

    def next_probe(self, shaped: Complex | None = None) -> Complex:
        return self._part.probe(shaped, self.modes)

    def update(self, launched: Complex, field: Complex) -> float:
        """The error is worked out here, so that it means the same for every estimator."""
        launched, field = np.array(launched, complex), np.array(field, complex).ravel()
        missed, received = power(field - self.matrix @ launched), power(field)
        self._part.call("update", launched, field)
        return missed / received if received else math.nan

    def skip(self) -> None:
        if self._part.has("skip"):
            self._part.call("skip")

    def adjoint(self, target: Complex) -> Complex:
        return np.asarray((target.ravel().conj() @ self.matrix).conj())

    def set_forgetting(self, forgetting: float | None) -> None:
        self._forgetting = forgetting
        if self._part.has("set_forgetting"):
            self._part.call("set_forgetting", forgetting)

    def reset(self) -> None:
        self._part.reset()
        if self._forgetting is not None:
            self.set_forgetting(self._forgetting)
