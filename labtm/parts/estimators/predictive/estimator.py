"""The predictive estimator, which joins the stored frames, their regression and the trackers."""

import math

import numpy as np

from labtm.arrays import Complex, Integers, Real, power
from labtm.optics.geometry import Geometry
from labtm.optics.modes import unit_vector
from labtm.optics.receiver import Receiver
from labtm.parts.estimators.predictive.beams import BeamHistory
from labtm.parts.estimators.predictive.drift import WIND_SIZE, drifts_since
from labtm.parts.estimators.predictive.evidence import PredictionErrorAnalysis
from labtm.parts.estimators.predictive.fields import FieldHistory
from labtm.parts.estimators.predictive.forecast import OTHER_WINDS, Forecast
from labtm.parts.estimators.predictive.phase import PhaseTracker
from labtm.parts.estimators.predictive.probes import ProbeMixer
from labtm.parts.estimators.predictive.regression import Regression
from labtm.parts.estimators.predictive.weather import WeatherTracker

# The newest 32 frames are always used. Older ones, up to a few more than there are modes, are used
# until the wind has carried them this many waists, after which they do more harm than good.
_LEAST_FRAMES, _SPARE_FRAMES, _FURTHEST_CARRY = 32, 4, 0.4
_NUGGET_PER_REGULARIZATION = 0.1
_LEAST_NUGGET = 1e-4  # features are single-precision, and K must stay positive definite
# The wind is checked at every fifth frame that is poorly predicted, against an earlier like beam.
_POOR_ERROR, _WIND_CHECK_EVERY, _SAME_BEAM, _CLEARLY_BETTER = 0.1, 5, 0.99, 3


class PredictiveEstimator:
    """Predicts X from the last few dozen frames, for the moment at which the shaped beam goes out.

    That is `latency` steps after the newest frame, or one more if the probes are `riding` on the
    shaped beam. `forgetting` λ fixes the memory at −1/ln λ steps; without it the memory is learned.
    So is the `frame_error`, which is at least a tenth of `regularization`. The regression calls it
    the nugget.
    """

    def __init__(
        self,
        modes: int,
        geometry: Geometry,
        receiver: Receiver,
        *,
        latency: int = 0,
        riding: bool = False,
        forgetting: float | None = None,
        regularization: float = 1e-3,
    ) -> None:
        if modes < 1 or latency < 0 or not 0 < regularization < math.inf:
            raise ValueError("The sizes and the regularization must be positive.")
        self.modes = modes
        self._latency, self._riding = latency, riding
        self._least_nugget = max(_NUGGET_PER_REGULARIZATION * regularization, _LEAST_NUGGET)
        self._capacity = max(_LEAST_FRAMES, modes + _SPARE_FRAMES)
        self._slots_twice = np.tile(np.arange(self._capacity), 2)
        self._slots_repeated = np.arange(self._capacity)[:, None].repeat(len(OTHER_WINDS), axis=1)
        self._beams = BeamHistory(modes, geometry, self._capacity)
        units = self._beams.unit_m, self._beams.fresnel
        self._fields = FieldHistory(receiver, *units, self._capacity, 1 + len(OTHER_WINDS))
        self._drift_maps = np.array([self._beams.drift_map, self._fields.drift_map])
        self._no_further = np.zeros((self._capacity, WIND_SIZE))
        self._analyse_error = PredictionErrorAnalysis(receiver, *units)
        self._regression: Regression | None = None
        self._forecast: Forecast | None = None
        self._weather = WeatherTracker(self._beams.fresnel, self._least_nugget, None)
        self.set_forgetting(forgetting)
        self.reset()

    @property
    def matrix(self) -> Complex:
        """X̂, shape (pixels², modes)."""
        if not self._taken:
            return np.zeros((self._fields.pixels**2, self.modes), np.complex128)
        return self._current_forecast().matrix()

    @property
    def memory(self) -> float:
        """The steps after which a frame, carried by the wind, keeps 1/e of its worth."""
        return self._weather.memory

    @property
    def frame_error(self) -> float:
        """The power that a frame is thought to have wrong, as a share of the strongest beam's."""
        return self._weather.nugget

    @property
    def wind_m(self) -> Real:
        """How far (x, y) the air at mid-path is thought to move in a step."""
        return self._weather.wind[:2] * self._beams.unit_m

    @property
    def phase_jitter_rad(self) -> float:
        """The rms that the frames' overall phase is thought to have; about 1.3 if it is random."""
        return math.sqrt(self._phase.variance)

    @property
    def probe_share(self) -> float:
        """ε: the share of the power that the next probe takes from the shaped beam."""
        uncertainty = self._current_forecast().uncertainty if self._taken else 1.0
        return self._mixer.share(uncertainty, self.frame_error)

    def next_probe(self, shaped: Complex | None = None) -> Complex:
        """The shaped beam (modes,) mixed with a probe of what is least known, of unit power."""
        if shaped is None or not np.count_nonzero(shaped):
            shaped = unit_vector(0, self.modes)
        nothing = np.empty((self.modes, 0), np.complex64)
        whitened = self._current_forecast().whitened if self._taken else nothing
        return self._mixer.mix(shaped, self._beams.prior, whitened, self.probe_share)

    def update(self, launched: Complex, field: Complex) -> float:
        """Take in one pair, and return ‖y − X̂a‖² / ‖y‖² of what the earlier ones predicted.

        The jitter of y's overall phase is removed first. A pair of the wrong size or with a NaN
        raises ValueError and changes nothing.
        """
        pixels = self._fields.pixels
        a = np.asarray(launched, np.complex128).reshape(self.modes)
        y = np.ascontiguousarray(field, np.complex64).reshape(pixels, pixels)
        sent, received = power(a), power(y)
        if not math.isfinite(sent + received):
            raise ValueError("A probe and its field must be finite.")
        if not (sent and received):
            self.skip()
            return math.nan
        if not self._riding:
            self.skip()
        slot = self._taken % self._capacity
        error = self._take_in(slot, a * sent**-0.5, y * sent**-0.5) * sent / received
        if error > _POOR_ERROR and self._taken % _WIND_CHECK_EVERY == 0:
            self._restart_if_wind_is_false(slot, error)
        if self._riding:
            self.skip()
        return error

    def skip(self) -> None:
        """Let a step pass without data: the estimate moves on with the wind, and fades."""
        self._now += 1
        self._regression = self._forecast = None

    def shift_time(self, steps: float) -> None:
        """The next frame comes so many steps later than usual, or earlier."""
        if steps:
            self._now += steps
            self._regression = self._forecast = None

    def adjoint(self, target: Complex) -> Complex:
        """The best estimate of X† target, the input that phase conjugation sends."""
        y = np.ascontiguousarray(target, np.complex128).reshape(self._fields.pixels**2)
        if not self._taken:
            return np.zeros(self.modes, np.complex128)
        return self._current_forecast().conjugate(y)

    def set_forgetting(self, forgetting: float | None) -> None:
        """Change λ from the next step on, keeping the estimate; None lets it be learned."""
        if forgetting is not None and not 0 < forgetting <= 1:
            raise ValueError(f"The forgetting factor must be above 0 and at most 1: {forgetting}.")
        self._weather.given_memory = forgetting and -1 / min(math.log(forgetting), -1e-12)
        if self._riding:  # whether or not somebody has looked at the next step's matrix already
            self._regression = self._forecast = None

    def reset(self) -> None:
        """Empty the estimate. The wind is found anew, which takes about ten frames."""
        self._now, self._taken = 0.0, 0  # `_now` is the step that the estimate is for
        self._times = np.zeros(self._capacity)
        self._launched = np.zeros((self._capacity, self.modes), np.complex128)
        self._regression = self._forecast = None
        given_memory = self._weather.given_memory
        self._weather = WeatherTracker(self._beams.fresnel, self._least_nugget, given_memory)
        self._carrying_wind = self._weather.wind  # the wind that `_regression` was made with
        self._phase = PhaseTracker()
        self._mixer = ProbeMixer(self._riding)

    def _current_regression(self) -> Regression:
        """Move all beams and fields to where the wind has them when the shaped beam goes out."""
        if self._regression is None:
            self._carrying_wind = self._weather.wind
            speed = math.hypot(*self._carrying_wind.tolist()[:2])
            useful = max(_LEAST_FRAMES, int(_FURTHEST_CARRY / (speed + 1e-9)))
            count = min(self._taken, self._capacity, useful)
            first = (self._taken - count) % self._capacity
            ages, features = self._carry(
                self._slots_twice[first : first + count], 0, self._no_further
            )
            self._regression = Regression(features, ages, self.memory, self.frame_error)
        return self._regression

    def _current_forecast(self) -> Forecast:
        if self._forecast is None:
            regression, newest = self._current_regression(), (self._taken - 1) % self._capacity
            _, copies = self._carry(self._slots_repeated[newest], regression.frames, OTHER_WINDS)
            self._forecast = Forecast(self._beams, self._fields, regression, copies)
        return self._forecast

    def _carry(self, slots: Integers, first_row: int, further: Real) -> tuple[Real, Complex]:
        """Carry frames to now, and then `further`. Returns their ages and their beams' features.

        Their fields go into the rows from `first_row` on.
        """
        ages, at_transmitter, at_receiver = drifts_since(
            self._times, slots, self._now, self._carrying_wind, further, self._drift_maps
        )
        self._fields.carry(slots, at_receiver, first_row)
        return ages, self._beams.carried(slots, at_transmitter)

    def _take_in(self, slot: int, launched: Complex, field: Complex) -> float:
        """Store a frame, and learn from its error of prediction, whose power is returned."""
        regression, age = self._current_regression(), float(self._latency)
        self._beams.store(slot, launched)
        self._fields.store(slot, field)
        self._launched[slot], self._times[slot] = launched, self._now - age
        self._taken += 1

        row = regression.frames
        _, features = self._carry(self._slots_twice[slot : slot + 1], row, self._no_further)
        prediction = regression.predict(features, age)
        # Another wind would have moved each beam and its field in proportion to its age.
        moved = regression.covariances(self._beams.derivatives(prediction.aged_features), age)
        changes, _ = regression.solve(np.concatenate((moved, prediction.slopes)))
        # One pass over the fields gives all the sums that the analysis needs.
        sums = self._fields.sums(np.concatenate((prediction.weights, changes)), row)

        turn = self._phase.correction(*self._fields.compare(row, sums[0]))
        missed = self._fields.turn(slot, row, turn, sums[0])  # the prediction becomes its error
        self._weather.update(self._analyse_error(sums), power(field))
        if not self._riding:  # the shaped beam is still to go out at this same moment
            regression.append(features, age, prediction)
        return missed

    def _restart_if_wind_is_false(self, slot: int, error: float) -> None:
        """Start again from no wind if the last like probe, unmoved, predicted a slot far better.

        A false wind can hold itself up where probes repeat only seldom, as in a replay of RLS.
        """
        overlaps = self._launched.conj() @ self._launched[slot]
        alike = abs(overlaps) > _SAME_BEAM
        alike[slot] = False
        if alike.any():
            last = int(np.where(alike, self._times, -np.inf).argmax())
            new, old = self._fields.stored(slot), self._fields.stored(last)
            change = power(new - overlaps[last] * old) / power(new)
            if _CLEARLY_BETTER * change < error:
                self._weather.restart(self._times[slot] - self._times[last], change)
