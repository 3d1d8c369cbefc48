"""Products of small complex matrices in single precision, at sizes where BLAS is slow to start.

A *padded* matrix has its rows lengthened with zeros to whole vectors.
"""

from functools import cache

import numpy as np

from labtm.arrays import Complex
from labtm.compiling.jit import kernel, kernel_helper
from labtm.compiling.vectors import (
    COMPLEX_LANES,
    Vector,
    complex_padded,
    conjugate,
    load,
    partwise,
    spread,
    store,
    times_i,
    total,
    transpose,
)


@cache
def ones(count: int) -> Complex:
    """The `factors` of `product` that leave so many columns as they are. Do not change them."""
    return complex_padded(np.ones(count))


@kernel
def product(left: Complex, right: Complex, factors: Complex) -> Complex:
    """left @ right, with each column times its factor. The `factors` are real and not negative.

    They fill whole vectors, and say how many columns are wanted. `right` may have more columns
    than that, and `left` more than `right` has rows. It makes six rows at a time, and the
    last row fills up the last six.
    """
    result, last = np.empty((len(left), factors.size), np.complex64), len(left) - 1
    for x in range(0, factors.size, COMPLEX_LANES):
        factor = load(factors, x)
        terms = len(right) if total(factor).real > 0 else 0
        for y in range(0, len(left), 6):
            rows = (
                y,
                min(y + 1, last),
                min(y + 2, last),
                min(y + 3, last),
                min(y + 4, last),
                min(y + 5, last),
            )
            a = b = c = d = e = f = spread(0j)
            for k in range(terms):
                v = load(right, k, x)
                w = times_i(v)
                a, b = _add(a, left[rows[0], k], v, w), _add(b, left[rows[1], k], v, w)
                c, d = _add(c, left[rows[2], k], v, w), _add(d, left[rows[3], k], v, w)
                e, f = _add(e, left[rows[4], k], v, w), _add(f, left[rows[5], k], v, w)
            for n, vector in enumerate((a, b, c, d, e, f)):
                store(factor * vector, result, rows[n], x)
    return result


@kernel_helper
def _add(sums: Vector, number: complex, vector: Vector, turned: Vector) -> Vector:
    """sums + number · vector, given i · vector as well, in two instructions."""
    return sums + number.real * vector + number.imag * turned


@kernel_helper
def padded_length(count: int) -> int:
    """`count` rounded up to whole vectors."""
    return (count + COMPLEX_LANES - 1) // COMPLEX_LANES * COMPLEX_LANES


@kernel
def adjoint(matrix: Complex, spare: int) -> Complex:
    """The conjugate transpose of a padded matrix, padded by `spare` columns or more."""
    result = np.empty((matrix.shape[1], padded_length(len(matrix) + spare)), np.complex64)
    square = np.empty((COMPLEX_LANES, COMPLEX_LANES), np.complex64)
    for y in range(0, result.shape[1], COMPLEX_LANES):
        for x in range(0, len(result), COMPLEX_LANES):
            for row in range(COMPLEX_LANES):
                inside = y + row < len(matrix)
                store(conjugate(load(matrix, y + row, x)) if inside else spread(0j), square, row, 0)
            transpose(square, 0, 0, result, x, y)
    return result


@kernel_helper
def inner(left: Complex, i: int, right: Complex, j: int) -> complex:
    """⟨left[i], right[j]⟩ for padded rows, as long as those of `left`."""
    along = across = spread(0j)
    for x in range(0, left.shape[1], COMPLEX_LANES):
        u, v = load(left, i, x), load(right, j, x)
        along, across = along + partwise(u, v), across + partwise(times_i(u), v)
    return complex(sum_of_parts(along), sum_of_parts(across))


@kernel_helper
def sum_of_parts(vector: Vector) -> float:
    """The sum of all real and imaginary parts. Of `partwise` products, it is Re⟨u, v⟩."""
    number = total(vector)
    return float(number.real + number.imag)
