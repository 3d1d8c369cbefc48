"""Averaging onto coarser pixels by area, where the two grids need not divide."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from labtm.arrays import Complex, Real
from labtm.jit import kernel
from labtm.optics.geometry import Grid

Taps = tuple[NDArray[np.int64], NDArray[np.float32]]


def area_weights(source: Grid, target: Grid, shift_m: float = 0.0) -> Real:
    """The (target, source) matrix that averages along one axis, the source moved by `shift_m`."""
    centres = source.axis + shift_m
    low = np.maximum(target.axis[:, None] - target.pitch_m / 2, centres - source.pitch_m / 2)
    high = np.minimum(target.axis[:, None] + target.pitch_m / 2, centres + source.pitch_m / 2)
    overlap = np.where(high - low > 1e-9 * source.pitch_m, high - low, 0)
    return np.asarray(overlap / overlap.sum(axis=1, keepdims=True))


def block_means(image: NDArray[Any], size: int) -> NDArray[Any]:
    """The means of squares of `size` samples; what is left over at the far edges is dropped."""
    rows, columns = image.shape[0] // size, image.shape[1] // size
    strips = image[: rows * size, : columns * size].reshape(rows, size, -1)
    sums = strips.sum(axis=1, dtype=np.result_type(image, np.float32))
    return np.asarray(sums.reshape(rows, columns, size).sum(axis=2) / size**2)


def taps(weights: Real) -> Taps:
    """A banded matrix as each row's first column and an equal number of weights from there."""
    width = int(np.count_nonzero(weights, axis=1).max())
    first = np.minimum((weights != 0).argmax(axis=1), weights.shape[1] - width)
    band = np.take_along_axis(weights, first[:, None] + np.arange(width), axis=1)
    return first.astype(np.int64), band.astype(np.float32)


class Binner:
    """A fast resampler: rows @ field @ columns.T for two banded matrices, in one pass."""

    def __init__(self, rows: Real, columns: Real) -> None:
        self._taps = (*taps(rows), *taps(columns))
        self._source_shape = (rows.shape[1], columns.shape[1])
        self._shape = (len(rows), len(columns))

    def __call__(self, field: Complex) -> Complex:
        if field.shape != self._source_shape:
            raise ValueError(f"Expected a field of shape {self._source_shape}: {field.shape}.")
        binned = np.empty(self._shape, np.complex64)
        _bin(np.ascontiguousarray(field, np.complex64).view(np.float32), *self._taps, binned)
        return binned


@kernel
def _bin(
    pairs: NDArray[np.float32],
    first_row: NDArray[np.int64],
    row_weights: NDArray[np.float32],
    first_column: NDArray[np.int64],
    column_weights: NDArray[np.float32],
    binned: Complex,
) -> None:
    line = np.empty(pairs.shape[1], np.float32)
    for y in range(binned.shape[0]):
        line[:] = 0
        for t in range(row_weights.shape[1]):
            weight, row = row_weights[y, t], pairs[first_row[y] + t]
            for i in range(line.size):
                line[i] += weight * row[i]
        for x in range(binned.shape[1]):
            real = imag = np.float32(0)
            start = np.uint64(2 * first_column[x])
            for t in range(column_weights.shape[1]):
                real += column_weights[x, t] * line[start + np.uint64(2 * t)]
                imag += column_weights[x, t] * line[start + np.uint64(2 * t + 1)]
            binned[y, x] = complex(real, imag)
