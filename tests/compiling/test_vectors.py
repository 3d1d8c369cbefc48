"""Each function on vectors does in a kernel what its body says in NumPy."""

import numba
import numpy as np
import pytest

from labtm.compiling import vectors as v


def every_operation(floats, counts, table, places, out, entries):
    a, b, c = v.load(floats, 0, 3), v.load(floats, 1, 0), v.load(counts, 1)
    v.prefetch(floats, 1000, 0)
    a += 2 * b - 0.5
    v.store(a * b + v.spread(3), out, 0, 0)
    v.store(v.between(a, 2, 11) + v.between(b, -5, 40), out, 1, 0)
    v.store(v.larger(v.root(a), v.root(b)), out, 2, 0)
    v.store(v.even(3 * c + c) - v.odd(v.larger(c, v.spread(counts[0]))), out, 3, 0)
    v.store(v.load_as_floats(counts, 2), out, 4, 0)
    v.store_rounded(100 * b, 64, places, 1)
    v.store_from_table(table, places, 1, entries, 2)
    v.store_if_positive(a, b, entries, 20)
    return v.total(b), v.largest(v.root(a)), v.largest(c)


def test_compiled_operations_match_numpy():
    results = []
    for function in (every_operation, numba.njit(every_operation)):
        rng = np.random.default_rng(0)
        floats, counts = rng.standard_normal((2, 20), "f4"), rng.integers(0, 2**16, 40, "u2")
        written = np.zeros(18, np.uint32), np.zeros((5, 17), np.float32), np.zeros(40, np.uint8)
        results.append(
            [function(floats, counts, rng.integers(0, 256, 64, "u1"), *written), *written]
        )
    for plain, compiled in zip(*results, strict=True):
        np.testing.assert_allclose(compiled, plain, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("array", [np.zeros(64), np.zeros(64, "f4")[::2], np.zeros((2, 64), "f4")])
def test_an_array_that_a_vector_cannot_be_loaded_from_does_not_compile(array):
    with pytest.raises(numba.TypingError):
        numba.njit(lambda array: v.total(v.load(array, 0)))(array)


def test_vectors_cover_each_row_of_a_mask():
    mask = np.zeros((3, 50), bool)
    mask[0, 17:33], mask[2, 49] = True, True
    assert v.covering_vectors(mask).tolist() == [[16, 48], [0, 0], [48, 64]]
    assert v.overlapping_vectors(20).tolist() == [*range(16), *range(4, 20)]
