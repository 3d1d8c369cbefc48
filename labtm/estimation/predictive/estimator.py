"""The estimator that joins the carried probes, their regression and the tracked weather."""

import math

import numpy as np

from labtm.arrays import Complex, Real, power
from labtm.estimation.predictive.beams import BeamHistory
from labtm.estimation.predictive.evidence import PredictionErrorAnalysis
from labtm.estimation.predictive.fields import FieldHistory
from labtm.estimation.predictive.regression import Regression
from labtm.estimation.predictive.schedule import UncertaintySchedule
from labtm.estimation.predictive.weather import MemoryTracker, WindTracker
from labtm.optics.geometry import Geometry
from labtm.optics.receiver import Receiver

DEFAULT_MODES = 36

_LEAST_CAPACITY = 40
_LEAST_NUGGET = 1e-4  # features are single-precision, and K must stay positive definite
_POOR_ERROR, _DOUBT_EVERY, _SAME_PROBE, _CLEARLY_BETTER = 0.1, 5, 0.99, 3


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
        units = self._beams.unit_m, self._beams.fresnel
        self._fields = FieldHistory(receiver, *units, self._capacity)
        self._analyse_error = PredictionErrorAnalysis(receiver, *units)
        self._prediction: Regression | None = None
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
        return np.array(self._beams.probes[self._schedule.next(self.memory)])

    def update(self, launched: Complex, field: Complex) -> float:
        """Take in one pair, and return ‖y − X̂a‖² / ‖y‖² of what the earlier ones predicted.

        A pair of the wrong size or with a NaN raises ValueError and changes nothing.
        """
        pixels = self._fields.pixels
        a = np.asarray(launched, np.complex128).reshape(self.modes)
        y = np.ascontiguousarray(field, np.complex64).reshape(pixels, pixels)
        sent, received = power(a), power(y)
        if not math.isfinite(sent + received):
            raise ValueError("A probe and its field must be finite.")
        self.skip()
        if not (sent and received):
            return math.nan
        slot, a, y = self._taken % self._capacity, a * sent**-0.5, y * sent**-0.5
        self._beams.store(slot, a)
        self._fields.store(slot, y)
        self._launched[slot], self._times[slot] = a, self._now
        self._taken += 1
        error = self._verify(slot, y) * sent / received
        if error > _POOR_ERROR and self._taken % _DOUBT_EVERY == 0:
            self._restart_if_wind_is_false(slot, error)
        return error

    def skip(self) -> None:
        """Let a step pass without data: the estimate moves on with the wind, and fades."""
        self._now += 1
        self._prediction = None

    def adjoint(self, target: Complex) -> Complex:
        """X̂† target: the input that phase conjugation sends."""
        y = np.ascontiguousarray(target, np.complex128).reshape(self._fields.pixels**2)
        if not self._taken:
            return np.zeros(self.modes, np.complex128)
        regression = self._predict()
        return regression.conjugate(self._fields.overlaps(y), self._beams.mode_features)

    def set_forgetting(self, forgetting: float | None) -> None:
        """Change λ from the next probe on, keeping the estimate; None lets it be learned."""
        if forgetting is not None and not 0 < forgetting <= 1:
            raise ValueError(f"The forgetting factor must be above 0 and at most 1: {forgetting}.")
        self._given_memory = forgetting and -1 / min(math.log(forgetting), -1e-12)

    def reset(self) -> None:
        """Empty the estimate. The wind is found anew, which takes about ten probes."""
        self._now = self._taken = 0
        self._times = np.zeros(self._capacity)
        self._launched = np.zeros((self._capacity, self.modes), np.complex128)
        self._prediction = None
        self._wind, self._memory = WindTracker(self._beams.fresnel), MemoryTracker()
        # A probe is repeated while its forerunner is still held, so that it can be checked.
        self._schedule = UncertaintySchedule(self._beams.importance, self._capacity - 1)

    def _predict(self) -> Regression:
        """Move all probes and fields to where the wind has them when the shaped beam goes out."""
        if self._prediction is None:
            ages = self._now + self._latency - self._times[: self._taken]
            self._fields.carry(ages, self._wind.wind)
            features = self._beams.carried(ages, self._wind.wind)
            self._prediction = Regression(features, ages, self.memory, self._nugget)
        return self._prediction

    def _verify(self, slot: int, field: Complex) -> float:
        """Learn the weather from what the others predict for a slot. Returns the error's power.

        Another wind would have moved each probe and its field in proportion to its age.
        """
        regression = self._predict()
        innovation = regression.innovation(slot)
        moved = self._beams.derivatives(innovation.aged)
        fields = self._fields.sums(regression.probe_weights(slot, innovation.weights, moved))
        evidence = self._analyse_error(field, fields)
        self._wind.update(evidence, self.memory)
        if evidence.error > 0 and not self._given_memory:
            self._memory.update(evidence.share, innovation.share, innovation.sensitivity)
        return power(fields[0])

    def _restart_if_wind_is_false(self, slot: int, error: float) -> None:
        """Start again from no wind if the last like probe, unmoved, predicted a slot far better.

        A false wind can hold itself up where probes repeat only seldom, as in a replay of RLS.
        """
        overlaps = self._launched.conj() @ self._launched[slot]
        times = np.where(abs(overlaps) > _SAME_PROBE, self._times, 0)
        times[slot] = 0
        if times[last := int(times.argmax())]:
            new, old = self._fields.stored(slot), self._fields.stored(last)
            change = power(new - overlaps[last] * old) / power(new)
            if _CLEARLY_BETTER * change < error:
                self._memory.restart(self._now - times[last], change)
                self._wind.reset_to_no_wind(self.memory)
