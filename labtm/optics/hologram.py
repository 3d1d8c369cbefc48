"""Arrizón holograms: H = f·sin(φ + 2π G·r) with J₁(f) = 0.5819·A sends A·e^{iφ} into order +1.

A is scaled to a peak of 1, so each beam is launched with its own factor, which `draw` returns.
"""

import math

import numpy as np
from scipy import special

from drivers.protocols import GreyFrame
from labtm.arrays import Complex, Counts, Integers, Real
from labtm.compiling.jit import kernel
from labtm.compiling.vectors import (
    LANES,
    Floats,
    Places,
    aligned_zeros,
    between,
    larger,
    largest,
    load,
    load_as_floats,
    overlapping_vectors,
    padded,
    root,
    spread,
    store,
    store_from_table,
    store_rounded,
)
from labtm.optics.geometry import Grid
from labtm.optics.greyscale import TURN, UNITS_PER_RADIAN, GreyTarget
from labtm.optics.modes import ModeBasis

_DEEPEST = 1.8411837813406593  # where J₁ peaks
_DEPTHS = np.linspace(1e-6, _DEEPEST, 4001)
_AMPLITUDES = special.j1(_DEPTHS) / special.j1(_DEEPEST)
# f(A) has a square-root cusp at A = 1, but f/A is smooth in √(1 − A²): a quartic fits to 1e-3.
_G4, _G3, _G2, _G1, _G0 = np.polyfit(np.sqrt(1 - _AMPLITUDES**2), _DEPTHS / _AMPLITUDES, 4)


def carrier_ramp(size: int, carrier: tuple[float, float]) -> Real:
    """2π G·r about the middle of a square of pixels; `carrier` is G in cycles a pixel (x, y)."""
    pixels = Grid(size, 1).axis
    return np.asarray(2 * np.pi * (carrier[0] * pixels + carrier[1] * pixels[:, None]))


def arrizon_phase(field: Complex, ramp: Real) -> Real:
    """The hologram of a field in radians, in plain NumPy."""
    amplitude = np.abs(field)
    depth = np.interp(amplitude / amplitude.max(), _AMPLITUDES, _DEPTHS)
    return np.asarray(depth * np.sin(np.angle(field) + ramp))


class HologramEncoder:
    """Draws `arrizon_phase` of superpositions in grey levels, without trigonometry.

    With the carrier, a superposition is Σ u_q(y)·e^{2πi G_y y}·P_q(x) over the orders q along y.
    Three kernels compute the profiles P_q, sum them for each row, and draw the hologram.
    """

    def __init__(self, basis: ModeBasis, pitch_m: float, carrier: tuple[float, float]) -> None:
        self.grid = Grid.covering(basis.aperture_m, pitch_m)
        self.inside = self.grid.radius <= basis.aperture_m / 2
        spare = basis.mixing.shape[1] % 2  # The kernel takes the orders in pairs.
        factors = np.pad(basis.factors(self.grid.axis), ((0, spare), (0, 0)))
        mixing = np.pad(basis.mixing, ((0, 0), (0, spare), (0, spare)))
        self._count, self._margins = basis.count, (~self.inside).sum(axis=1) // 2
        wave_x, wave_y = np.exp(2j * np.pi * np.outer(carrier, Grid(self.grid.size, 1).axis))
        along_x = (factors * wave_x)[:, overlapping_vectors(self.grid.size)]
        width, mixing = along_x.shape[1], padded(mixing.reshape(basis.count, -1))
        self._profiles = aligned_zeros((len(factors), 2, width))
        self._along_x = (
            mixing,
            padded(np.stack([along_x.real, along_x.imag], axis=1)),
            aligned_zeros((2, mixing.shape[1])),
        )
        self._along_y = np.ascontiguousarray(factors.T, np.float32), wave_y.astype(np.complex64)
        self._sums = aligned_zeros((self.grid.size * width // (2 * LANES), 2, 2, LANES))
        self._places = aligned_zeros((width,), np.uint32)
        self._gaussian_peak = float(
            np.abs(basis.field(np.eye(basis.count)[0] + 0j, self.grid)).max()
        )
        self._gaussian_peak /= pitch_m

    def draw(
        self,
        coefficients: Complex,
        target: GreyTarget,
        centre_px: tuple[int, int],
        depth: float = 1.0,
    ) -> Complex:
        """Draw the aperture's hologram about (x, y), and return the vector that it launches.

        The plain Gaussian is launched with unit power; a broader beam of the same peak has more.
        `depth` scales the hologram's phase. The square around the aperture may be drawn flat.
        """
        size, (height, width) = self.grid.size, target.frame.shape
        left, top = centre_px[0] - size // 2, centre_px[1] - size // 2
        if not (0 <= left <= width - size and 0 <= top <= height - size):
            raise ValueError(f"A hologram about {centre_px} reaches past the panel's edge.")
        if coefficients.shape != (self._count,):
            raise ValueError(f"Expected {self._count} coefficients: {coefficients.shape}.")
        coefficients = np.ascontiguousarray(coefficients, np.complex128)
        norm = _make_profiles(coefficients, *self._along_x, self._profiles)
        if not 0 < norm < math.inf:
            raise ValueError("A beam's coefficients must be finite and not all zero.")
        peak = self._render(target, top, left, depth)
        return coefficients * (self._gaussian_peak / peak / norm)

    def _render(self, target: GreyTarget, top: int, left: int, depth: float) -> float:
        """Draw the hologram of the profiles, and return the peak of their field."""
        peak = superpose(self._profiles, *self._along_y, self._margins, False, self._sums)
        scale = depth * UNITS_PER_RADIAN
        _modulate(self._sums, peak, scale, self._margins, self._places, *target, top, left)
        return peak


@kernel
def _make_profiles(
    coefficients: Complex, mixing: Floats, along_x: Floats, weights: Floats, profiles: Floats
) -> float:
    """Fill `profiles` [q, real or imaginary, x], divided by a norm, which is returned.

    `along_x` holds u_p(x)·e^{2πi G_x x} likewise, and `weights` receives the flat table [q, p].
    """
    orders, norm = profiles.shape[0], 0.0
    for value in coefficients:
        norm += abs(value.real) + abs(value.imag)
    for i in range(0, mixing.shape[1], LANES):
        real = imag = spread(0)
        for j in range(mixing.shape[0]):
            value, shares = coefficients[j], load(mixing, j, i)
            real, imag = real + value.real / norm * shares, imag + value.imag / norm * shares
        store(real, weights, 0, i)
        store(imag, weights, 1, i)
    for q in range(orders):
        for x in range(0, profiles.shape[2], LANES):
            real = imag = spread(0)
            for p in range(orders - q):
                a, b = weights[0, q * orders + p], weights[1, q * orders + p]
                c, d = load(along_x, p, 0, x), load(along_x, p, 1, x)
                real, imag = real + (a * c - b * d), imag + (a * d + b * c)
            store(real, profiles, q, 0, x)
            store(imag, profiles, q, 1, x)
    return norm


@kernel
def superpose(
    profiles: Floats, factors: Floats, waves: Complex, margins: Integers, parts: bool, sums: Floats
) -> float:
    """Compute |E|² and Im(E·e^{i carrier}) in the aperture, and return the peak of |E|.

    The factors are even and odd in turn, so the same products give a row and its mirror image.
    `sums` receives [vector, upper or lower row, either quantity, lane]. `margins` holds how many
    pixels lie outside the aperture at each end of a row. With `parts`, Re(E·e^{i carrier}) takes
    the place of |E|².
    """
    size, highest, k = margins.size, spread(0), 0
    for y in range(size // 2):
        first, end, cosine, sine = margins[y], size - margins[y], waves[y].real, waves[y].imag
        for at in range(first & -LANES, end, LANES):
            even_real = even_imag = odd_real = odd_imag = spread(0)
            for q in range(0, factors.shape[1], 2):
                u, v = factors[y, q], factors[y, q + 1]
                even_real += u * load(profiles, q, 0, at)
                even_imag += u * load(profiles, q, 1, at)
                odd_real += v * load(profiles, q + 1, 0, at)
                odd_imag += v * load(profiles, q + 1, 1, at)
            x = at if at < size - LANES else size - LANES
            for lower in range(2):
                sign = 1 - 2 * lower
                real = between(even_real + sign * odd_real, first - x, end - x)
                imag = between(even_imag + sign * odd_imag, first - x, end - x)
                square = real * real + imag * imag
                highest = larger(highest, square)
                kept = real * cosine - imag * (sign * sine) if parts else square
                store(kept, sums, k, lower, 0, 0)
                store(imag * cosine + real * (sign * sine), sums, k, lower, 1, 0)
            k += 1
    return math.sqrt(largest(highest))


@kernel
def _modulate(
    sums: Floats,
    peak: float,
    scale: float,
    margins: Integers,
    places: Places,
    frame: GreyFrame,
    table: GreyFrame,
    correction: Counts,
    top: int,
    left: int,
) -> None:
    """Draw scale·(f(A)/A)·Im(E·e^{i carrier})/peak from what `superpose` gave."""
    size, to_square, to_units, begins = margins.size, 1 / (peak * peak), scale / peak, 0
    g0, g1, g2 = _G0 * to_units, _G1 * to_units, _G2 * to_units
    g3, g4 = _G3 * to_units, _G4 * to_units
    for y in range(size // 2):
        first, end = margins[y] & -LANES, size - margins[y]
        for lower in range(2):
            row, k = top + (size - 1 - y if lower else y), begins
            for at in range(first, end, LANES):
                x = left + (at if at < size - LANES else size - LANES)
                s = root(1 - load(sums, k, lower, 0, 0) * to_square)
                units = ((((g4 * s + g3) * s + g2) * s + g1) * s + g0) * load(sums, k, lower, 1, 0)
                if correction.size:
                    units += load_as_floats(correction, row, x)
                store_rounded(units, TURN, places, at)
                k += 1
            for at in range(first, end, LANES):
                x = left + (at if at < size - LANES else size - LANES)
                store_from_table(table, places, at, frame, row, x)
        begins = k
