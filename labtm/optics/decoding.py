"""Four-polarization interferometry: from a raw mosaic to the complex field.

The sensor's cell is [[90°, 45°], [135°, 0°]]. An analyser holds one complex weight for each of its
pixels, such that their weighted sum is the interference term E·R*. The four pixels sit at
different places, so each channel is first averaged by area onto common samples; otherwise the
slope of the intensity would pass for interference.
"""

import math

import numpy as np
from numpy.typing import NDArray

from labtm.arrays import Complex, Counts, Integers, Real
from labtm.jit import kernel, prefetch
from labtm.optics.binning import Binner, area_weights
from labtm.optics.geometry import Grid

# The reference is divided out in full wherever it exceeds this share of its peak amplitude.
_REFERENCE_FLOOR = 0.03
# Across this many cells, a beam changes so little that it can be averaged before it is divided.
_CELLS_A_STRIP = 4.7  # at most 5, for `_average_rows`
_ROWS_AHEAD = 10


def ideal_analyser(handedness: int = 1) -> Complex:
    """The 2×2 weights of ((I₀ − I₉₀) ± i(I₄₅ − I₁₃₅)) / 2."""
    return np.array([[-0.5, 0.5j * handedness], [-0.5j * handedness, 0.5]])


def split_channels(mosaic: Counts | Real) -> Real:
    """The four interferograms at the cells' centres, shape (2, 2, height/2, width/2)."""
    channels = np.array([[mosaic[y::2, x::2] for x in (0, 1)] for y in (0, 1)], np.float32)
    for moved in (channels, channels.transpose(1, 0, 3, 2)):
        moved[0, :, :-1] += (moved[0, :, 1:] - moved[0, :, :-1]) / 4
        moved[1, :, 1:] += (moved[1, :, :-1] - moved[1, :, 1:]) / 4
    return channels


def interference(mosaic: Counts | Real, analyser: Complex) -> Complex:
    """E·R* in each cell, in plain NumPy."""
    return np.asarray(np.tensordot(analyser.astype(np.complex64), split_channels(mosaic), 2), "c8")


def inverse_reference(reference: Complex) -> Complex:
    """1/R*, held back where R is so faint that dividing would only amplify noise."""
    intensity = np.abs(reference) ** 2
    return np.asarray(reference / np.maximum(intensity, _REFERENCE_FLOOR**2 * intensity.max()))


def strip_count(cells: int, pixels: int) -> int:
    """How many strips of rows the fast path divides by the reference: some for each super-pixel."""
    return pixels * math.ceil(cells / pixels / _CELLS_A_STRIP)


class Decoder:
    """Decodes square mosaics that are centred on the receiver's aperture.

    `cells` is the grid of 2×2 cells. On it, `reference` is R, and `background` is what the analyser
    gives with the reference alone. The fields' unit is that of (counts / R).
    """

    def __init__(
        self,
        cells: Grid,
        aperture_m: float,
        pixels: int,
        reference: Complex,
        analyser: Complex,
        background: Complex | None = None,
    ) -> None:
        self._shape = (2 * cells.size, 2 * cells.size)
        disc, inverse = cells.disc(aperture_m), inverse_reference(reference)
        superpixels = Grid(pixels, aperture_m / pixels)
        count = strip_count(cells.size, pixels)
        strips = Grid(count, aperture_m / count)
        to_strips = area_weights(cells, strips)
        self._fine = _Demodulator(cells, cells, analyser, inverse * (disc > 0))
        weights = inverse_reference(to_strips @ reference) * (to_strips @ disc) * (pixels / count)
        self._coarse = _Demodulator(cells, strips, analyser, weights)
        to_superpixels = area_weights(cells, superpixels) * (superpixels.pitch_m / cells.pitch_m)
        self._bin = Binner(np.eye(pixels), to_superpixels)
        self._rows = np.empty((pixels, cells.size), np.complex64)
        self._fine_offset = self._coarse_offset = None
        if background is not None:
            offset = background * inverse
            self._fine_offset = (offset * (disc > 0)).astype(np.complex64)
            coarse = to_superpixels @ (offset * disc) @ area_weights(cells, superpixels).T
            self._coarse_offset = coarse.astype(np.complex64)

    def field(self, mosaic: Counts) -> Complex:
        """The field on the super-pixels, zero outside the aperture. This is the fast path."""
        self._coarse(self._pairs(mosaic), self._rows)
        field = self._bin(self._rows)
        if self._coarse_offset is not None:
            field -= self._coarse_offset
        return field

    def beam(self, mosaic: Counts) -> Complex:
        """The field at full resolution, one sample a cell, zero outside the aperture."""
        beam = np.empty((self._shape[0] // 2, self._shape[1] // 2), np.complex64)
        self._fine(self._pairs(mosaic), beam)
        if self._fine_offset is not None:
            beam -= self._fine_offset
        return beam

    def _pairs(self, mosaic: Counts) -> NDArray[np.uint32]:
        if mosaic.shape != self._shape or mosaic.dtype != np.uint16:
            raise ValueError(f"Expected uint16 {self._shape}, not {mosaic.dtype} {mosaic.shape}.")
        return np.ascontiguousarray(mosaic).view(np.uint32)


class _Demodulator:
    """The compiled core of the decoder: weights · Σ analyser · channel, on the strips `rows`.

    If `out` has fewer rows than there are strips, neighbouring strips are summed.
    """

    def __init__(self, cells: Grid, rows: Grid, analyser: Complex, weights: Complex) -> None:
        shift = cells.pitch_m / 4
        spans = [_spans(area_weights(cells, rows, sign * shift)) for sign in (-1, 1)]
        self._arguments = (
            np.array([2 * ends + parity for parity, (ends, _) in enumerate(spans)]),
            np.array([shares for _, shares in spans], np.float32),
            np.array([analyser.real, analyser.imag], np.float32),
            np.array([weights.real, weights.imag], np.float32),
        )

    def __call__(self, pairs: NDArray[np.uint32], out: Complex) -> None:
        _demodulate(pairs, *self._arguments, out.view(np.float32))


def _spans(weights: Real) -> tuple[Integers, Real]:
    """Each row's first and last column, and the weights of the first, those between, the last."""
    rows, used = np.arange(len(weights)), weights != 0
    first, last = used.argmax(axis=1), used.shape[1] - 1 - used[:, ::-1].argmax(axis=1)
    between = weights[rows, np.minimum(first + 1, last)]
    shares = weights[rows, first], between, weights[rows, last] * (last > first)
    return np.stack([first, last], axis=1), np.stack(shares, axis=1)


@kernel
def _average_rows(
    pairs: NDArray[np.uint32],
    first: int,
    last: int,
    shares: tuple[np.float32, np.float32, np.float32],
    left: NDArray[np.float32],
    right: NDArray[np.float32],
) -> None:
    """Average every other row from `first` to `last` into `left[:-1]` and `right[1:]`.

    Two pixels are read as one word. The rows between the ends, four at most, weigh the same and are
    added as words: 14 bits hold the sum.
    """
    rows = min(first + 2, last), min(first + 4, last), min(first + 6, last), min(first + 8, last)
    use = (
        np.uint32(0xFFFFFFFF * (rows[0] < last)),
        np.uint32(0xFFFFFFFF * (rows[1] < last)),
        np.uint32(0xFFFFFFFF * (rows[2] < last)),
        np.uint32(0xFFFFFFFF * (rows[3] < last)),
    )
    for x in range(pairs.shape[1]):
        between = np.uint32(
            (pairs[rows[0], x] & use[0])
            + (pairs[rows[1], x] & use[1])
            + (pairs[rows[2], x] & use[2])
            + (pairs[rows[3], x] & use[3])
        )
        p, q, r = _halves(pairs[first, x]), _halves(between), _halves(pairs[last, x])
        left[x] = shares[0] * p[0] + shares[1] * q[0] + shares[2] * r[0]
        right[x + 1] = shares[0] * p[1] + shares[1] * q[1] + shares[2] * r[1]
    left[-1], right[0] = left[-2], right[1]


@kernel
def _halves(pair: np.uint32) -> tuple[np.float32, np.float32]:
    return np.float32(np.int32(pair & 0xFFFF)), np.float32(np.int32(pair >> 16))


@kernel
def _demodulate(
    pairs: NDArray[np.uint32],
    ends: Integers,
    shares: NDArray[np.float32],
    analyser: NDArray[np.float32],
    weights: NDArray[np.float32],
    out: NDArray[np.float32],
) -> None:
    height, width = pairs.shape
    # A cell is [[a, b], [c, d]]. Each line has room for a copy of the pixel at the rim.
    a, b = np.empty(width + 1, np.float32), np.empty(width + 1, np.float32)
    c, d = np.empty(width + 1, np.float32), np.empty(width + 1, np.float32)
    ar, br, cr, dr = analyser[0, 0, 0], analyser[0, 0, 1], analyser[0, 1, 0], analyser[0, 1, 1]
    ai, bi, ci, di = analyser[1, 0, 0], analyser[1, 0, 1], analyser[1, 1, 0], analyser[1, 1, 1]
    near, far = np.float32(0.75), np.float32(0.25)
    address, asked = np.intp(pairs.ctypes.data), 0
    group = weights.shape[1] // len(out)
    out[:] = 0
    for y in range(weights.shape[1]):
        for parity in range(2):
            first, last = ends[parity, y, 0], ends[parity, y, 1]
            # A new frame is in no cache, and the processor does not foresee six rows at once.
            while asked < min(last + _ROWS_AHEAD + 4 * parity, height) * width * 4:
                prefetch(address + asked)
                asked += 64
            three = shares[parity, y, 0], shares[parity, y, 1], shares[parity, y, 2]
            if parity:
                _average_rows(pairs, first, last, three, c, d)
            else:
                _average_rows(pairs, first, last, three, a, b)
        row = y // group
        for x in range(width):
            i90, i45 = near * a[x] + far * a[x + 1], near * b[x + 1] + far * b[x]
            i135, i0 = near * c[x] + far * c[x + 1], near * d[x + 1] + far * d[x]
            real = ar * i90 + br * i45 + cr * i135 + dr * i0
            imag = ai * i90 + bi * i45 + ci * i135 + di * i0
            out[row, 2 * x] += real * weights[0, y, x] - imag * weights[1, y, x]
            out[row, 2 * x + 1] += real * weights[1, y, x] + imag * weights[0, y, x]
