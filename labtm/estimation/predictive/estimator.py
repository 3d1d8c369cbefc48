"""The estimator that joins the carried probes, their regression and the tracked weather."""

import math

import numpy as np

from labtm.arrays import Complex, Real, power
from labtm.estimation.predictive.beams import BeamHistory
from labtm.estimation.predictive.drift import drifts
from labtm.estimation.predictive.fields import FieldHistory
from labtm.estimation.predictive.regression import Regression, staleness
from labtm.estimation.predictive.weather import MemoryTracker, WindTracker, Witness
from labtm.estimation.schedules import Stalest
from labtm.optics.geometry import Geometry
from labtm.optics.receiver import Receiver

DEFAULT_MODES = 36

_LEAST_CAPACITY = 40
_LEAST_NUGGET = 1e-4  # features are single-precision, and K must stay positive definite


class PredictiveEstimator:
    """Predicts X for `latency` steps after the newest probe, from the last few dozen probes.

    `forgetting` λ fixes the memory at −1/ln λ steps; without it the memory is learned.
    """

    def __init__(
        self,
        modes: int,
        geometry: Geometry,
        receiver: Receiver,
        *,
        latency: int = 0,
        forgetting: float | None = None,
        regularization: float = 1e-3,
    ) -> None:
        if modes < 1 or latency < 0 or not 0 < regularization < math.inf:
            raise ValueError("The sizes and the regularization must be positive.")
        self.modes = modes
        self._latency = latency
        self._nugget = max(regularization, _LEAST_NUGGET)
        self._capacity = max(_LEAST_CAPACITY, modes + 4)
        self._beams = BeamHistory(modes, geometry, self._capacity)
        self._fields = FieldHistory(receiver, self._beams.unit_m, self._capacity)
        self._witness = Witness(receiver, self._beams.unit_m, self._beams.fresnel)
        self.set_forgetting(forgetting)
        self.reset()

    @property
    def matrix(self) -> Complex:
        """X̂, shape (pixels², modes)."""
        if not self._taken:
            return np.zeros((self._fields.pixels**2, self.modes), np.complex128)
        weights = self._predict().weights(self._beams.mode_features)
        return self._fields.sums(weights).T.astype(np.complex128)

    @property
    def memory(self) -> float:
        """The steps after which a probe, carried by the wind, keeps 1/e of its worth."""
        return self._given_memory or self._memory.memory

    @property
    def wind_m(self) -> Real:
        """How far (x, y) the air at mid-path is thought to move in a step."""
        return self._wind.wind[:2] * self._beams.unit_m

    def next_probe(self) -> Complex:
        """The one of the prior's functions about which there is most to learn."""
        known = np.exp(-2 * staleness(self._schedule.ages, self.memory))
        return np.array(self._beams.probes[self._schedule.next(known)])

    def update(self, launched: Complex, field: Complex) -> float:
        """Take in one pair, and return ‖y − X̂a‖² / ‖y‖² of what the earlier ones predicted.

        A pair of the wrong size or with a NaN raises ValueError and changes nothing.
        """
        pixels = self._fields.pixels
        a = np.asarray(launched, np.complex128).reshape(self.modes)
        y = np.asarray(field, np.complex64).reshape(pixels, pixels)
        sent, received = power(a), power(y)
        if not math.isfinite(sent + received):
            raise ValueError("A probe and its field must be finite.")
        self.skip()
        if not (sent and received):
            return math.nan
        slot, y = self._taken % self._capacity, y * sent**-0.5
        self._beams.store(slot, a * sent**-0.5)
        self._fields.store(slot, y)
        self._times[slot] = self._now
        self._taken += 1
        regression = self._carry(0)
        self._prediction = None if self._latency else regression
        return self._verify(regression, slot, y) * sent / received

    def skip(self) -> None:
        """Let a step pass without data: the estimate moves on with the wind, and fades."""
        self._now += 1
        self._prediction = None

    def adjoint(self, target: Complex) -> Complex:
        """X̂† target: the input that phase conjugation sends."""
        y = np.ascontiguousarray(target, np.complex128).reshape(self._fields.pixels**2)
        if not self._taken:
            return np.zeros(self.modes, np.complex128)
        features = self._predict().conjugate(self._fields.overlaps(y))
        return np.asarray(np.conj(self._beams.mode_features @ features.conj()))

    def set_forgetting(self, forgetting: float | None) -> None:
        """Change λ from the next probe on, keeping the estimate; None lets it be learned."""
        if forgetting is not None and not 0 < forgetting <= 1:
            raise ValueError(f"The forgetting factor must be above 0 and at most 1: {forgetting}.")
        self._given_memory = forgetting and -1 / min(math.log(forgetting), -1e-12)

    def reset(self) -> None:
        """Empty the estimate. The wind is found anew, which takes about ten probes."""
        self._now = self._taken = 0
        self._times = np.zeros(self._capacity)
        self._prediction: Regression | None = None
        self._wind, self._memory = WindTracker(), MemoryTracker()
        self._schedule = Stalest(self._beams.importance, self._capacity)

    def _predict(self) -> Regression:
        if self._prediction is None:
            self._prediction = self._carry(self._latency)
        return self._prediction

    def _carry(self, lead: int) -> Regression:
        """Move all probes and fields to where the wind will have them `lead` steps from now."""
        ages = self._now + lead - self._times[: self._taken]
        at_transmitter, at_receiver = drifts(self._wind.wind, self._beams.fresnel)
        self._fields.carry(ages, at_receiver)
        features = self._beams.carried(ages, at_transmitter)
        return Regression(features, ages, self.memory, self._nugget)

    def _verify(self, regression: Regression, slot: int, field: Complex) -> float:
        """Learn the weather from what the others predict for a slot. Returns the error's power.

        Another wind would have moved each probe and its field in proportion to its age.
        """
        innovation = regression.innovation(slot)
        aged = innovation * regression.ages
        moved = self._beams.derivatives(aged @ regression.features)
        weights = np.vstack([innovation, aged, regression.weights_without(slot, innovation, moved)])
        fields = self._fields.sums(weights).reshape(-1, *field.shape)
        evidence = self._witness(field, fields[0], fields[1], fields[2:])
        if evidence.products[-1, -1] > 0:
            self._wind.update(evidence)
            self._memory.update(evidence.share, *regression.expected_error(slot, innovation))
        return power(fields[0])
