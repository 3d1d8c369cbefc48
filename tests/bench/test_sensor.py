import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from labtm.bench import sensor

SEEDED = settings(derandomize=True, deadline=None, max_examples=30)


@SEEDED
@given(size=st.integers(1, 400), level=st.integers(0, 4096), seed=st.integers(0, 99))
def test_the_count_of_clipped_pixels_matches_numpy(size, level, seed):
    frame = np.random.default_rng(seed).integers(0, 4096, (size, size), np.uint16)
    assert sensor._count_from(frame, np.uint16(level)) == np.count_nonzero(frame >= level)


@SEEDED
@given(size=st.integers(4, 40), seed=st.integers(0, 99))
def test_mending_hot_pixels_matches_numpy_and_is_undone(size, seed):
    rng = np.random.default_rng(seed)
    raw = rng.integers(0, 4096, (size, size), np.uint16)
    x, y = rng.integers(0, size, size), np.arange(size)
    plain, frame, hot = raw.copy(), raw.copy(), np.stack([x, y], axis=1)
    neighbours = np.where(x >= 2, x - 2, x + 2), np.where(x + 2 < size, x + 2, x - 2)
    plain[y, x] = (raw[y, neighbours[0]] + raw[y, neighbours[1]]) // 2
    old = sensor.mend(frame, hot)
    np.testing.assert_array_equal(frame, plain)
    sensor._restore(frame, hot, old)
    np.testing.assert_array_equal(frame, raw)
