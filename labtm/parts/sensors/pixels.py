"""Hot and saturated pixels."""

import numpy as np

from drivers.protocols import FULL_SCALE
from labtm.arrays import Counts, Integers
from labtm.compiling.jit import kernel
from labtm.parameters.bench import BenchParameters

# An 8-bit camera's top level, and just under that of cameras which stop short of 4095.
SATURATED_COUNTS = FULL_SCALE - 15
# A few clipped pixels are hot ones, or change the field by less than its noise.
_SATURATED_SHARE = 2e-4


def hot_in_window(parameters: BenchParameters) -> Integers:
    """The hot pixels that a frame holds, as (x, y) from the window's corner."""
    window = parameters.window
    hot = parameters.hot_pixels - (window.x, window.y)
    return np.ascontiguousarray(hot[((hot >= 0) & (hot < window.width)).all(axis=1)], "i8")


def is_saturated(frame: Counts, hot_pixels: int) -> bool:
    """Whether more pixels are clipped than the hot ones and a harmless few."""
    most = hot_pixels + _SATURATED_SHARE * frame.size
    return bool(
        frame.max() >= SATURATED_COUNTS and np.count_nonzero(frame >= SATURATED_COUNTS) > most
    )


def mend(frame: Counts, hot: Integers) -> None:
    """Give each (x, y) the mean of its two neighbours of the same angle."""
    mend_keeping(frame, hot, np.empty(len(hot), np.uint16))


@kernel
def mend_keeping(frame: Counts, hot: Integers, raw: Counts) -> None:
    """`mend`, with the values that it replaces kept in `raw`, for `restore`."""
    for i in range(raw.size):
        x, y = hot[i, 0], hot[i, 1]
        before, after = x - 2 if x >= 2 else x + 2, x + 2 if x + 2 < frame.shape[1] else x - 2
        raw[i], frame[y, x] = frame[y, x], (frame[y, before] + frame[y, after]) >> 1


@kernel
def restore(frame: Counts, hot: Integers, raw: Counts) -> None:
    for i in range(raw.size - 1, -1, -1):
        frame[hot[i, 1], hot[i, 0]] = raw[i]
