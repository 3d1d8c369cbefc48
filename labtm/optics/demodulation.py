"""The compiled core of the decoder: weights · (Σ analyser · channel − background).

`labtm.optics.decoding.interference` states the sum in plain NumPy. A vector holds one row of pixels
of `LANES` cells, and counts are added as they are: 16 bits hold 16 counts of 12 bits. Fields are
kept as [y, real or imaginary, x], padded to whole vectors. Only the vectors that touch the aperture
are demodulated, and their constants are stored in the order in which they are needed.
"""

import numpy as np

from labtm.arrays import Complex, Counts, Integers, Mask, Real
from labtm.compiling.jit import kernel
from labtm.compiling.vectors import (
    LANES,
    Floats,
    aligned_zeros,
    covering_vectors,
    even,
    larger,
    largest,
    load,
    odd,
    padded,
    prefetch,
    spread,
    store,
    total,
    whole_vectors,
)
from labtm.optics.binning import area_weights, taps
from labtm.optics.geometry import Grid

_PIXELS = 2 * LANES
# A new frame is in no cache, and the processor does not foresee several rows at once.
_ROWS_AHEAD, _VECTORS_AHEAD = 20, 32


class CellDemodulator:
    """Demodulates each 2×2 cell of a mosaic into a field E, of which it keeps only sums.

    `weights`, `background`, the aperture's `disc` and the fibre's `mode` are [y, x] on the cells.
    After a call, `rows` holds matrix @ (disc·E) for each banded matrix, one below the other.
    """

    def __init__(
        self,
        analyser: Complex,
        weights: Complex,
        background: Complex | None,
        disc: Real,
        mode: Complex,
        *matrices: Real,
    ) -> None:
        self._size, width = len(disc), whole_vectors(len(disc))
        maps = [weights.real, weights.imag, disc, mode.real]
        maps += [] if background is None else [background.real, background.imag]
        maps += [mode.imag] if mode.imag.any() else []  # Only then is their number odd.
        bands = [taps(matrix.T) for matrix in matrices]
        offsets = np.cumsum([0, *map(len, matrices)])
        targets = [
            offset + first[:, None] + np.arange(band.shape[1])
            for offset, (first, band) in zip(offsets, bands, strict=False)
        ]
        self.rows = aligned_zeros((offsets[-1], 2, width))
        self._no_ramps = np.zeros((0, 2, 0), np.float32)
        self._arguments = (
            _analyser_parts(analyser / 16),  # for two interpolations, each with weights 3 and 1
            *_in_order_of_use(maps, disc > 0),
            np.hstack(targets),
            np.hstack([band for _, band in bands]),
            aligned_zeros((2, 2 * width + 2 * _PIXELS), np.uint16),
            aligned_zeros((2, width)),
            self.rows,
        )

    def __call__(self, mosaic: Counts, ramps: Floats | None) -> tuple[int, float, float]:
        """The brightest pixel's counts, |Σ mode*·disc·E|² and Σ disc·|E|².

        If there are `ramps` [along x or y, real or imaginary, cell], which must be `padded`, E is
        first multiplied by both.
        """
        self.rows.fill(0)
        ramps = self._no_ramps if ramps is None else ramps
        return _demodulate_cells(_checked(mosaic, self._size), ramps, *self._arguments)


class StripDemodulator:
    """Averages a mosaic's rows onto `strips`, demodulates these, and sums them into `count` rows.

    `weights` is [strip, x], and a strip may be up to 5 cells high. A call fills `rows`.
    """

    def __init__(
        self, cells: Grid, strips: Grid, count: int, analyser: Complex, weights: Complex
    ) -> None:
        shift, width = cells.pitch_m / 4, whole_vectors(cells.size)
        sources = [_sources(area_weights(cells, strips, sign * shift)) for sign in (-1, 1)]
        self._size = cells.size
        self.rows = aligned_zeros((count, 2, width))
        lit = weights.reshape(count, -1, cells.size).any(axis=1).repeat(strips.size // count, 0)
        self._arguments = (
            np.stack([2 * rows + parity for parity, (rows, _) in enumerate(sources)], axis=1),
            np.stack([shares for _, shares in sources], axis=1).astype(np.float32),
            _analyser_parts(analyser / 4),  # for the interpolation with weights 3 and 1
            *_in_order_of_use([weights.real, weights.imag], lit),
            aligned_zeros((4, width + 2 * LANES)),
            self.rows,
        )

    def __call__(self, mosaic: Counts) -> int:
        """Returns the brightest pixel's counts."""
        return _demodulate_strips(_checked(mosaic, self._size), *self._arguments)


def check_mosaic(mosaic: Counts, cells: int) -> None:
    """Raise ValueError unless the mosaic is a square of so many cells."""
    if mosaic.shape != (2 * cells, 2 * cells) or mosaic.dtype != np.uint16:
        raise ValueError(
            f"Expected uint16 {(2 * cells, 2 * cells)}, not {mosaic.dtype} {mosaic.shape}."
        )


def _checked(mosaic: Counts, cells: int) -> Counts:
    """The mosaic as the kernels need it: contiguous, and at least one vector wide."""
    check_mosaic(mosaic, cells)
    if cells < LANES:
        return np.pad(np.ascontiguousarray(mosaic), ((0, 0), (0, _PIXELS - 2 * cells)))
    return np.ascontiguousarray(mosaic)


def _analyser_parts(analyser: Complex) -> Floats:
    """[real or imaginary, pixel], for the pixels a, b, c, d of the cell [[a, b], [c, d]]."""
    return np.array([analyser.real.ravel(), analyser.imag.ravel()], np.float32)


def _in_order_of_use(maps: list[Real], lit: Mask) -> tuple[Integers, Floats]:
    """Each row's `covering_vectors`, and the maps [y, x] on them as [vector, map, lane]."""
    ranges = covering_vectors(lit)
    vectors = padded(np.array(maps)).reshape(len(maps), len(lit), -1, LANES).transpose(1, 2, 0, 3)
    columns = LANES * np.arange(vectors.shape[1])
    return ranges, padded(vectors[(ranges[:, :1] <= columns) & (columns < ranges[:, 1:])])


def _sources(weights: Real) -> tuple[Integers, Real]:
    """Each strip's six rows of cells, and the shares of the first, of those between, of the last.

    Where a strip has fewer rows, the last stands in for those lacking, and its share allows for it.
    """
    strips, used = np.arange(len(weights)), weights != 0
    first, last = used.argmax(axis=1), used.shape[1] - 1 - used[:, ::-1].argmax(axis=1)
    rows = np.minimum(first[:, None] + np.arange(6), last[:, None])
    of_between = weights[strips, rows[:, 1]]
    stand_ins = (rows[:, 1:5] == last[:, None]).sum(axis=1)
    of_last = weights[strips, last] * (last > first) - stand_ins * of_between
    return rows, np.stack([weights[strips, first], of_between, of_last], axis=1)


@kernel
def _demodulate_cells(
    mosaic: Counts,
    ramps: Floats,
    analyser: Floats,
    ranges: Integers,
    constants: Floats,
    targets: Integers,
    target_weights: Floats,
    moved: Counts,
    line: Floats,
    rows: Floats,
) -> tuple[int, float, float]:
    height, last_vector = mosaic.shape[0], mosaic.shape[1] - _PIXELS
    ar, br, cr, dr = analyser[0, 0], analyser[0, 1], analyser[0, 2], analyser[0, 3]
    ai, bi, ci, di = analyser[1, 0], analyser[1, 1], analyser[1, 2], analyser[1, 3]
    brightest, k = spread(mosaic[0, 0]), 0
    coupled_real = coupled_imag = received = 0.0
    for y in range(ranges.shape[0]):
        first, end, ahead = ranges[y, 0], ranges[y, 1], 2 * y + _ROWS_AHEAD
        # Each channel is moved by a quarter of a cell to the cell's centre, first along y.
        above, below = 2 * y - 1 if y else 1, 2 * y + 2 if 2 * y + 2 < height else 2 * y
        for start in range(0, height, _PIXELS):
            x = start if start < last_vector else last_vector
            if not 2 * first <= start < 2 * end:  # The rest is fetched during the arithmetic.
                prefetch(mosaic, ahead, start)
                prefetch(mosaic, ahead + 1, start)
            top, bottom = load(mosaic, 2 * y, x), load(mosaic, 2 * y + 1, x)
            brightest = larger(brightest, larger(top, bottom))
            store(3 * top + load(mosaic, below, x), moved, 0, _PIXELS + x)
            store(3 * bottom + load(mosaic, above, x), moved, 1, _PIXELS + x)
        for half in range(2):  # Beyond each end stands a copy of the last cell.
            moved[half, _PIXELS - 1] = moved[half, _PIXELS + 1]
            moved[half, _PIXELS + height] = moved[half, _PIXELS + height - 2]

        along = across = passed = spread(0)
        for x in range(first, end, LANES):
            at = _PIXELS + 2 * x
            prefetch(mosaic, ahead, 2 * x)
            prefetch(mosaic, ahead + 1, 2 * x)
            for i in range(4):
                prefetch(constants, k + _VECTORS_AHEAD, i, 0)
            top, bottom = 3 * load(moved, 0, at), 3 * load(moved, 1, at)
            a, b = even(top + load(moved, 0, at + 2)), odd(top + load(moved, 0, at - 2))
            c, d = even(bottom + load(moved, 1, at + 2)), odd(bottom + load(moved, 1, at - 2))
            real, imag = ar * a + br * b + cr * c + dr * d, ai * a + bi * b + ci * c + di * d
            if constants.shape[1] > 5:
                real, imag = real - load(constants, k, 4, 0), imag - load(constants, k, 5, 0)
            u, v = load(constants, k, 0, 0), load(constants, k, 1, 0)
            if ramps.shape[0]:
                p, q = load(ramps, 0, 0, x), load(ramps, 0, 1, x)
                r, s = ramps[1, 0, y], ramps[1, 1, y]
                p, q = p * r - q * s, p * s + q * r
                u, v = u * p - v * q, u * q + v * p
            real, imag = real * u - imag * v, real * v + imag * u
            disc, mode = load(constants, k, 2, 0), load(constants, k, 3, 0)
            passed += disc * (real * real + imag * imag)
            real, imag = disc * real, disc * imag
            along, across = along + mode * real, across + mode * imag
            if constants.shape[1] % 2:
                mode = load(constants, k, constants.shape[1] - 1, 0)
                along, across = along + mode * imag, across - mode * real
            store(real, line, 0, x)
            store(imag, line, 1, x)
            k += 1
        coupled_real, coupled_imag = coupled_real + total(along), coupled_imag + total(across)
        received += total(passed)

        for t in range(targets.shape[1]):
            row, weight = targets[y, t], target_weights[y, t]
            for x in range(first, end if weight else first, LANES):
                store(load(rows, row, 0, x) + weight * load(line, 0, x), rows, row, 0, x)
                store(load(rows, row, 1, x) + weight * load(line, 1, x), rows, row, 1, x)
    return largest(brightest), coupled_real * coupled_real + coupled_imag * coupled_imag, received


@kernel
def _demodulate_strips(
    mosaic: Counts,
    sources: Integers,
    shares: Floats,
    analyser: Floats,
    ranges: Integers,
    weights: Floats,
    lines: Floats,
    rows: Floats,
) -> int:
    size, last_vector = mosaic.shape[0] // 2, mosaic.shape[1] - _PIXELS
    ar, br, cr, dr = analyser[0, 0], analyser[0, 1], analyser[0, 2], analyser[0, 3]
    ai, bi, ci, di = analyser[1, 0], analyser[1, 1], analyser[1, 2], analyser[1, 3]
    brightest, k, group = spread(mosaic[0, 0]), 0, ranges.shape[0] // rows.shape[0]
    for y in range(ranges.shape[0]):
        for half in range(2):
            y0, y1, y2 = sources[y, half, 0], sources[y, half, 1], sources[y, half, 2]
            y3, y4, y5 = sources[y, half, 3], sources[y, half, 4], sources[y, half, 5]
            u, v, w = shares[y, half, 0], shares[y, half, 1], shares[y, half, 2]
            left, right, ahead = 2 * half, 2 * half + 1, y0 + _ROWS_AHEAD + 4 * half
            for start in range(0, 2 * size, _PIXELS):
                for i in range(5):
                    prefetch(mosaic, ahead, 5 * start + i * _PIXELS)
                x = start if start < last_vector else last_vector
                first, last = load(mosaic, y0, x), load(mosaic, y5, x)
                p, q = load(mosaic, y1, x), load(mosaic, y2, x)
                r, s = load(mosaic, y3, x), load(mosaic, y4, x)
                brightest = larger(larger(larger(p, q), larger(r, s)), brightest)
                brightest = larger(larger(first, last), brightest)
                middle, at = p + q + r + s, LANES + (x >> 1)
                store(u * even(first) + v * even(middle) + w * even(last), lines, left, at)
                store(u * odd(first) + v * odd(middle) + w * odd(last), lines, right, at)
            lines[left, LANES + size] = lines[left, LANES + size - 1]
            lines[right, LANES - 1] = lines[right, LANES]

        row = y // group
        for x in range(ranges[y, 0], ranges[y, 1], LANES):
            at = LANES + x
            a = 3 * load(lines, 0, at) + load(lines, 0, at + 1)
            b = 3 * load(lines, 1, at) + load(lines, 1, at - 1)
            c = 3 * load(lines, 2, at) + load(lines, 2, at + 1)
            d = 3 * load(lines, 3, at) + load(lines, 3, at - 1)
            real, imag = ar * a + br * b + cr * c + dr * d, ai * a + bi * b + ci * c + di * d
            cosine, sine = load(weights, k, 0, 0), load(weights, k, 1, 0)
            real, imag = real * cosine - imag * sine, real * sine + imag * cosine
            if y > row * group:
                real, imag = real + load(rows, row, 0, x), imag + load(rows, row, 1, x)
            store(real, rows, row, 0, x)
            store(imag, rows, row, 1, x)
            k += 1
    return int(largest(brightest))
