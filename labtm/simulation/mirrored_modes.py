"""Superposes the fields of modes that are even or odd in x and in y, from a quarter of each."""

import numpy as np

from labtm.arrays import Complex, Integers
from labtm.compiling.jit import kernel, kernel_helper
from labtm.compiling.vectors import (
    COMPLEX_LANES,
    Vector,
    aligned_zeros,
    backwards,
    load,
    spread,
    store,
)
from labtm.optics.modes import mode_orders


class MirroredModes:
    """The `fields` (count, y, x) of the first modes, on a grid of even size from 16 up."""

    def __init__(self, fields: Complex) -> None:
        count, size, _ = fields.shape
        self.fields = aligned_zeros(fields.shape, np.complex64)
        self.fields[:] = fields
        self._sum = aligned_zeros((size, size), np.complex64)
        # The modes in four groups: even in both directions, odd in x, odd in y, and odd in both.
        groups = np.array([m % 2 + 2 * (n % 2) for m, n in mode_orders(count)], int)
        self._order = np.argsort(groups)
        self._starts = np.searchsorted(groups[self._order], range(5))
        self._quarters = aligned_zeros((count, size // 2, size // 2), np.complex64)
        self._quarters[:] = fields[self._order, : size // 2, : size // 2]

    def superpose(self, coefficients: Complex) -> Complex:
        """Σ coefficients · fields over the first modes. It is valid until the next call."""
        weights = np.zeros(len(self.fields), np.complex64)
        weights[: coefficients.size] = coefficients
        _superpose_quarters(weights[self._order], self._quarters, self._starts, self._sum)
        return self._sum


@kernel
def _superpose_quarters(
    weights: Complex, quarters: Complex, starts: Integers, field: Complex
) -> None:
    """`starts` says where each of the four groups begins, and where the last one ends."""
    size, half = len(field), len(field) // 2
    for y in range(half):
        for start in range(0, half, COMPLEX_LANES):
            x = min(start, half - COMPLEX_LANES)
            a = _weighted_sum(weights, quarters, starts[0], starts[1], y, x)
            b = _weighted_sum(weights, quarters, starts[1], starts[2], y, x)
            c = _weighted_sum(weights, quarters, starts[2], starts[3], y, x)
            d = _weighted_sum(weights, quarters, starts[3], starts[4], y, x)
            other_y, other_x = size - 1 - y, size - COMPLEX_LANES - x
            store(a + b + (c + d), field, y, x)
            store(a + b - (c + d), field, other_y, x)
            store(backwards(a - b + (c - d)), field, y, other_x)
            store(backwards(a - b - (c - d)), field, other_y, other_x)


@kernel_helper
def _weighted_sum(
    weights: Complex, quarters: Complex, first: int, end: int, y: int, x: int
) -> Vector:
    summed = spread(0j)
    for mode in range(first, end):
        summed += weights[np.uint64(mode)] * load(quarters, mode, y, x)
    return summed
