"""From phase to a panel's grey levels.

Kernels count phase in whole units, `TURN` to 2π, so that wrapping is a bit mask.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.protocols import GreyFrame, grey_dtype
from labtm.arrays import Integers, Mask, Real
from labtm.jit import kernel

TURN = 4096
UNITS_PER_RADIAN = TURN / (2 * np.pi)


class Patch(NamedTuple):
    """Phase in radians on part of a block of pixels, one stretch of each row after another.

    A row of `spans` holds where its stretch begins in `phase`, its first column, and its length.
    """

    phase: NDArray[np.float32]
    spans: NDArray[np.int64]

    @classmethod
    def rectangle(cls, phase: Real) -> "Patch":
        height, width = phase.shape
        spans = np.arange(height, dtype=np.int64)[:, None] * (width, 0, 0) + (0, 0, width)
        return cls(np.ascontiguousarray(phase, np.float32).reshape(-1), spans)

    def scaled(self, factor: float) -> "Patch":
        return Patch(self.phase * np.float32(factor), self.spans)


def row_spans(inside: Mask) -> NDArray[np.int64]:
    """The `spans` of a convex shape."""
    lengths = inside.sum(axis=1)
    return np.stack([lengths.cumsum() - lengths, inside.argmax(axis=1), lengths], 1).astype("i8")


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


def screen_harmonics(response: Real, reflectance: Real) -> tuple[Integers, Real]:
    """How a panel divides the light when it shows a screen that wraps many times.

    Returns whole numbers n, and for each the share of the power that gets n times the screen's
    phase. An ideal panel puts all into n = 1, and n = 0 is light that misses the screen.
    `response` is the phase in radians and `reflectance` the power of each grey level.
    """
    reflected = (np.sqrt(reflectance) * np.exp(1j * response))[grey_table(response)]
    shares = np.abs(np.fft.fft(reflected)) ** 2
    multiples = np.arange(-16, 17)
    return multiples, shares[multiples] / shares.sum()


def phase_units(phase: Real) -> NDArray[np.uint16]:
    """Radians as wrapped whole units."""
    return np.asarray(np.rint(phase * UNITS_PER_RADIAN).astype(np.int64) % TURN, np.uint16)


def to_grey(phase: Real, correction: NDArray[np.uint16], table: GreyFrame) -> GreyFrame:
    """The grey levels of phase + correction: what `draw_phase` computes, in plain NumPy."""
    return table[(phase_units(phase) + correction) % TURN]


@kernel
def draw_phase(
    phase: NDArray[np.float32],
    spans: NDArray[np.int64],
    correction: NDArray[np.uint16],
    table: GreyFrame,
    frame: GreyFrame,
    top: int,
    left: int,
) -> None:
    """Write a `Patch` into `frame` at (top, left); `correction` has the frame's shape.

    What lies off the frame is left out.
    """
    height, width = frame.shape
    index = np.empty(width, np.uint16)
    for y in range(max(0, top), min(height, top + len(spans))):
        begins, first, length = spans[y - top, 0], left + spans[y - top, 1], spans[y - top, 2]
        count = min(first + length, width) - max(first, 0)
        # Unsigned, so that no index can count from the end, which would prevent vectorizing.
        source, target = np.uint64(begins + max(-first, 0)), np.uint64(max(first, 0))
        for x in range(count):
            units = np.int32(np.rint(phase[source + np.uint64(x)] * np.float32(UNITS_PER_RADIAN)))
            index[x] = (units + correction[y, target + np.uint64(x)]) & (TURN - 1)
        for x in range(count):
            frame[y, target + np.uint64(x)] = table[index[x]]
