"""Split steps on a grid whose size is a power of two, by Fourier transforms of its own.

Paraxial diffraction is one filter along y and the same along x, in either order. So a field's
columns can finish one leg, pass the screen and begin the next leg, before the field is transposed
and its rows do likewise. A *strip* of eight columns goes through all that while it lies in the
processor's innermost cache, which a library's transforms of the whole field cannot do.
"""

import math

import numpy as np

from labtm.arrays import Complex, Integers
from labtm.compiling.jit import kernel, kernel_helper
from labtm.compiling.vectors import (
    COMPLEX_LANES,
    Vector,
    complex_zeros,
    load,
    store,
    times_i,
    transpose,
)

SIZES = (32, 64, 128, 256, 512)
"""The powers of two at which this is quicker than OpenCV."""

_Four = tuple[Vector, Vector, Vector, Vector]
_HALF_ROOT = math.sqrt(0.5)


class CompiledSteps:
    """For each leg, multiplies a field by a screen, and its spectrum by a filter along both axes.

    `screens` is complex64 (legs, size, size) with one of `SIZES`, and may be changed between calls.
    `filters` is (legs, size). A call returns the `window` along both axes. Neither direction of the
    transform is normalized.
    """

    def __init__(self, screens: Complex, filters: Complex, window: slice) -> None:
        legs, size = filters.shape
        if size not in SIZES or screens.shape != (legs, size, size):
            raise ValueError(f"Each leg needs a screen of one of the sizes {SIZES}.")
        angles = 2 * np.pi * np.outer(np.arange(size // 4), [1, 2, 3]) / size
        twiddles = np.exp([-1j * angles, 1j * angles]).astype(np.complex64)
        filters = np.ascontiguousarray(filters[:, _frequency_order(size)], np.complex64)
        start, stop, _ = window.indices(size)
        fields = complex_zeros(2, size // COMPLEX_LANES, size, COMPLEX_LANES)
        spare, first = complex_zeros(size, COMPLEX_LANES), start - start % COMPLEX_LANES
        self._arguments = screens, filters, twiddles, first, stop, fields, spare
        self._shape, self._result = (size, size), fields[1 - legs % 2]
        # Where each sample of the window lies in the last strips. Each stage has transposed them.
        places = np.hstack(list(np.arange(size**2).reshape(self._result.shape)))[window, window]
        self._places = np.ascontiguousarray(places if legs % 2 else places.T)

    def __call__(self, field: Complex) -> Complex:
        field = np.ascontiguousarray(field, np.complex64).reshape(self._shape)
        _take_steps(field, *self._arguments)
        return np.asarray(self._result.take(self._places))


def _frequency_order(size: int) -> Integers:
    """The frequency that each place of a column holds in the middle of `_filter`."""
    if size == 1:
        return np.zeros(1, int)
    radix = 2 if size == 8 else 4
    return np.asarray(np.arange(radix)[:, None] + radix * _frequency_order(size // radix)).ravel()


@kernel
def _take_steps(
    field: Complex,
    screens: Complex,
    filters: Complex,
    twiddles: Complex,
    start: int,
    stop: int,
    fields: Complex,
    spare: Complex,
) -> None:
    """Each stage works on one of `fields` [strip, row, column], and transposes it into the other.

    The last two stages give only the strips that hold the columns from `start` to `stop`.
    """
    legs, size = filters.shape
    for stage in range(legs + 1):
        target = fields[1 - stage % 2]
        left, right = (start, stop) if stage == legs else (0, size)
        top, bottom = (start, stop) if stage >= legs - 1 else (0, size)
        for x in range(left, right, COMPLEX_LANES):
            strip = fields[stage % 2, x // COMPLEX_LANES]
            if stage > 0:
                _filter(strip, filters, stage - 1, twiddles)
            if stage < legs:
                for y in range(0, size if stage % 2 else 0, COMPLEX_LANES):
                    transpose(screens[stage], x, y, spare, y, 0)
                for y in range(size):
                    screen = load(spare, y, 0) if stage % 2 else load(screens, stage, y, x)
                    store(screen * (load(strip, y, 0) if stage else load(field, y, x)), strip, y, 0)
                _filter(strip, filters, stage, twiddles)
            for y in range(top, bottom, COMPLEX_LANES):
                transpose(strip, y, 0, target[y // COMPLEX_LANES], x, 0)


@kernel_helper
def _filter(strip: Complex, filters: Complex, leg: int, twiddles: Complex) -> None:
    """Multiply the spectra of a strip's columns by a leg's filter, in place.

    Passes of radix 4 split the columns into blocks of four or eight rows. Each block is filtered
    in the processor's registers, and then the passes are undone. `twiddles[0, k, n − 1]` is
    exp(−2πi·nk/size), and `twiddles[1]` its conjugate.
    """
    size = block = len(strip)
    while block > 8:
        quarter, stride = block // 4, size // block
        for top in range(0, size, block):
            for j in range(quarter):
                a, b, c, d = _transform_four(*_load_four(strip, top + j, quarter))
                b, c, d = _twiddle(b, c, d, twiddles, 0, j * stride)
                _store_four(a, b, c, d, strip, top + j, quarter)
        block = quarter
    for y in range(0, size, block):
        a, b, c, d = _load_four(strip, y, 1)
        if block == 4:
            a, b, c, d = _filter_four(a, b, c, d, filters, leg, y)
        else:  # a pass of radix 2 before and after, whose twiddles are eighths of a turn
            e, f, g, h = _load_four(strip, y + 4, 1)
            a, b, c, d, e, f, g, h = a + e, b + f, c + g, d + h, a - e, b - f, g - c, h - d
            f, g, h = _HALF_ROOT * (f - times_i(f)), times_i(g), _HALF_ROOT * (h + times_i(h))
            a, b, c, d = _filter_four(a, b, c, d, filters, leg, y)
            e, f, g, h = _filter_four(e, f, g, h, filters, leg, y + 4)
            f, g, h = _HALF_ROOT * (f + times_i(f)), times_i(g), _HALF_ROOT * (times_i(h) - h)
            _store_four(a - e, b - f, c - g, d - h, strip, y + 4, 1)
            a, b, c, d = a + e, b + f, c + g, d + h
        _store_four(a, b, c, d, strip, y, 1)
    while block < size:
        quarter, block = block, 4 * block
        stride = size // block
        for top in range(0, size, block):
            for j in range(quarter):
                a, b, c, d = _load_four(strip, top + j, quarter)
                b, c, d = _twiddle(b, c, d, twiddles, 1, j * stride)
                a, d, c, b = _transform_four(a, b, c, d)
                _store_four(a, b, c, d, strip, top + j, quarter)


@kernel_helper
def _transform_four(a: Vector, b: Vector, c: Vector, d: Vector) -> _Four:
    """The Fourier transform of four values. With b and d exchanged, it is the one back."""
    a, b, c, d = a + c, b + d, a - c, times_i(b - d)
    return a + b, c - d, a - b, c + d


@kernel_helper
def _filter_four(
    a: Vector, b: Vector, c: Vector, d: Vector, filters: Complex, leg: int, first: int
) -> _Four:
    a, b, c, d = _transform_four(a, b, c, d)
    a, b = filters[leg, np.uint64(first)] * a, filters[leg, np.uint64(first + 1)] * b
    c, d = filters[leg, np.uint64(first + 2)] * c, filters[leg, np.uint64(first + 3)] * d
    return _transform_four(a, d, c, b)


@kernel_helper
def _twiddle(
    b: Vector, c: Vector, d: Vector, twiddles: Complex, direction: int, turn: int
) -> tuple[Vector, Vector, Vector]:
    k = np.uint64(turn)
    b, c = twiddles[direction, k, 0] * b, twiddles[direction, k, 1] * c
    return b, c, twiddles[direction, k, 2] * d


@kernel_helper
def _load_four(strip: Complex, y: int, apart: int) -> _Four:
    a, b = load(strip, y, 0), load(strip, y + apart, 0)
    return a, b, load(strip, y + 2 * apart, 0), load(strip, y + 3 * apart, 0)


@kernel_helper
def _store_four(
    a: Vector, b: Vector, c: Vector, d: Vector, strip: Complex, y: int, apart: int
) -> None:
    store(a, strip, y, 0)
    store(b, strip, y + apart, 0)
    store(c, strip, y + 2 * apart, 0)
    store(d, strip, y + 3 * apart, 0)
