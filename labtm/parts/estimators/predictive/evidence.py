"""Reduces a probe's error of prediction, and its derivatives by the weather, to a few sums."""

import math

import numpy as np

from labtm.arrays import Complex, Real
from labtm.compiling.jit import kernel, kernel_helper
from labtm.compiling.vectors import COMPLEX_LANES, spread, store
from labtm.optics.receiver import Receiver
from labtm.parts.estimators.predictive.drift import WIND_SIZE, drift_maps, generators
from labtm.parts.estimators.predictive.products import ones, padded_length, product

_WINDOW_APERTURES = 0.45
WEATHER_SIZE = WIND_SIZE + 2  # the wind, ln memory and ln nugget
_CELL_ROWS = WIND_SIZE + WEATHER_SIZE


class PredictionErrorAnalysis:
    """Weighs an error e and its derivatives J = ∂e/∂weather over the receiver's aperture."""

    def __init__(self, receiver: Receiver, unit_m: float, fresnel: float) -> None:
        grid = receiver.superpixels
        self._axis = grid.axis / unit_m
        self._mixing = mixing(generators(drift_maps(fresnel)[1]))
        # Air that has just entered at the rim is news, and says nothing against the wind.
        window = np.exp(-((grid.radius / receiver.aperture_m / _WINDOW_APERTURES) ** 2))
        inside = grid.disc(receiver.aperture_m) > 0.99
        self._window = _cells(window * inside).real.min(axis=(1, 3))

    def __call__(self, sums: Complex) -> Real:
        """Re⟨u, v⟩, shape (8, 8), for u and v among J's seven fields and e.

        `sums` (8, pixels²) holds e, its terms times their ages, and the prediction's derivatives
        through its weights: by the four parts of the wind that move beams, and by both logarithms.
        J is the receiver's ∂D/∂wind on the second, less the last six.
        """
        return weigh(sums, self._axis, self._mixing, self._window)


def _cells(field: Complex) -> Complex:
    """The 2×2 cells (…, y, 2, x, 2) of a field, leaving out at least its outermost pixels."""
    count = field.shape[-1] // 2 - 1
    inner = field[..., 1 : 2 * count + 1, 1 : 2 * count + 1]
    return inner.reshape(*field.shape[:-2], count, 2, count, 2)


def mixing(factors: Complex) -> Complex:
    """The matrix that makes J and e of the rows of `_sum_cells`, for these factors on the first."""
    matrix = np.zeros((WEATHER_SIZE + 1, _CELL_ROWS), np.complex64)
    matrix[:WIND_SIZE, :WIND_SIZE], matrix[-1, WIND_SIZE] = factors, 1
    matrix[:-1, WIND_SIZE + 1 :] = -np.delete(np.eye(WEATHER_SIZE), WIND_SIZE - 1, axis=1)
    return matrix


def weigh(sums: Complex, axis: Real, matrix: Complex, window: Real) -> Real:
    """The analysis, with the `mixing` matrix. Summing 2×2 cells first keeps most noise out."""
    return _real_products(product(matrix, _sum_cells(sums, axis, window), ones(window.size)))


@kernel
def _real_products(fields: Complex) -> Real:
    """Re(fields · fields†), summed in double precision."""
    result = np.empty((len(fields), len(fields)))
    for i in range(len(fields)):
        for j in range(i + 1):
            summed = 0.0
            for cell in range(fields.shape[1]):
                u, v = np.complex128(fields[i, cell]), fields[j, cell]
                summed += u.real * v.real + u.imag * v.imag
            result[i, j] = result[j, i] = summed
    return result


@kernel
def _sum_cells(sums: Complex, axis: Real, window: Real) -> Complex:
    """The cells' sums times √window.

    The rows are ∂z/∂x, ∂z/∂y, x·z, y·z and z for the second of `sums`, and then its others.
    """
    cells = np.empty((_CELL_ROWS, padded_length(window.size)), np.complex64)
    for row in range(_CELL_ROWS):
        for i in range(0, cells.shape[1], COMPLEX_LANES):
            store(spread(0j), cells, row, i)
    aged, down, per_pitch = sums[1], axis.size, 0.5 / (axis[1] - axis[0])
    for j in range(len(window)):
        for k in range(len(window)):
            weight, cell, y, x = window[j, k], np.uint64(j * len(window) + k), 2 * j + 1, 2 * k + 1
            if weight > 0:
                root, i = math.sqrt(weight), y * down + x
                left, right = _pair(aged, i, down), _pair(aged, i + 1, down)
                top, bottom = _pair(aged, i, 1), _pair(aged, i + down, 1)
                across = _pair(aged, i + 2, down) + right - left - _pair(aged, i - 1, down)
                along = _pair(aged, i + 2 * down, 1) + bottom - top - _pair(aged, i - down, 1)
                cells[0, cell], cells[1, cell] = (
                    across * (per_pitch * root),
                    along * (per_pitch * root),
                )
                cells[2, cell] = left * (axis[x] * root) + right * (axis[x + 1] * root)
                cells[3, cell] = top * (axis[y] * root) + bottom * (axis[y + 1] * root)
                for row in range(len(sums)):
                    summed = _pair(sums[row], i, 1) + _pair(sums[row], i + down, 1)
                    cells[np.uint64(4 + (row if row > 1 else 1 - row)), cell] = summed * root
    return cells


@kernel_helper
def _pair(pixels: Complex, i: int, apart: int) -> complex:
    return complex(pixels[np.uint64(i)] + pixels[np.uint64(i + apart)])
