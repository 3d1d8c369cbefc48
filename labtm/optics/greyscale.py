"""From phase to a panel's grey levels.

Kernels count phase in whole units, `TURN` to 2π, so that wrapping is a bit mask.
"""

import numpy as np
from numpy.typing import NDArray

from drivers.protocols import GreyFrame, grey_dtype
from labtm.arrays import Real
from labtm.jit import kernel

TURN = 4096
UNITS_PER_RADIAN = TURN / (2 * np.pi)


def linear_response(levels: int, grey_2pi: float, sign: int) -> Real:
    """The phase of each grey level on a linear panel."""
    return sign * 2 * np.pi * np.arange(levels) / grey_2pi


def grey_table(response: Real) -> GreyFrame:
    """The nearest grey level for each of the `TURN` phases, given each grey level's phase.

    Only the panel's first 2π are used, so a ramp never hops between branches. Zero phase lies in
    the middle of that range, where a hologram's swing of ±1.84 rad needs no wrap.
    """
    travel = response - response[0]
    direction = 1.0 if travel[-1] >= 0 else -1.0
    beyond = np.flatnonzero(direction * travel > 2 * np.pi)
    first = np.flatnonzero(travel == 0)[-1]  # a table may say nothing of the lowest levels
    branch = travel[first : beyond[0] if beyond.size else None]
    middle = direction * min(np.pi, float(np.abs(travel).max()) / 2 + np.pi / response.size)
    wanted = np.arange(TURN) / UNITS_PER_RADIAN + middle
    distance = np.abs((wanted[:, None] - branch + np.pi) % (2 * np.pi) - np.pi)
    nearest = first + distance.argmin(axis=1)
    table: GreyFrame = nearest.astype(grey_dtype((response.size - 1).bit_length()))
    return table


def phase_units(phase: Real) -> NDArray[np.uint16]:
    """Radians as wrapped whole units."""
    return np.asarray(np.rint(phase * UNITS_PER_RADIAN).astype(np.int64) % TURN, np.uint16)


def to_grey(phase: Real, correction: NDArray[np.uint16], table: GreyFrame) -> GreyFrame:
    """The grey levels of phase + correction: what `draw_phase` computes, in plain NumPy."""
    return table[(phase_units(phase) + correction) % TURN]


@kernel
def draw_phase(
    phase: NDArray[np.float32],
    correction: NDArray[np.uint16],
    table: GreyFrame,
    frame: GreyFrame,
    top: int,
    left: int,
) -> None:
    """Write `phase` in radians into `frame` at (top, left); `correction` has the frame's shape."""
    height, width = phase.shape
    index = np.empty(width, np.uint16)
    for y in range(height):
        row, start = top + y, np.uint64(left)  # unsigned, so that no index can count from the end
        for x in range(width):
            units = np.int32(np.rint(phase[y, x] * np.float32(UNITS_PER_RADIAN)))
            index[x] = (units + correction[row, start + np.uint64(x)]) & (TURN - 1)
        for x in range(width):
            frame[row, start + np.uint64(x)] = table[index[x]]
