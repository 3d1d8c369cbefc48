"""What the errors of prediction say of the weather: the wind, and how fast the rest changes."""

import math
from typing import NamedTuple

import numpy as np

from labtm.arrays import Complex, Real
from labtm.estimation.predictive.drift import WIND_SIZE, generators
from labtm.estimation.predictive.regression import EXPONENT
from labtm.jit import kernel
from labtm.optics.receiver import Receiver

# The prior's standard deviations of a wind, in waists and radians a step.
_WIND_SPREAD = np.array([0.04, 0.04, 0.024, 0.024, 0.05])
_WIND_FORGETTING = 0.97
# An error field has hundreds of pixels but few speckles, and resembles the one before it.
_INDEPENDENT_VALUES = 16
_WINDOW_APERTURES = 0.35
_LEAST_ERROR = 1e-4

_FIRST_MEMORY = 20.0
_MEMORY_RANGE = 2.0, 1000.0
_MEMORY_FORGETTING = 0.85
_LARGEST_MEMORY_STEP = 0.7


class Evidence(NamedTuple):
    """One probe's error e and J = ∂e/∂wind, as weighted sums over the aperture.

    `products` (6, 6) holds Re⟨u, v⟩ for u and v among J's five fields and e. `noise` is the part
    of ⟨e, e⟩ that is white, and `power` the like sum for the probe's own field.
    """

    products: Real
    noise: float
    power: float

    @property
    def share(self) -> float:
        """The share of the field that was not predicted, sensor noise aside."""
        error = self.products[-1, -1]
        return float(max(error - self.noise, error / 10) / max(self.power - self.noise, error / 10))


class Witness:
    """Makes `Evidence` of fields on the receiver's super-pixels."""

    def __init__(self, receiver: Receiver, unit_m: float, fresnel: float) -> None:
        grid = receiver.superpixels
        self._axis = grid.axis / unit_m
        self._generators = generators(fresnel, 1)
        # Air that has just entered at the rim is news, and says nothing against the wind.
        window = np.exp(-((grid.radius / receiver.aperture_m / _WINDOW_APERTURES) ** 2))
        self._window = _cells(window * (grid.disc(receiver.aperture_m) > 0.99)).min(axis=(1, 3))

    def __call__(self, field: Complex, error: Complex, aged: Complex, sent: Complex) -> Evidence:
        """J is the receiver's ∂D/∂wind on the field `aged`, less the transmitter's part `sent`."""
        sums = weigh(field, error, aged, sent, self._axis, self._generators, self._window)
        return Evidence(*sums)


class WindTracker:
    """Recursive Gauss-Newton on the errors of prediction, drawn towards no wind."""

    def __init__(self) -> None:
        self.wind: Real = np.zeros(WIND_SIZE)
        self._information = np.diag(_WIND_SPREAD**-2)
        self._pull = (1 - _WIND_FORGETTING) * self._information

    def update(self, evidence: Evidence) -> None:
        products = evidence.products
        trust = _INDEPENDENT_VALUES / (products[-1, -1] + _LEAST_ERROR * evidence.power)
        self._information *= _WIND_FORGETTING
        self._information += self._pull + trust * products[:-1, :-1]
        slope = trust * products[-1, :-1] + self._pull @ self.wind
        self.wind = self.wind - np.linalg.solve(self._information, slope)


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
        self.memory = min(max(self.memory * math.exp(-step), _MEMORY_RANGE[0]), _MEMORY_RANGE[1])


def _cells(field: Complex) -> Complex:
    """The 2×2 cells (…, y, 2, x, 2) of a field, leaving out at least its outermost pixels."""
    count = field.shape[-1] // 2 - 1
    inner = field[..., 1 : 2 * count + 1, 1 : 2 * count + 1]
    return inner.reshape(*field.shape[:-2], count, 2, count, 2)


def weigh_numpy(
    field: Complex,
    error: Complex,
    aged: Complex,
    sent: Complex,
    axis: Real,
    factors: Complex,
    window: Real,
) -> tuple[Real, float, float]:
    """The members of `Evidence`. Summing 2×2 cells first keeps most sensor noise out.

    A cell's chequered part holds as much white noise as its sum, and next to no light.
    """
    along_y, along_x = np.gradient(aged, axis[1] - axis[0])
    parts = np.array([along_x, along_y, axis * aged, axis[:, None] * aged, aged])
    fields = np.concatenate([np.tensordot(factors, parts, 1) - sent, [error, field]])
    sums = _cells(fields).sum(axis=(2, 4)).reshape(len(fields), -1)
    products = ((sums.conj() * window.ravel()) @ sums.T).real
    chequered = np.einsum("yixj,ij->yx", _cells(error), [[1, -1], [-1, 1]])
    return products[:-1, :-1], float(np.sum(window * abs(chequered) ** 2)), products[-1, -1]


@kernel
def _cell_sum(field: Complex, y: int, x: int) -> complex:
    return complex(field[y, x] + field[y, x + 1] + field[y + 1, x] + field[y + 1, x + 1])


@kernel
def weigh(
    field: Complex,
    error: Complex,
    aged: Complex,
    sent: Complex,
    axis: Real,
    factors: Complex,
    window: Real,
) -> tuple[Real, float, float]:
    """`weigh_numpy`, compiled."""
    parts = np.zeros((WIND_SIZE, window.size), np.complex128)
    sums = np.zeros((WIND_SIZE + 1, window.size), np.complex128)
    noise = power = 0.0
    per_pitch = 0.5 / (axis[1] - axis[0])
    for cell, weight in enumerate(window.ravel()):
        if weight > 0:
            y, x = 2 * (cell // len(window)) + 1, 2 * (cell % len(window)) + 1
            root, z = np.sqrt(weight), aged[y : y + 2, x : x + 2]
            left, right, top, low = (
                z[0, 0] + z[1, 0],
                z[0, 1] + z[1, 1],
                z[0, 0] + z[0, 1],
                z[1, 0] + z[1, 1],
            )
            parts[0, cell] = (
                (_cell_sum(aged, y, x + 1) - _cell_sum(aged, y, x - 1)) * per_pitch * root
            )
            parts[1, cell] = (
                (_cell_sum(aged, y + 1, x) - _cell_sum(aged, y - 1, x)) * per_pitch * root
            )
            parts[2, cell] = (axis[x] * left + axis[x + 1] * right) * root
            parts[3, cell] = (axis[y] * top + axis[y + 1] * low) * root
            parts[4, cell] = (left + right) * root
            for k in range(WIND_SIZE):
                sums[k, cell] = -_cell_sum(sent[k], y, x) * root
            sums[WIND_SIZE, cell] = _cell_sum(error, y, x) * root
            odd = error[y, x] - error[y, x + 1] - error[y + 1, x] + error[y + 1, x + 1]
            whole = _cell_sum(field, y, x)
            noise += weight * (odd.real**2 + odd.imag**2)
            power += weight * (whole.real**2 + whole.imag**2)
    sums[:WIND_SIZE] += np.dot(factors, parts)
    pairs = sums.view(np.float64)
    return np.dot(pairs, pairs.T), noise, power
