"""Lee holograms, for mirrors that are on or off.

A mirror is on where cos(φ + 2π G·r) > √(1 − A²), which sends A·e^{iφ}/π into order +1. The place of
each stripe gives the phase, and its width the amplitude.
"""

import numpy as np
from scipy import fft

from drivers.protocols import GreyFrame
from labtm.arrays import Complex, Integers, Mask, Real, power
from labtm.compiling.jit import kernel
from labtm.compiling.vectors import LANES, Floats, load, store_if_positive
from labtm.optics.greyscale import UNITS_PER_RADIAN, GreyTarget
from labtm.optics.hologram import HologramEncoder, superpose
from labtm.optics.modes import ModeBasis


def lee_mirrors(amplitude: Real, phase: Real) -> Mask:
    """Which mirrors are on, in plain NumPy. `amplitude` is up to 1; `phase` holds the carrier."""
    return np.asarray(np.cos(phase) > np.sqrt(np.maximum(1 - amplitude**2, 0)))


def power_within(field: Complex, iris: float) -> float:
    """The power of a square field that passes an iris whose radius is in cycles a pixel."""
    frequencies, spectrum = fft.fftfreq(len(field)), fft.fft2(field, norm="ortho")
    return power(spectrum[np.hypot(frequencies, frequencies[:, None]) <= iris])


def first_repeat(carrier: tuple[float, float], band: float, most: int) -> int | None:
    """The least m up to `most` for which the orders 1 ± m lie within `band` of order 1, if any.

    A binary hologram has all orders nG, and the grid of mirrors folds each back by whole cycles.
    `carrier` is G, and `band` a distance, both in cycles a pixel.
    """
    multiples = np.outer(np.arange(1, most + 1), carrier)
    near = np.flatnonzero(np.hypot(*(multiples - np.rint(multiples)).T) < band)
    return int(near[0]) + 1 if near.size else None


class LeeHologramEncoder(HologramEncoder):
    """Draws `lee_mirrors` of superpositions, without trigonometry or roots.

    The target's flatness correction is added to the phase, and `depth` scales the amplitude.
    """

    def __init__(self, basis: ModeBasis, pitch_m: float, carrier: tuple[float, float]) -> None:
        super().__init__(basis, pitch_m, carrier)
        self._corrections: dict[tuple[int, int], Floats] = {}

    def _render(self, target: GreyTarget, top: int, left: int, depth: float) -> float:
        if (top, left) not in self._corrections:  # An encoder serves one target.
            size = self.grid.size
            phase = target.correction[top : top + size, left : left + size] / UNITS_PER_RADIAN
            self._corrections[top, left] = np.array([np.cos(phase), np.sin(phase)], np.float32)
        peak = superpose(self._profiles, *self._along_y, self._margins, True, self._sums)
        correction, scale = self._corrections[top, left], (depth / peak) ** 2
        _switch(self._sums, scale, self._margins, correction, target.frame, top, left)
        return peak


@kernel
def _switch(
    sums: Floats,
    scale: float,
    margins: Integers,
    correction: Floats,
    frame: GreyFrame,
    top: int,
    left: int,
) -> None:
    """Set the mirrors from the parts of c = E·e^{i carrier} that `superpose` gave.

    With A² = scale·|c|², the rule is Re c > 0 and (Re c)² > |c|²·(1 − A²), which is the same as
    |c|²·A² > (Im c)². `correction` is [cosine or sine, y, x] of a phase to add, or is empty.
    """
    size, k = margins.size, 0
    for y in range(size // 2):
        for at in range(margins[y] & -LANES, size - margins[y], LANES):
            x = at if at < size - LANES else size - LANES
            for lower in range(2):
                row = size - 1 - y if lower else y
                real, imag = load(sums, k, lower, 0, 0), load(sums, k, lower, 1, 0)
                if correction.size:
                    cosine, sine = load(correction, 0, row, x), load(correction, 1, row, x)
                    real, imag = real * cosine - imag * sine, imag * cosine + real * sine
                square = real * real + imag * imag
                excess = square * (square * scale) - imag * imag
                store_if_positive(real, excess, frame, top + row, left + x)
            k += 1
