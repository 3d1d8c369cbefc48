"""Reduces a probe's error of prediction, and its derivatives by the wind, to a few sums."""

from typing import NamedTuple

import numpy as np

from labtm.arrays import Complex, Real
from labtm.estimation.predictive.drift import WIND_SIZE, drift_maps, generators
from labtm.jit import kernel
from labtm.optics.receiver import Receiver

_WINDOW_APERTURES = 0.45


class ErrorSums(NamedTuple):
    """An error e and J = ∂e/∂wind, as weighted sums over the aperture.

    `products` (6, 6) holds Re⟨u, v⟩ for u and v among J's five fields and e. `noise` is the part
    of ⟨e, e⟩ that is white, and `power` the like sum for the probe's own field.
    """

    products: Real
    noise: float
    power: float

    @property
    def error(self) -> float:
        return float(self.products[-1, -1])

    @property
    def share(self) -> float:
        """The share of the field that was not predicted, sensor noise aside."""
        error = self.error
        return max(error - self.noise, error / 10) / max(self.power - self.noise, error / 10)


class PredictionErrorAnalysis:
    """Makes `ErrorSums` of fields on the receiver's super-pixels."""

    def __init__(self, receiver: Receiver, unit_m: float, fresnel: float) -> None:
        grid = receiver.superpixels
        self._axis = grid.axis / unit_m
        self._generators = generators(drift_maps(fresnel)[1])
        # Air that has just entered at the rim is news, and says nothing against the wind.
        window = np.exp(-((grid.radius / receiver.aperture_m / _WINDOW_APERTURES) ** 2))
        inside = grid.disc(receiver.aperture_m) > 0.99
        self._window = _cells(window * inside).real.min(axis=(1, 3))

    def __call__(self, field: Complex, sums: Complex) -> ErrorSums:
        """`sums` (6, pixels²) holds e, its terms times their ages, and the transmitter's part of J.

        J is the receiver's ∂D/∂wind on the second, less the last four.
        """
        fields = sums.reshape(-1, *field.shape)
        return ErrorSums(*weigh(field, fields, self._axis, self._generators, self._window))


def _cells(field: Complex) -> Complex:
    """The 2×2 cells (…, y, 2, x, 2) of a field, leaving out at least its outermost pixels."""
    count = field.shape[-1] // 2 - 1
    inner = field[..., 1 : 2 * count + 1, 1 : 2 * count + 1]
    return inner.reshape(*field.shape[:-2], count, 2, count, 2)


def weigh_numpy(
    field: Complex, sums: Complex, axis: Real, factors: Complex, window: Real
) -> tuple[Real, float, float]:
    """The members of `ErrorSums`. Summing 2×2 cells first keeps most sensor noise out.

    A cell's chequered part holds as much white noise as its sum, and next to no light.
    """
    error, aged = sums[:2]
    along_y, along_x = np.gradient(aged, axis[1] - axis[0])
    slopes = np.tensordot(factors, [along_x, along_y, axis * aged, axis[:, None] * aged, aged], 1)
    slopes[:-1] -= sums[2:]
    cells = _cells(np.array([*slopes, error, field])).sum(axis=(2, 4)).reshape(-1, window.size)
    products = ((cells.conj() * window.ravel()) @ cells.T).real
    chequered = np.einsum("yixj,ij->yx", _cells(error), [[1, -1], [-1, 1]])
    return products[:-1, :-1], float(np.sum(window * abs(chequered) ** 2)), products[-1, -1]


@kernel
def weigh(
    field: Complex, sums: Complex, axis: Real, factors: Complex, window: Real
) -> tuple[Real, float, float]:
    """`weigh_numpy`, compiled."""
    parts = np.zeros((WIND_SIZE, window.size), np.complex128)
    rest = np.zeros((WIND_SIZE + 1, window.size), np.complex128)
    error, z = sums[0], sums[1]
    noise = power = 0.0
    per_pitch = 0.5 / (axis[1] - axis[0])
    for cell in range(window.size):
        weight = window[cell // len(window), cell % len(window)]
        if weight > 0:
            y, x = 2 * (cell // len(window)) + 1, 2 * (cell % len(window)) + 1
            root = np.sqrt(weight)
            left, right = z[y, x] + z[y + 1, x], z[y, x + 1] + z[y + 1, x + 1]
            top, bottom = z[y, x] + z[y, x + 1], z[y + 1, x] + z[y + 1, x + 1]
            parts[0, cell] = (_cell(z, y, x + 1) - _cell(z, y, x - 1)) * (per_pitch * root)
            parts[1, cell] = (_cell(z, y + 1, x) - _cell(z, y - 1, x)) * (per_pitch * root)
            parts[2, cell] = (axis[x] * left + axis[x + 1] * right) * root
            parts[3, cell] = (axis[y] * top + axis[y + 1] * bottom) * root
            parts[4, cell] = (left + right) * root
            for k in range(WIND_SIZE - 1):
                rest[k, cell] = _cell(sums[2 + k], y, x) * -root
            rest[WIND_SIZE, cell] = _cell(error, y, x) * root
            odd = error[y, x] - error[y, x + 1] - error[y + 1, x] + error[y + 1, x + 1]
            whole = _cell(field, y, x)
            noise += weight * (odd.real**2 + odd.imag**2)
            power += weight * (whole.real**2 + whole.imag**2)
    slopes = np.dot(factors, parts)
    for k in range(WIND_SIZE):
        for cell in range(window.size):
            rest[k, cell] += slopes[k, cell]
    pairs = rest.view(np.float64)
    return np.dot(pairs, pairs.T), noise, power


@kernel
def _cell(field: Complex, y: int, x: int) -> complex:
    return complex(field[y, x] + field[y, x + 1] + field[y + 1, x] + field[y + 1, x + 1])
