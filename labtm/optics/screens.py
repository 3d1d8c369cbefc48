"""Kolmogorov phase screens without an edge.

A screen is a sum of plane waves on a rectangular lattice of frequency cells. The cells are those of
an FFT over four apertures, with five subharmonic levels below and slowly widening cells above. Each
row and column of the lattice sits at a random place within its cell, so no two frequencies share a
period: the screen never repeats, has no seam, and can be evaluated exactly at any shift on any
grid. Because the lattice is rectangular, evaluating it takes a few small matrix products.

In boiling air, each wave's amplitude is A cos ξφ + B sin ξφ. B is a second draw, and φ is
(f·D)^(2/3) times the time in boiling times, for the frequency f and the aperture D. Each wave draws
its own ξ from the unit normal distribution, so the screen never returns to an earlier state: waves
of one frequency keep the correlation exp(−φ²/2).
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from labtm.arrays import Real
from labtm.compiling.jit import kernel
from labtm.optics.geometry import Grid

_SUBHARMONIC_LEVELS = 5
_EVEN_CELLS = 16
_WIDENING = 2 ** (1 / 11)
_OCTAVES = 5  # up to 128 cycles an aperture: the limit of a 1024² grid over four apertures


@dataclass(frozen=True)
class Spectrum:
    """The shape of the phase spectrum. `aperture_m` sets the scale of the frequency cells."""

    aperture_m: float
    inner_scale_m: float = 0.0
    outer_scale_m: float = math.inf

    def density(self, frequency: Real) -> Real:
        """The modified von Kármán spectrum in rad²·m² for r₀ = 1 m; `frequency` in cycles/m."""
        damping = np.exp(-((2 * np.pi * frequency * self.inner_scale_m / 5.92) ** 2))
        return np.asarray(0.0229 * damping * (frequency**2 + self.outer_scale_m**-2) ** (-11 / 6))


@lru_cache(maxsize=8)
def _cells(spectrum: Spectrum) -> tuple[Real, Real]:
    """The cells' edges along an axis, and ∫ density·f² over each cell and its mirror images."""
    even = np.arange(_EVEN_CELLS + 1) + 0.5
    widening = even[-1] * _WIDENING ** np.arange(1, 11 * _OCTAVES + 1)
    # What lies below the last subharmonic is pure tilt, yet a tenth of the structure function
    # across an aperture. It is integrated over many more levels, and given to the innermost cell.
    below = 30
    levels = 0.5 * 3.0 ** np.arange(-_SUBHARMONIC_LEVELS - below, 0)
    edges = np.concatenate([[0], levels, even, widening]) / (4 * spectrum.aperture_m)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    half = np.diff(edges)[:, None] / 2
    points, widths = (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()
    frequency = np.hypot(points[:, None], points)
    moments = 4 * spectrum.density(frequency) * frequency**2 * np.outer(widths, widths)
    starts = np.r_[0, np.arange(below + 1, edges.size - 1)] * nodes.size
    moments = np.add.reduceat(np.add.reduceat(moments, starts, 0), starts, 1)
    return np.r_[edges[below + 1] / 2, edges[below + 1 :]], moments


class Screen:
    """One draw of a screen with r₀ = 1 m. Multiply its phase by r₀^(−5/6) for another strength.

    `boiling_rng` draws what boiling needs, when it is first needed. By default it is `rng`.
    """

    def __init__(
        self,
        spectrum: Spectrum,
        rng: np.random.Generator,
        boiling_rng: np.random.Generator | None = None,
    ) -> None:
        self._aperture_m, self._boiling_rng = spectrum.aperture_m, boiling_rng or rng
        self.edges, moments = _cells(spectrum)
        self.frequencies = rng.uniform(self.edges[:-1], self.edges[1:], (2, len(moments)))
        fx, fy = self.frequencies
        # Each wave carries its cell's share of the slope, wherever in the cell it fell.
        deviation = np.sqrt(moments / (fy[:, None] ** 2 + fx**2))
        deviation = deviation.repeat(2, axis=0).repeat(2, axis=1)  # a cosine and a sine each
        self.amplitudes = deviation * rng.standard_normal(deviation.shape)
        self._deviation = deviation

    @cached_property
    def boiling(self) -> tuple[Real, Real]:
        """Each wave's second amplitude B, and its turns in one boiling time, like `amplitudes`."""
        fx, fy = self.frequencies.repeat(2, axis=1)
        second, pace = self._boiling_rng.standard_normal((2, *self.amplitudes.shape))
        rates = (np.hypot(fy[:, None], fx) * self._aperture_m) ** (2 / 3) / (2 * np.pi)
        return self._deviation * second, rates * pace


class ScreenSampler:
    """Evaluates a screen on one grid, with the waves that the grid resolves.

    `highest_frequency` (cycles/m) leaves out finer waves, which saves time on a very fine grid.
    `as_spline` gives not samples but the coefficients of a cubic B-spline with knots on the grid.
    """

    def __init__(
        self,
        screen: Screen,
        grid: Grid,
        highest_frequency: float = math.inf,
        as_spline: bool = False,
    ) -> None:
        limit = min(0.5 / grid.pitch_m, highest_frequency)
        self.frequency_count = int(np.searchsorted(screen.edges[1:], 1.04 * limit))
        frequencies = screen.frequencies[:, : self.frequency_count]
        self._screen, self._size, self._wavenumbers = screen, grid.size, 2 * np.pi * frequencies
        self._amplitudes = self._resolved(screen.amplitudes).astype(np.float32)
        # Cosines are even and sines odd, so a quarter of the grid gives all of it.
        turns = frequencies[:, :, None] * grid.axis[grid.size // 2 :]
        waves = np.stack(_cosines_and_sines(turns), axis=1)
        if as_spline:  # A spline weakens each wave by this factor.
            waves /= np.sinc(frequencies[:, None, :, None] * grid.pitch_m) ** 4
        self._along_x, self._along_y = waves[0], waves[1, :, None].mT.copy()

    def phase(self, shift_m: Real, r0_m: float, boiled: float = 0.0) -> NDArray[np.float32]:
        """The phase [y, x] in radians after a shift (x, y) and `boiled` boiling times."""
        amplitudes = self._boiled(boiled) if boiled else self._amplitudes
        shifted, turns = np.empty_like(amplitudes), np.empty_like(self._wavenumbers, np.float32)
        shift_waves(amplitudes, self._wavenumbers, shift_m, r0_m ** (-5 / 6), turns, shifted)
        phase = np.empty((self._size, self._size), np.float32)
        unfold(self._along_y @ shifted @ self._along_x, phase)
        return phase

    def _resolved(self, table: Real) -> Real:
        """The resolved part of one of the screen's tables, as `shift_waves` takes amplitudes."""
        count = self.frequency_count
        return (
            table[: 2 * count, : 2 * count].reshape(count, 2, count, 2).transpose(1, 3, 0, 2).copy()
        )

    @cached_property
    def _boiling(self) -> tuple[Real, Real]:
        second, rates = map(self._resolved, self._screen.boiling)
        return second.astype(np.float32), rates

    def _boiled(self, boiled: float) -> Real:
        second, rates = self._boiling
        cosines, sines = _cosines_and_sines(rates * boiled)
        return np.asarray(self._amplitudes * cosines + second * sines)


def _cosines_and_sines(turns: Real) -> tuple[Real, Real]:
    """In single precision, of angles given in turns, of which there may be very many."""
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.cos(angles), np.sin(angles)


@kernel
def shift_waves(
    amplitudes: Real, wavenumbers: Real, shift: Real, strength: float, turns: Real, shifted: Real
) -> None:
    """The amplitudes of a screen that has moved, times `strength`.

    Amplitudes are [cosine or sine of y, the same of x, frequency in y, frequency in x], and
    `wavenumbers` [x or y, frequency]. `turns` (2, frequencies) is room to work in.
    """
    for p in range(turns.shape[1]):
        angle = wavenumbers[0, p] * shift[0]
        turns[0, p], turns[1, p] = strength * math.cos(angle), strength * math.sin(angle)
    for q in range(turns.shape[1]):
        angle = wavenumbers[1, q] * shift[1]
        cy, sy = np.float32(math.cos(angle)), np.float32(math.sin(angle))
        for p in range(turns.shape[1]):
            cx, sx = turns[0, p], turns[1, p]
            cc, cs = amplitudes[0, 0, q, p], amplitudes[0, 1, q, p]
            sc, ss = amplitudes[1, 0, q, p], amplitudes[1, 1, q, p]
            cc, cs = cc * cx - cs * sx, cc * sx + cs * cx
            sc, ss = sc * cx - ss * sx, sc * sx + ss * cx
            shifted[0, 0, q, p], shifted[1, 0, q, p] = cc * cy - sc * sy, cc * sy + sc * cy
            shifted[0, 1, q, p], shifted[1, 1, q, p] = cs * cy - ss * sy, cs * sy + ss * cy


@kernel
def unfold(parts: Real, image: Real) -> None:
    """Add up an image from its parts [even or odd in y, the same in x, y, x] where x, y ≥ 0.

    An image of odd size has the lines at 0 only once.
    """
    half = parts.shape[2]
    middle = len(image) - half
    for y in range(half):
        up, down = image[middle + y], image[half - 1 - y]
        # Two loops and unsigned indices let the compiler use vector instructions.
        for x in range(half):
            a, b, c, d = parts[0, 0, y, x], parts[0, 1, y, x], parts[1, 0, y, x], parts[1, 1, y, x]
            right = np.uint64(middle + x)
            up[right], down[right] = a + b + (c + d), a + b - (c + d)
        for x in range(half):
            a, b, c, d = parts[0, 0, y, x], parts[0, 1, y, x], parts[1, 0, y, x], parts[1, 1, y, x]
            left = np.uint64(half - 1 - x)
            up[left], down[left] = a - b + (c - d), a - b - (c - d)
