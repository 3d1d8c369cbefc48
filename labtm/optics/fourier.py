"""Split steps on a grid whose size is a power of two, by Fourier transforms of its own.

A split step transforms a field back along y, multiplies it by a screen, and transforms it along y
again. Then it does the same along x with the transfer function. Eight columns at a time go through
all three stages while they lie in the processor's innermost cache, which a library's transforms of
the whole field cannot do.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from labtm.arrays import Complex, Integers
from labtm.jit import kernel, kernel_helper
from labtm.vectors import COMPLEX_LANES, complex_zeros, load, store, times_i, transpose

_ROW = COMPLEX_LANES

SIZES = (32, 64, 128, 256, 512)
"""The powers of two at which this is quicker than OpenCV."""


class CompiledSteps:
    """`steps_numpy`, compiled, for complex64 `factors` (count, size, size) of one of `SIZES`.

    The factors may be changed between calls. Each transfer function must be even, and equal to its
    transpose.
    """

    def __init__(self, factors: Complex, sequence: Sequence[int], window: slice) -> None:
        size = factors.shape[1]
        if size not in SIZES or factors.shape[2] != size:
            raise ValueError(f"The size must be one of {SIZES}: {factors.shape[1:]}.")
        angles = 2 * np.pi * np.outer(np.arange(size // 2), [1, 2, 3]) / size
        turns, strip = np.exp(-1j * angles).astype(np.complex64), complex_zeros(2 * size, _ROW)
        start, stop, _ = window.indices(size)
        self._spares, self._window = complex_zeros(2, size, size), window
        order, columns = np.arange(len(factors))[list(sequence)], (start - start % _ROW, stop)
        self._arguments = factors, order, *columns, turns.ravel(), strip.ravel(), strip

    def __call__(self, field: Complex) -> Complex:
        spares = self._spares
        _take_steps(
            np.ascontiguousarray(field, np.complex64).reshape(spares.shape[1:]),
            spares,
            *self._arguments,
        )
        return spares[0, self._window, self._window].T.copy()


def steps_numpy(
    field: Complex, factors: Complex, sequence: Sequence[int], window: slice
) -> Complex:
    """Multiply a field and its spectrum in turn by the `factors` with the numbers in `sequence`.

    Returns the `window` along both axes. Neither direction of the transform is normalized.
    """
    for screen, transfer in zip(sequence[::2], sequence[1::2], strict=True):
        field = fft.ifft2(fft.fft2(field * factors[screen]) * factors[transfer], norm="forward")
    return field[window, window]


@kernel
def _take_steps(
    field: Complex,
    spares: Complex,
    factors: Complex,
    sequence: Integers,
    start: int,
    stop: int,
    turns: Complex,
    strip: Complex,
    strip_rows: Complex,
) -> None:
    """Leaves the columns from `start` to `stop` of the result, transposed, in `spares[0]`.

    Between screens, the field stays transformed along y. As a transfer function is even, it does
    not matter that its filter too goes back before it goes forward.
    """
    for stage in range(sequence.size + 1):
        first, last = stage == 0, stage == sequence.size
        source = field if first else spares[1 - stage % 2]
        factor = field if last else factors[sequence[stage]]
        left, right = (start, stop) if last else (0, len(field))
        result = spares[stage % 2]
        _filter_columns(
            source,
            factor,
            turns,
            strip,
            strip_rows,
            result,
            left,
            right,
            1 if first else 0,
            1 if last else 2,
        )


@kernel_helper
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
    """Transform columns by Stockham's algorithm, and write them as rows of `result`.

    Transform 0 goes back; transform 1 multiplies by `factor` and goes forward. Each pass goes from
    one half of `strip` to the other, and its indices count numbers, eight to a row. `strip_rows` is
    the same memory in rows, and `turns[3k + n − 1]` is exp(−2πi·nk/size).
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
