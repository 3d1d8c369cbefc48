"""Reads a Shack-Hartmann frame: each lenslet's mean field, from one pass over the pixels.

A spot's Fourier transform is the autocorrelation of the field on its lenslet. So the spot is
weighted with a windowed wave along x, and one along y. Each sum's angle is a slope of the phase,
and its size the power that is in the spot. Unlike a centroid, that needs no threshold, and even
light does not pull it. `tests/optics/lenslet_twins.py` states the mathematics in plain NumPy.
"""

import math
from typing import NamedTuple

import numpy as np

from labtm.arrays import Complex, Counts, Integers, Real
from labtm.compiling.jit import kernel, kernel_helper
from labtm.compiling.vectors import (
    LANES,
    Floats,
    aligned_zeros,
    larger,
    largest,
    load,
    load_as_floats,
    padded,
    spread,
    total,
    whole_vectors,
)
from labtm.optics.lenslet_grid import Lattice, LensletGrid
from labtm.optics.phase_links import link_phases, modulus

_PERIOD_SPOTS, _LEAST_PERIOD_PX = 2.5, 4.0
_PLACES_A_PIXEL = 64  # The weights are tabulated for so many places of a spot.
# A slope of s radians a lenslet takes s²/24 of the amplitude out of the lenslet's mean field.
# Behind a medium, the slopes of the amplitude, which a spot hardly shows, add half as much again.
LOSS_A_SLOPE = 1 / 16
# The background is taken from lenslets with less than about this share of the mean power.
DIM_SHARE = 0.2
# In noise, the sums' angles are random. Spots agree this many times better than chance does.
SIGNIFICANCE = 2.5


class Spots(NamedTuple):
    """What a frame shows at each site of the lattice. Powers are in counts.

    `slopes` (2, sites) are in radians a lenslet, along the lattice's axes. `focused` is the power
    in each spot. `received` is all the light in the aperture, also that which has left the spots.
    """

    slopes: Floats
    focused: Floats
    received: float
    brightest: float


class LensletReader:
    """Reads square frames of `frame_px`. `unlit` is such a frame without the beam, if known.

    `shares` says how much of the aperture each site stands for. `lean` is the grid's, plus that
    which the light of neighbouring lenslets gives even in focus.
    """

    def __init__(self, grid: LensletGrid, frame_px: int, unlit: Real | None = None) -> None:
        self.lattice = lattice = Lattice(grid, frame_px)
        tops = lattice.spots_px - grid.pitch_px / 2
        height = int((np.ceil(tops + grid.pitch_px) - np.floor(tops)).max())
        self._boxes = np.zeros((lattice.sites.size, 5), np.int64)
        self._boxes[:, 4] = lattice.sites
        tables = []
        for axis, extent in enumerate((whole_vectors(height), height)):
            spots = np.rint(lattice.spots_px[axis] * _PLACES_A_PIXEL) / _PLACES_A_PIXEL
            starts = np.clip(np.floor(spots - grid.pitch_px / 2), 0, frame_px - extent)
            offsets, self._boxes[:, 2 + axis] = np.unique(spots - starts, return_inverse=True)
            self._boxes[:, axis] = starts
            tables.append(_weights(np.arange(extent) + 0.5 - offsets[:, None], grid))
        self._columns, self._rows = padded(tables[0]), np.asarray(tables[1], np.float32)
        self._unlit = aligned_zeros((6, lattice.length))
        self._even = self._sums(np.ones((frame_px, frame_px), np.uint16))[0][:2]
        if unlit is not None:
            counts, lowest, scale = as_counts(unlit)
            self._unlit = self._sums(counts)[0] / np.float32(scale)
            self._unlit[:2] += np.float32(lowest) * self._even
        slope_rad, lean, focus, corner = _plane_wave_response(grid)
        self.lean = grid.lean + lean
        self._constants = np.array([*grid.axes[0] / slope_rad, 1 / focus, corner], np.float32)
        self.shares = lattice.shares_inside().astype(np.float32)

    def spots(self, frame: Counts) -> Spots:
        if frame.shape != (self.lattice.frame_px,) * 2:
            raise ValueError(f"A frame of {frame.shape} pixels is not the aperture's window.")
        sums, brightest = self._sums(frame)
        found = np.empty((3, self.lattice.length), np.float32)
        received = _slopes(sums, self._even, self.shares, self._constants, found)
        return Spots(found[:2], found[2], received, brightest)

    def field(self, spots: Spots, factors: Complex) -> Complex:
        """Each site's mean field times its factor, at any overall phase. Squares are counts."""
        lattice = self.lattice
        links = np.empty((2, lattice.length), np.complex64)
        _links(spots.slopes, spots.focused, lattice.stride, np.float32(self.lean), links)
        field = link_phases(links, lattice.size)
        _give_amplitudes(spots.slopes, spots.focused, factors, field)
        return field

    def _sums(self, frame: Counts) -> tuple[Floats, float]:
        sums, frame = self._unlit.copy(), np.ascontiguousarray(frame, np.uint16)
        return sums, _weigh(frame, self._boxes, self._columns, self._rows, sums)


def as_counts(image: Real) -> tuple[Counts, float, float]:
    """Any image as (image − lowest) · scale in 16 bits, with those two numbers."""
    lowest = float(image.min())
    scale = 65_000 / (float(image.max()) - lowest or 1)
    return np.rint((image - lowest) * scale).astype(np.uint16), lowest, scale


def _weights(offsets_px: Real, grid: LensletGrid) -> Real:
    """(…, 5, pixels): the cell, its corners, the window, and the windowed cosine and sine."""
    cell_px = grid.pitch_px * math.cos(grid.turn_rad)
    cell = np.clip(cell_px / 2 - np.abs(offsets_px) + 0.5, 0, 1)
    period_px = max(_PERIOD_SPOTS * grid.spot_px, _LEAST_PERIOD_PX)
    window = np.cos(np.pi * np.minimum(np.abs(offsets_px) / min(2 * period_px, cell_px), 0.5)) ** 2
    wave = np.exp(2j * np.pi * offsets_px / period_px)
    wave = window * (wave - np.average(wave, -1, window, keepdims=True))  # blind to even light
    corners = cell * np.sin(np.pi * offsets_px / cell_px) ** 8
    return np.stack([cell, corners, window, wave.real, wave.imag], axis=-2)


def _plane_wave_response(grid: LensletGrid) -> tuple[float, float, float, float]:
    """By theory: the wave's angle for a unit slope, the lean, the wave's size, the corners' sum.

    Each order of the array's Fourier series travels as a plane wave. A tilt shifts the orders'
    frequencies, and an amplitude that grows is an imaginary tilt.
    """
    fresnel, places = grid.pitch_px / grid.spot_px, (np.arange(512) + 0.5) / 512 - 0.5
    orders = np.arange(-(most := 4 * math.ceil(fresnel)), most + 1)
    series = np.exp(-1j * np.pi * (fresnel * places**2 + 2 * np.outer(orders, places))).mean(1)
    # The pixels lie at any place under a spot, so both are sampled finely.
    pixels = np.arange(-(reach := math.ceil(grid.pitch_px / 2) + 1), reach)
    offsets_px: Real = np.add.outer((np.arange(8) + 0.5) / 8, pixels)
    within = (offsets_px[..., None] + (np.arange(4) - 1.5) / 4) / grid.pitch_px
    sums = []
    for slope in (0, 1, -0.1j):
        cycles = orders + slope / math.tau
        field = np.exp(1j * np.pi * cycles * (2 * within[..., None] - cycles / fresnel)) @ series
        light = np.mean(np.abs(field) ** 2, axis=-1) / grid.pitch_px
        sums.append(np.sum(_weights(offsets_px, grid) * light[:, None], axis=(0, 2)) / 8)
    _, tilted, rising = (math.atan2(sine, cosine) for *_, cosine, sine in sums)
    _, corners, window, cosine, _ = sums[0]
    return tilted, 10 * rising / tilted, float(window * cosine), float(corners**2)


@kernel
def _weigh(frame: Counts, boxes: Integers, columns: Floats, rows: Floats, sums: Floats) -> float:
    """Turn the unlit frame's `sums` into this frame's less those. Returns the brightest count.

    They are the sums over the cell, over its corners, and of the waves along x and along y.
    """
    brightest = spread(0)
    for box in range(len(boxes)):
        left, top, site = boxes[box, 0], boxes[box, 1], np.uint64(boxes[box, 4])
        c, r = boxes[box, 2], np.uint64(boxes[box, 3])
        whole = corners = x_real = x_imag = y_real = y_imag = spread(0)
        for x in range(0, columns.shape[2], LANES):
            cell = corner = window = cosine = sine = spread(0)
            for y in range(rows.shape[2]):
                counts = load_as_floats(frame, top + y, left + x)
                brightest = larger(brightest, counts)
                cell, corner = cell + counts * rows[r, 0, y], corner + counts * rows[r, 1, y]
                window += counts * rows[r, 2, y]
                cosine, sine = cosine + counts * rows[r, 3, y], sine + counts * rows[r, 4, y]
            whole += cell * load(columns, c, 0, x)
            corners += corner * load(columns, c, 1, x)
            y_real += cosine * load(columns, c, 2, x)
            y_imag += sine * load(columns, c, 2, x)
            x_real += window * load(columns, c, 3, x)
            x_imag += window * load(columns, c, 4, x)
        sums[0, site], sums[1, site] = total(whole) - sums[0, site], total(corners) - sums[1, site]
        sums[2, site], sums[3, site] = total(x_real) - sums[2, site], total(x_imag) - sums[3, site]
        sums[4, site], sums[5, site] = total(y_real) - sums[4, site], total(y_imag) - sums[5, site]
    return float(largest(brightest))


@kernel_helper
def _angle(real: np.float32, imag: np.float32, size: np.float32) -> np.float32:
    """atan2 to 2e-5 rad, in a form that vectorizes."""
    t = imag / (size + abs(real))  # the tangent of half the angle from the real axis
    u, f = t * t, np.float32
    series = f(-0.3302995) + u * (f(0.180141) + u * (f(-0.085133) + u * f(0.0208351)))
    angle = f(2) * t * (f(0.999866) + u * series)
    return angle if real >= 0 else (f(math.pi) if imag >= 0 else f(-math.pi)) - angle


@kernel
def _slopes(sums: Floats, even: Floats, shares: Floats, constants: Floats, found: Floats) -> float:
    """Fill `found` with the two slopes and the focused power. Returns the received power."""
    cosine, sine, gain, corner_share = constants[0], constants[1], constants[2], constants[3]
    zero, one = np.float32(0), np.float32(1)
    focused = x_real = x_imag = y_real = y_imag = count = zero
    for i in range(shares.size):
        x_size = modulus(complex(sums[2, i], sums[3, i]))
        y_size = modulus(complex(sums[4, i], sums[5, i]))
        x, y = _angle(sums[2, i], sums[3, i], x_size), _angle(sums[4, i], sums[5, i], y_size)
        found[0, i], found[1, i] = cosine * x + sine * y, cosine * y - sine * x
        found[2, i] = gain * math.sqrt(x_size * y_size) if even[0, i] > 0 else zero
    for i in range(shares.size):
        x_real, x_imag = x_real + sums[2, i], x_imag + sums[3, i]
        y_real, y_imag = y_real + sums[4, i], y_imag + sums[5, i]
        focused, count = focused + found[2, i], count + (one if even[0, i] > 0 else zero)
    sizes = modulus(complex(x_real, x_imag)) + modulus(complex(y_real, y_imag))
    if gain * sizes / 2 < min(SIGNIFICANCE / math.sqrt(count), 0.5) * focused:
        for i in range(shares.size):
            found[2, i] = 0
    dim = np.float32(DIM_SHARE) * focused / count
    corners = area = light = lit_area = zero
    for i in range(shares.size):
        # A spot that has left its window shows in how unevenly its cell is lit.
        uneven = abs(sums[0, i] - sums[1, i] * even[0, i] / (even[1, i] + np.float32(1e-20)))
        weight = (dim / (dim + max(found[2, i], uneven))) ** 2
        corners += weight * (sums[1, i] - corner_share * found[2, i])
        area += weight * even[1, i]
        light, lit_area = light + shares[i] * sums[0, i], lit_area + shares[i] * even[0, i]
    return float(light - corners / area * lit_area)


@kernel
def _links(slopes: Floats, focused: Floats, stride: int, lean: np.float32, links: Complex) -> None:
    """Each link has the mean of two neighbours' slopes, and the product of their amplitudes."""
    f, length, whole = np.float32, focused.size, np.float32(1e-20)
    amplitudes = np.empty(length, np.float32)
    for i in range(length):
        whole += focused[i]
    for i in range(length):
        amplitudes[i] = math.sqrt(focused[i] / whole)
    for axis in range(2):
        step = stride if axis else 1
        for i in range(length - step):
            j = np.uint64(i + step)
            here, there = amplitudes[i], amplitudes[j]
            rise = (there - here) / (there + here + f(1e-20))
            # The phasor of an eighth of the angle is a short series, and is squared three times.
            t = (slopes[axis, i] + slopes[axis, j]) * f(1 / 16) - lean * rise * f(1 / 4)
            u = t * t
            real = f(1) + u * (u * f(1 / 24) - f(1 / 2))
            imag = t + t * u * (u * f(1 / 120) - f(1 / 6))
            for _ in range(3):
                real, imag = real * real - imag * imag, f(2) * real * imag
            links[axis, i] = complex(here * there * real, here * there * imag)
        for i in range(length - step, length):
            links[axis, i] = 0


@kernel
def _give_amplitudes(slopes: Floats, focused: Floats, factors: Complex, field: Complex) -> None:
    for i in range(field.size):
        squared = slopes[0, i] * slopes[0, i] + slopes[1, i] * slopes[1, i]
        kept = max(np.float32(1) - np.float32(LOSS_A_SLOPE / 2) * squared, np.float32(0))
        scale = kept * kept * np.float32(math.sqrt(focused[i])) / modulus(field[i])
        field[i] = complex(field[i].real * scale, field[i].imag * scale) * factors[i]
