"""Fourier transforms of a field's columns, with a multiplication between two of them.

A split step transforms a field back along y, multiplies it by a screen, and transforms it along y
again. Then it does the same along x with the transfer function. Eight columns at a time go through
all three stages while they lie in the processor's innermost cache, which a library's transforms of
the whole field cannot do.
"""

import numpy as np
from scipy import fft

from labtm.arrays import Complex
from labtm.jit import kernel
from labtm.vectors import COMPLEX_LANES, complex_zeros, load, store, times_i, transpose

_ROW = COMPLEX_LANES

SIZES = (32, 64, 128, 256, 512)
"""The powers of two at which this is quicker than OpenCV."""


class ColumnFilter:
    """A compiled filter of the columns of square complex64 fields, of one of `SIZES`.

    Its result is transposed. Neither direction of the transform is normalized.
    """

    def __init__(self, size: int) -> None:
        if size not in SIZES:
            raise ValueError(f"The size must be one of {SIZES}: {size}.")
        self._shape = size, size
        angles = 2 * np.pi * np.outer(np.arange(size // 2), [1, 2, 3]) / size
        strip = complex_zeros(2 * size, COMPLEX_LANES)
        self._work = np.exp(-1j * angles).astype(np.complex64).ravel(), strip.ravel(), strip

    def __call__(self, field: Complex, factor: Complex, result: Complex, back: bool = True) -> None:
        """`filter_columns_numpy` into `result`, which must be another array than `field`."""
        self._check(field, factor, result)
        _filter_columns(field, factor, *self._work, result, 0, len(field), int(not back), 2)

    def back(self, field: Complex, columns: slice, result: Complex) -> None:
        """Only transform back, at least these columns, into the same rows of `result`."""
        self._check(field, field, result)
        start, stop, _ = columns.indices(len(field))
        _filter_columns(field, field, *self._work, result, start - start % _ROW, stop, 0, 1)

    def _check(self, field: Complex, factor: Complex, result: Complex) -> None:
        if not field.shape == factor.shape == result.shape == self._shape:
            raise ValueError(f"All arrays must have the shape {self._shape}.")


def filter_columns_numpy(field: Complex, factor: Complex, back: bool = True) -> Complex:
    """Transform the columns `back`, if so asked; multiply, transform forward, and transpose."""
    columns = fft.ifft(field, axis=0, norm="forward") if back else field
    return np.asarray(fft.fft(factor * columns, axis=0).T)


@kernel
def _filter_columns(
    field: Complex,
    factor: Complex,
    turns: Complex,
    strip: Complex,
    strip_rows: Complex,
    result: Complex,
    start: int,
    stop: int,
    first_transform: int,
    transforms: int,
) -> None:
    """Stockham's algorithm. Transform 0 goes back; transform 1 multiplies and goes forward.

    Each pass goes from one half of `strip` to the other, and its indices count numbers, eight to a
    row. `strip_rows` is the same memory in rows, and `turns[3k + n − 1]` is exp(−2πi·nk/size).
    """
    size = len(field)
    half, quarter = size * _ROW // 2, size * _ROW // 4
    for x in range(start, stop, _ROW):
        old, new = 0, 2 * half
        for transform in range(first_transform, transforms):
            for y in range(size // 2):  # a pass of radix 2, which also fetches and multiplies
                other = y + size // 2
                if transform == 0:  # Going back is going forward from the rows in reverse.
                    a, b = load(field, -y & (size - 1), x), load(field, size - other, x)
                else:
                    if first_transform:
                        a, b = load(field, y, x), load(field, other, x)
                    else:
                        a, b = load(strip, old + _ROW * y), load(strip, old + _ROW * other)
                    a, b = load(factor, y, x) * a, load(factor, other, x) * b
                store(a + b, strip, new + 2 * _ROW * y)
                store(turns[np.uint64(3 * y)] * (a - b), strip, new + 2 * _ROW * y + _ROW)
            old, new, stride = new, old, 2 * _ROW
            while stride <= quarter:  # passes of radix 4
                for i in range(0, quarter, _ROW):
                    a, b = load(strip, old + i), load(strip, old + i + quarter)
                    c, d = load(strip, old + i + half), load(strip, old + i + half + quarter)
                    a, b, c, d = a + c, b + d, a - c, times_i(b - d)
                    a, b, c, d = a + b, c - d, a - b, c + d
                    turn = i & -stride
                    if turn:
                        k = 3 * (turn // _ROW)
                        b, c = turns[np.uint64(k)] * b, turns[np.uint64(k + 1)] * c
                        d = turns[np.uint64(k + 2)] * d
                    to = new + i + 3 * turn
                    store(a, strip, to)
                    store(b, strip, to + stride)
                    store(c, strip, to + 2 * stride)
                    store(d, strip, to + 3 * stride)
                old, new, stride = new, old, 4 * stride
            if stride == half:  # a last pass of radix 2
                for i in range(old, old + half, _ROW):
                    a, b = load(strip, i), load(strip, i + half)
                    store(a + b, strip, i)
                    store(a - b, strip, i + half)
        for y in range(0, size, _ROW):
            transpose(strip_rows, old // _ROW + y, 0, result, x, y)
