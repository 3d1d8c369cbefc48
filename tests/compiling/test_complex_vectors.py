"""Each operation on complex vectors does in a kernel what its NumPy body says."""

import numba
import numpy as np
from numpy.testing import assert_allclose

from labtm.compiling.vectors import (
    conjugate,
    load,
    partwise,
    spread,
    store,
    times_i,
    total,
    transpose,
)


def exercise(rows, out):
    a, b = load(rows, 0, 0), load(rows, 1, 3)
    store(a * b, out, 0, 0)
    store((2 - 1j) * a - b * rows[2, 0], out, 1, 0)
    store(0.5 * conjugate(a) + times_i(b) * 3, out, 2, 0)
    store(spread(1 + 2j) + partwise(a, b) - 1j, out, 3, 0)
    out[4, 0] = total(a)
    transpose(rows, 1, 2, out, 5, 1)


def test_compiled_operations_match_their_numpy_bodies():
    rows = np.random.default_rng(0).standard_normal((9, 22), np.float32).view(np.complex64)
    results = []
    for function in (exercise, numba.njit(exercise)):
        out = np.zeros((13, 9), np.complex64)
        function(rows, out)
        results.append(out)
    assert_allclose(*results, atol=1e-5)
    assert_allclose(out[0, :8], rows[0, :8] * rows[1, 3:], atol=1e-5)
