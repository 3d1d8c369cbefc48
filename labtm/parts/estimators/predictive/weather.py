"""What the errors of prediction say of the weather: the wind, the memory and the frames' error."""

import math

import numpy as np

from labtm.arrays import Real
from labtm.compiling.jit import kernel
from labtm.parts.estimators.predictive.drift import WIND_SIZE
from labtm.parts.estimators.predictive.evidence import WEATHER_SIZE
from labtm.parts.estimators.predictive.regression import EXPONENT

_MEMORY, _NUGGET = WIND_SIZE, WIND_SIZE + 1  # the places of their logarithms in the state
_USUAL_MEMORY, _USUAL_NUGGET = 30.0, 1e-4
_MEMORY_RANGE, _LARGEST_NUGGET = (2.0, 1000.0), 1.0
# The prior's standard deviations: of a wind, in waists and radians a step, and of both logarithms.
_SPEED_SPREAD, _SHEAR_SPREAD, _TILT_SPREAD, _PISTON_SPREAD = 0.09, 0.04, 0.12, 0.12
_MEMORY_SPREAD, _NUGGET_SPREAD = 1.5, 2.5
# In one step the wind may change by this many spreads over the memory, up to a limit.
_GUSTINESS, _LARGEST_GUST = 3.0, 0.15
# The logarithms wander by this many spreads a step, and one frame moves them only so far.
_LOGARITHM_GUST, _LARGEST_STEP = 0.1, 0.7
# An error field has hundreds of pixels but few speckles, and resembles the one before it.
_INDEPENDENT_VALUES = 8
_LEAST_ERROR = 1e-4  # as a share of the field's power


class WeatherTracker:
    """An extended Kalman filter that moves the weather so that the frames are predicted better.

    The frames' error is at least `least_nugget`. A `given_memory` takes the learned one's place.
    """

    def __init__(self, fresnel: float, least_nugget: float, given_memory: float | None) -> None:
        self.given_memory, self._least_nugget = given_memory, least_nugget
        # On a short path a shear hardly changes the channel, but tilts old probes out of use.
        shear = min(_SHEAR_SPREAD, _TILT_SPREAD / fresnel)
        wind = _SPEED_SPREAD, _SPEED_SPREAD, shear, shear, _PISTON_SPREAD
        self._spread = np.array([*wind, _MEMORY_SPREAD, _NUGGET_SPREAD])
        self._state: Real = np.zeros(WEATHER_SIZE)
        self._covariance: Real = np.diag(self._spread**2)

    @property
    def wind(self) -> Real:
        return self._state[:WIND_SIZE]

    @property
    def memory(self) -> float:
        """The steps after which a frame, carried by the wind, keeps 1/e of its worth."""
        learned = _USUAL_MEMORY * math.exp(self._state[_MEMORY])
        return self.given_memory or min(max(learned, _MEMORY_RANGE[0]), _MEMORY_RANGE[1])

    @property
    def nugget(self) -> float:
        """The power of a frame's error, as a share of the strongest beam's."""
        learned = _USUAL_NUGGET * math.exp(self._state[_NUGGET])
        return self._least_nugget + min(learned, _LARGEST_NUGGET)

    def update(self, products: Real, field_power: float) -> None:
        """Take in the `PredictionErrorAnalysis` of a frame, and let one step pass.

        While predictions hold for long the wind stays steady; once they fail it may turn.
        """
        trust = _INDEPENDENT_VALUES / (products[-1, -1] + _LEAST_ERROR * field_power)
        effects = float(not self.given_memory), 1 - self._least_nugget / self.nugget
        self._state, self._covariance = kalman_step(
            self._state, self._covariance, products, trust, effects, self._gust(), self._spread
        )

    def restart(self, lag: float, change: float) -> None:
        """Take it as known that there is no wind, and that `lag` steps bring this small change."""
        memory = lag * (2 / max(change, _LEAST_ERROR)) ** (1 / EXPONENT)
        self._state = np.zeros(WEATHER_SIZE)
        self._state[_MEMORY] = math.log(max(memory, _MEMORY_RANGE[0]) / _USUAL_MEMORY)
        gusts = np.r_[[self._gust()] * WIND_SIZE, _LOGARITHM_GUST, 1]
        self._covariance = np.diag((gusts * self._spread) ** 2)

    def _gust(self) -> float:
        return min(_GUSTINESS / min(self.memory, _MEMORY_RANGE[1]), _LARGEST_GUST)


@kernel
def kalman_step(
    mean: Real,
    covariance: Real,
    products: Real,
    trust: float,
    effects: tuple[float, float],
    gust: float,
    spread: Real,
) -> tuple[Real, Real]:
    """Take in the `products` with the weight `trust`, then let the state wander about zero.

    `effects` are the derivatives of ln memory and ln nugget by the state's last two members.
    """
    size = WEATHER_SIZE
    matrix, moved = np.empty((size, size)), np.empty(size)
    scales, gusts = np.empty(size), np.empty(size)
    for i in range(size):
        scales[i] = 1.0 if i < WIND_SIZE else effects[i - WIND_SIZE]
        gusts[i] = gust if i < WIND_SIZE else _LOGARITHM_GUST
    for second in range(2):
        for i in range(size):
            for j in range(size):
                news = trust * products[i, j] * scales[i] * scales[j]
                matrix[i, j] = matrix[i, j] + news if second else covariance[i, j]
        # Gauss-Jordan inversion; a positive definite matrix needs no pivoting.
        for k in range(size):
            pivot, matrix[k, k] = matrix[k, k], 1.0
            for j in range(size):
                matrix[k, j] /= pivot
            for i in range(size):
                if i != k:
                    factor, matrix[i, k] = matrix[i, k], 0.0
                    for j in range(size):
                        matrix[i, j] -= factor * matrix[k, j]
    for i in range(size):
        step, kept = 0.0, math.sqrt(1 - gusts[i] * gusts[i])
        for j in range(size):
            step += matrix[i, j] * trust * products[size, j] * scales[j]
            matrix[i, j] *= kept * math.sqrt(1 - gusts[j] * gusts[j])
        moved[i] = (mean[i] - min(max(step, -_LARGEST_STEP), _LARGEST_STEP)) * kept
        matrix[i, i] += gusts[i] * gusts[i] * spread[i] * spread[i]
    return moved, matrix
