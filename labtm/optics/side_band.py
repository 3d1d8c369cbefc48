"""Off-axis holography: finding the side band of a frame, and taking the field out of it.

A frame is (|E|² + |R|² + E·R* + E*·R) / 2. With R at an angle, E·R* lies about the `carrier` (x, y)
in the frame's spectrum, in cycles per pixel. Its conjugate lies opposite, and the rest about zero.
"""

import math
import threading
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from labtm.arrays import Complex, Counts, Integers, Mask, Real
from labtm.compiling.jit import kernel
from labtm.compiling.vectors import (
    COMPLEX_LANES,
    LANES,
    Floats,
    aligned_zeros,
    larger,
    largest,
    load,
    load_as_floats,
    partwise,
    spread,
    store,
    transpose,
    whole_vectors,
)
from labtm.optics.binning import taps
from labtm.optics.geometry import Grid
from labtm.optics.splines import cubic_spline

Carrier = tuple[float, float]

_SMOOTHING = 0.008  # of the spectrum, in cycles per pixel
_LEAST_FREQUENCY = 0.03
_PEAK_SHARE = 0.02  # A point of the spectrum with so much of the band's power is its carrier.
_OVERLAP = 0.1  # The valley between two bands must be this far below the side band.
_FAINTEST = 3.0  # A side band has so many times the power that is usual at its distance from zero.


class FoundBand(NamedTuple):
    """Where a frame's side band lies, and whether it runs into the central band or its twin."""

    carrier: Carrier
    overlaps: bool


def find_side_band(frame: Counts | Real, towards: Carrier = (0, 1)) -> FoundBand | None:
    """The one of a frame's two side bands that lies more `towards` a direction; None if none.

    The central band is about round, so a side band is what stands out of its ring of the spectrum.
    The carrier is the band's peak, or its middle if it has none, as with speckle.
    """
    window = np.outer(*(np.hanning(size) for size in frame.shape))
    spectrum = np.abs(fft.fft2((frame - np.average(frame, weights=window)) * window)) ** 2
    places = np.array(np.meshgrid(*(fft.fftfreq(size) for size in frame.shape[::-1])))
    radius, widths = np.hypot(*places), _SMOOTHING * np.array(frame.shape)
    smooth = ndimage.gaussian_filter(spectrum * (radius > _LEAST_FREQUENCY), widths, mode="wrap")
    rings = np.minimum(radius, 0.55) // _SMOOTHING
    levels = ndimage.median(smooth, rings, np.arange(rings.max() + 1))
    excess = np.maximum(smooth - _FAINTEST * np.asarray(levels)[rings.astype(int)], 0)
    excess *= radius > _LEAST_FREQUENCY + 2 * _SMOOTHING
    if not excess.any():
        return None
    carrier = places.reshape(2, -1)[:, np.argmax(excess * radius**2)]
    for _ in range(8):
        offsets = (places - carrier[:, None, None] + 0.5) % 1 - 0.5
        near = np.hypot(*offsets) < np.hypot(*carrier) / 3
        carrier = carrier + offsets[:, near] @ excess[near] / excess[near].sum()
    peak = np.argmax(spectrum * near)
    if spectrum.flat[peak] > _PEAK_SHARE * spectrum[near].sum():
        offsets = (places - places.reshape(2, -1)[:, peak, None, None] + 0.5) % 1 - 0.5
        near = np.hypot(*offsets) < 2.5 / min(frame.shape)
        carrier = (
            places.reshape(2, -1)[:, peak]
            + offsets[:, near] @ spectrum[near] / spectrum[near].sum()
        )
    carrier = (carrier + 0.5) % 1 - 0.5
    carrier *= 1 if carrier @ towards >= 0 else -1

    def level_on_way_to(other: Real) -> Real:
        way = np.linspace(carrier, other, 40)[:27, ::-1] * frame.shape
        return np.asarray(ndimage.map_coordinates(smooth, way.T, order=1, mode="grid-wrap"))

    ways = [level_on_way_to(other) for other in (np.zeros(2), np.rint(2 * carrier) - carrier)]
    overlaps = any(way.min() > _OVERLAP * way[0] for way in ways)
    return FoundBand((float(carrier[0]), float(carrier[1])), overlaps)


def free_bandwidth(carrier: Carrier) -> float:
    """The highest frequency, in cycles per pixel, that a field can have before the bands overlap.

    The central band is twice as wide as a side band. Near the pixels' limit, the twin comes closer.
    """
    to_twin = math.hypot(*(math.remainder(2 * part, 1) for part in carrier))
    return min(math.hypot(*carrier) / 3, to_twin / 2)


class SideBand:
    """Takes E·R* from square frames of an even `size`, as `samples` × `samples` values.

    It multiplies by the carrier, averages with a cubic B-spline, and sharpens the few samples
    again. It passes 99 % at a quarter of its cut-off, which is the lower of the samples' own limit
    and the `free_bandwidth`. Any thread may use it.
    """

    def __init__(self, size: int, samples: int, carrier: Carrier) -> None:
        pixels, coarse = Grid(size, 1), Grid(samples, size / samples)
        width = min(max(coarse.pitch_m, 0.5 / max(free_bandwidth(carrier), 1e-3)), size / 8)
        # An average that the frame's edge cut off would let the central band in.
        reach = size / 2 - 1.5 * width
        average = _spline_average(coarse.axis.clip(-reach, reach), pixels.axis, width)
        self._along_x, self._along_y = (
            (math.sqrt(2) * average * np.exp(-2j * np.pi * cycles * pixels.axis)).astype("c8")
            for cycles in carrier
        )
        # The spline's blur is a sixth of the second difference over its width, which undoes it.
        gap = max(1, round(width / coarse.pitch_m))
        self._sharpening = gap, np.float32((width / coarse.pitch_m / gap) ** 2 / 6)
        # The kernel leaves out the corners, which no aperture and no sharpening reaches.
        needed = coarse.radius <= size / 2 + (gap + 1.5) * coarse.pitch_m
        firsts = np.minimum.reduceat(needed.argmax(axis=1), range(0, samples, COMPLEX_LANES))
        tops, along_y = _banded(self._along_y, average)
        # Along x the kernel takes the pixels in pairs, and holds each pair as one complex number.
        paired = average.reshape(samples, -1, 2).any(axis=2).repeat(2, axis=1)
        lefts, along_x = _banded(self._along_x, paired)
        self._bands = firsts, tops, along_y, lefts // 2, along_x.view(np.complex64)
        self._scratch = threading.local()

    def __call__(self, frame: Counts | Real) -> Complex:
        """In plain NumPy, for counts of any type."""
        field = self._along_y @ frame.astype(np.float32) @ self._along_x.T
        (gap, share), places = self._sharpening, np.arange(len(field))
        before, after = (places - gap).clip(0), (places + gap).clip(max=len(field) - 1)
        for _ in range(2):
            field = (field + share * (2 * field - field[before] - field[after])).T
        return np.ascontiguousarray(field)

    def with_brightest(self, frame: Counts) -> tuple[Complex, int]:
        """The same in one compiled pass over a raw frame, with its brightest pixel's counts.

        It is right only within the circle that the frame holds.
        """
        samples, size = self._along_x.shape
        if frame.shape != (size, size) or frame.dtype != np.uint16:
            raise ValueError(f"Expected uint16 {(size, size)}, not {frame.dtype} {frame.shape}.")
        if size < 2 * LANES:
            return self(frame), int(frame.max())
        if not hasattr(self._scratch, "arrays"):
            lines = aligned_zeros((2 * COMPLEX_LANES, whole_vectors(size) + LANES))
            columns = aligned_zeros((lines.shape[1] // 2, len(lines)), np.complex64)
            block = aligned_zeros((whole_vectors(samples), COMPLEX_LANES), np.complex64)
            self._scratch.arrays = lines, lines.view(np.complex64), columns, block
        field = np.empty((len(self._bands[0]) * COMPLEX_LANES,) * 2, np.complex64)
        frame = np.ascontiguousarray(frame)
        lines, pairs, columns, block = self._scratch.arrays
        brightest = _demodulate(frame, *self._bands, lines, pairs, columns, block, field)
        field = np.ascontiguousarray(field[:samples, :samples])
        _sharpen(field.view(np.float32), *self._sharpening)
        return field, brightest


def _spline_average(centres: Real, places: Real, width: float) -> Real:
    weights = cubic_spline((centres[:, None] - places) / width)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _banded(weights: Complex, envelope: Real | Mask) -> tuple[Integers, Floats]:
    """Each row's first column, and its weights from there as [row, real or imaginary, tap]."""
    first, band = taps(envelope.astype(float))
    kept = np.take_along_axis(weights, first[:, None] + np.arange(band.shape[1]), axis=1)
    return first, np.stack([kept.real, kept.imag], axis=1)


@kernel
def _demodulate(
    frame: Counts,
    firsts: Integers,
    tops: Integers,
    along_y: Floats,
    lefts: Integers,
    along_x: Complex,
    lines: Floats,
    pairs: Complex,
    columns: Complex,
    block: Complex,
    field: Complex,
) -> int:
    """Make eight rows of the field at a time, so that no vector has to be summed across.

    Their sums along y go into `lines`, real parts first. `pairs` is the same memory, and `columns`
    its transpose. The sums of those along x go into `block`, which is the rows' transpose.
    """
    size, samples, seen, rows = len(frame), len(tops), 0, along_y.shape[2]
    brightest, last = spread(frame[0, 0]), len(frame) - 2 * LANES
    for number in range(len(firsts)):
        first, end, top_y = firsts[number], samples - firsts[number], number * COMPLEX_LANES
        left, right = lefts[first], lefts[end - 1] + along_x.shape[2]
        for line in range(COMPLEX_LANES):
            y = top_y + line if top_y + line < samples else samples - 1
            top = tops[y]
            for row in range(seen, top + rows):  # This also brings the new rows into the cache.
                for start in range(0, size, 2 * LANES):
                    brightest = larger(brightest, load(frame, row, start if start < last else last))
            seen = top + rows
            for start in range(2 * left & -LANES, 2 * right, 2 * LANES):
                x = start if start < last else last
                a = b = c = d = spread(0)
                for tap in range(rows):
                    p = load_as_floats(frame, top + tap, x)
                    q = load_as_floats(frame, top + tap, x + LANES)
                    real, imag = along_y[y, 0, tap], along_y[y, 1, tap]
                    a, b, c, d = a + real * p, b + real * q, c + imag * p, d + imag * q
                store(a, lines, line, x)
                store(b, lines, line, x + LANES)
                store(c, lines, COMPLEX_LANES + line, x)
                store(d, lines, COMPLEX_LANES + line, x + LANES)
        for x in range(left & -COMPLEX_LANES, right, COMPLEX_LANES):
            for part in range(0, 2 * COMPLEX_LANES, COMPLEX_LANES):
                transpose(pairs, part, x, columns, x, part)
        for x in range(samples):
            e = f = g = h = spread(0j)
            for tap in range(along_x.shape[2] if first <= x < end else 0):
                r, s = (
                    load(columns, lefts[x] + tap, 0),
                    load(columns, lefts[x] + tap, COMPLEX_LANES),
                )
                u, v = spread(along_x[x, 0, tap]), spread(along_x[x, 1, tap])
                e, f = e + partwise(r, u), f + partwise(s, v)
                g, h = g + partwise(r, v), h + partwise(s, u)
            # Each pair's two halves are added, for the real part and for the imaginary one.
            e = partwise((e - f) * spread(1 - 1j), spread(1 + 0j))
            store(e + partwise((g + h) * spread(1 + 1j), spread(1j)), block, x, 0)
        for x in range(0, samples, COMPLEX_LANES):
            transpose(block, x, 0, field, top_y, x)
    return int(largest(brightest))


@kernel
def _sharpen(pairs: Floats, gap: int, share: np.float32) -> None:
    """`pairs` is the field with its real and imaginary parts side by side."""
    (size, width), centre = pairs.shape, np.float32(1) + np.float32(2) * share
    along_y = np.empty((size, width + 4 * gap), np.float32)  # with its ends repeated
    own, after = np.uint64(2 * gap), np.uint64(4 * gap)
    for y in range(size):
        above, below = np.uint64(max(y - gap, 0)), np.uint64(min(y + gap, size - 1))
        for x in range(width):
            sides = pairs[above, x] + pairs[below, x]
            along_y[y, np.uint64(x) + own] = centre * pairs[y, x] - share * sides
        for x in range(2 * gap):
            along_y[y, x] = along_y[y, 2 * gap + x % 2]
            along_y[y, 2 * gap + width + x] = along_y[y, 2 * gap + width - 2 + x % 2]
    for y in range(size):
        for x in range(width):
            sides = along_y[y, x] + along_y[y, np.uint64(x) + after]
            pairs[y, x] = centre * along_y[y, np.uint64(x) + own] - share * sides
