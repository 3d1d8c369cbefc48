"""Averaging onto coarser pixels by area, where the two grids need not divide."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from labtm.arrays import Complex, Counts, Integers, Real
from labtm.compiling.jit import kernel
from labtm.compiling.vectors import LANES, Floats, aligned_zeros, load, spread, total
from labtm.optics.geometry import Grid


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
    if image.dtype == np.uint16:  # A frame's are needed during a run.
        means = np.empty((rows, columns), np.float32)
        _block_means(image, size, means)
        return means
    strips = image[: rows * size, : columns * size].reshape(rows, size, -1)
    sums = strips.sum(axis=1, dtype=np.result_type(image, np.float32))
    return np.asarray(sums.reshape(rows, columns, size).sum(axis=2) / size**2)


@kernel
def _block_means(frame: Counts, size: int, means: Floats) -> None:
    strip = np.empty(means.shape[1] * size, np.uint32)
    for y in range(len(means)):
        for x in range(strip.size):
            strip[x] = 0
        for row in range(y * size, (y + 1) * size):
            for x in range(strip.size):
                strip[x] += frame[np.uint64(row), x]
        for x in range(means.shape[1]):
            counts = 0
            for column in range(x * size, (x + 1) * size):
                counts += strip[np.uint64(column)]
            means[y, x] = counts / size**2


def mean_counts(frame: Counts) -> float:
    """The mean of a square frame, several times as fast as NumPy's."""
    return float(block_means(frame, len(frame))[0, 0])


def taps(weights: Real, least: int = 1) -> tuple[Integers, Floats]:
    """A banded matrix as each row's first column, and `least` weights or more from there on."""
    width = max(least, int(np.count_nonzero(weights, axis=1).max()))
    first = np.minimum((weights != 0).argmax(axis=1), weights.shape[1] - width)
    band = np.take_along_axis(weights, first[:, None] + np.arange(width), axis=1)
    return first, np.ascontiguousarray(band, np.float32)


class Binner:
    """A resampler that computes rows @ field @ columns.T, from the samples that count."""

    def __init__(self, rows: Real, columns: Real) -> None:
        self._source_shape = (rows.shape[1], columns.shape[1])
        used = (np.flatnonzero(weights.any(axis=0)) for weights in (rows, columns))
        self._y, self._x = (slice(places[0], places[-1] + 1) for places in used)
        self._rows = np.ascontiguousarray(rows[:, self._y], np.float32)
        # The field is multiplied as pairs of real numbers.
        self._columns = np.kron(columns[:, self._x].T, np.eye(2)).astype(np.float32)

    def __call__(self, field: Complex) -> Complex:
        if field.shape != self._source_shape:
            raise ValueError(f"Expected a field of shape {self._source_shape}: {field.shape}.")
        pairs = np.ascontiguousarray(field[self._y, self._x], np.complex64).view(np.float32)
        return np.asarray(self._rows @ pairs @ self._columns).view(np.complex64)


class SparseBinner:
    """A compiled resampler that computes matrix @ field − offset, for the field in a buffer.

    The buffer `rows` is [y, real or imaginary, x], padded to whole vectors. The matrix is real, and
    takes the field without the padding to a square of super-pixels, both flattened.
    """

    def __init__(self, matrix: sparse.sparray, rows: Floats, offset: Complex | float = 0) -> None:
        self._shape, width = (math.isqrt(matrix.shape[0]),) * 2, rows.shape[2]
        entries = sparse.coo_array(matrix)
        entries.eliminate_zeros()
        entries.sum_duplicates()  # which also sorts them
        targets, sources = (np.asarray(axis, np.int64) for axis in entries.coords)
        y, x = np.divmod(sources, matrix.shape[1] // len(rows))
        # What one super-pixel takes from one row is cut into vectors, from its first column on.
        _, firsts, stretch = np.unique(targets * len(rows) + y, True, True)
        left = x[firsts][stretch]
        left = np.minimum(left + (x - left) // LANES * LANES, width - LANES)
        _, firsts, vector = np.unique(stretch * width + left, True, True)
        weights = aligned_zeros((firsts.size, LANES))
        weights[vector, x - left] = entries.data
        ends = np.searchsorted(targets[firsts], np.arange(matrix.shape[0]), side="right")
        offsets = np.full(self._shape, offset, np.complex64).ravel()
        starts = (2 * width * y + left)[firsts]
        self._arguments = rows.reshape(-1), width, ends, starts, weights, offsets

    def __call__(self) -> Complex:
        binned = np.empty(self._shape, np.complex64)
        _bin(*self._arguments, binned.ravel())
        return binned


@kernel
def _bin(
    rows: Floats,
    width: int,
    ends: Integers,
    starts: Integers,
    weights: Floats,
    offsets: Complex,
    binned: Complex,
) -> None:
    k = 0
    for target in range(ends.size):
        real = imag = spread(0)
        while k < ends[target]:
            start, weight = starts[k], load(weights, k, 0)
            real, imag = (
                real + weight * load(rows, start),
                imag + weight * load(rows, start + width),
            )
            k += 1
        binned[target] = complex(total(real), total(imag)) - offsets[target]
