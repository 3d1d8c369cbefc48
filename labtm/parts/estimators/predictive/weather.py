"""What the errors of prediction say of the weather: the wind, and how fast the rest changes."""

import math

import numpy as np

from labtm.arrays import Real
from labtm.compiling.jit import kernel
from labtm.parts.estimators.predictive.drift import WIND_SIZE
from labtm.parts.estimators.predictive.evidence import ErrorSums
from labtm.parts.estimators.predictive.regression import EXPONENT

# The prior's standard deviations of a wind, in waists and radians a step.
_SPEED_SPREAD, _SHEAR_SPREAD, _TILT_SPREAD, _PISTON_SPREAD = 0.06, 0.036, 0.09, 0.075
# In one step the wind may change by this many spreads over the memory, up to a limit.
_GUSTINESS = 3.0
_LARGEST_GUST = 0.15
# An error field has hundreds of pixels but few speckles, and resembles the one before it.
_INDEPENDENT_VALUES = 16
_LEAST_ERROR = 1e-4

_FIRST_MEMORY = 20.0
_MEMORY_RANGE = 2.0, 1000.0
_MEMORY_FORGETTING = 0.85
_LARGEST_MEMORY_STEP = 0.7


class WindTracker:
    """An extended Kalman filter for a wind that wanders about zero."""

    def __init__(self, fresnel: float) -> None:
        # On a short path a shear hardly changes the channel, but tilts old probes out of use.
        shear = min(_SHEAR_SPREAD, _TILT_SPREAD / fresnel)
        self._spread = np.array([_SPEED_SPREAD, _SPEED_SPREAD, shear, shear, _PISTON_SPREAD])
        self._covariance: Real = np.diag(self._spread**2)
        self.wind: Real = np.zeros(WIND_SIZE)

    def update(self, evidence: ErrorSums, memory: float) -> None:
        """While predictions hold for long the wind stays steady; once they fail it may turn."""
        scale = evidence.error + _LEAST_ERROR * evidence.power
        trust = _INDEPENDENT_VALUES / scale if scale else 0.0
        self.wind, self._covariance = kalman_step(
            self.wind, self._covariance, evidence.products, trust, _gust(memory), self._spread
        )

    def reset_to_no_wind(self, memory: float) -> None:
        """Take it as known that there is no wind, to within one step's change."""
        self.wind = np.zeros(WIND_SIZE)
        self._covariance = np.diag((_gust(memory) * self._spread) ** 2)


class MemoryTracker:
    """Moves the memory, in steps, until errors are as large as the regression expects."""

    def __init__(self) -> None:
        self.memory = _FIRST_MEMORY
        self._information = 1.0

    def update(self, found: float, expected: float, sensitivity: float) -> None:
        """Take in an error's share of the power, its expectation, and −∂ ln that / ∂ ln memory."""
        slope = min(max(sensitivity / EXPONENT, 0), 1)
        self._information += (1 - _MEMORY_FORGETTING) * (1 - self._information) + slope**2
        step = slope * math.log(found / expected) / EXPONENT / self._information
        step = min(max(step, -_LARGEST_MEMORY_STEP), _LARGEST_MEMORY_STEP)
        self._set(self.memory * math.exp(-step))

    def restart(self, lag: float, change: float) -> None:
        """Take the memory in which a field changes by this small share in `lag` steps."""
        self._set(lag * (2 / max(change, _LEAST_ERROR)) ** (1 / EXPONENT))

    def _set(self, memory: float) -> None:
        self.memory = min(max(memory, _MEMORY_RANGE[0]), _MEMORY_RANGE[1])


def _gust(memory: float) -> float:
    return min(_GUSTINESS / min(memory, _MEMORY_RANGE[1]), _LARGEST_GUST)


@kernel
def kalman_step(
    mean: Real, covariance: Real, products: Real, trust: float, gust: float, spread: Real
) -> tuple[Real, Real]:
    """Take in `ErrorSums.products` with the weight `trust`, then let one step pass."""
    size, kept = WIND_SIZE, 1 - gust * gust
    matrix, moved = np.empty((size, size)), np.empty(size)
    for second in range(2):
        for i in range(size):
            for j in range(size):
                matrix[i, j] = matrix[i, j] + trust * products[i, j] if second else covariance[i, j]
        for k in range(
            size
        ):  # Gauss-Jordan inversion; a positive definite matrix needs no pivoting
            pivot, matrix[k, k] = matrix[k, k], 1.0
            for j in range(size):
                matrix[k, j] /= pivot
            for i in range(size):
                if i != k:
                    factor, matrix[i, k] = matrix[i, k], 0.0
                    for j in range(size):
                        matrix[i, j] -= factor * matrix[k, j]
    for i in range(size):
        step = 0.0
        for j in range(size):
            step += matrix[i, j] * products[size, j]
            matrix[i, j] *= kept
        moved[i] = (mean[i] - trust * step) * math.sqrt(kept)
        matrix[i, i] += gust * gust * spread[i] * spread[i]
    return moved, matrix
