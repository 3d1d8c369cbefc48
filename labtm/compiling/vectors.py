"""Vectors of numbers that kernels load, compute with and store in single instructions.

A loop written with them does not depend on the compiler's choosing to vectorize it, and compiles
quickly. On a processor with narrower vectors, each is split into as many as it takes.

A vector holds `LANES` single-precision numbers, or twice as many 16-bit counts, which wrap round.
Vectors of one kind can be added, subtracted and multiplied, with each other or with a number.
A third kind of vector holds `COMPLEX_LANES` complex numbers in single precision.

The body of each function marked `in_kernels` states in NumPy what it does in a kernel. There it
checks no bounds: the caller must see to it that whole vectors lie inside the array.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from labtm.arrays import Complex, Integers, Mask
from labtm.compiling.instructions import LANES as LANES
from labtm.compiling.instructions import in_kernels

Floats = NDArray[np.float32]
Places = NDArray[np.uint32]
Vector = Any
COMPLEX_LANES = LANES // 2


def whole_vectors(count: int) -> int:
    """`count` rounded up to a multiple of `LANES`."""
    return -(-count // LANES) * LANES


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> NDArray[Any]:
    """Zeros that begin on a cache line. A vector that straddles two lines costs two loads."""
    size, line = math.prod(shape) * np.dtype(dtype).itemsize, 4 * LANES
    memory = np.zeros(size + line, np.uint8)
    start = -memory.ctypes.data % line
    return memory[start : start + size].view(dtype).reshape(shape)


def padded(array: NDArray[Any]) -> Floats:
    """An aligned copy in single precision, with zeros up to whole vectors along the last axis."""
    copy = aligned_zeros((*array.shape[:-1], whole_vectors(array.shape[-1])))
    copy[..., : array.shape[-1]] = array
    return copy


def complex_zeros(*shape: int) -> Complex:
    """Aligned complex64 zeros, with the last axis lengthened to whole vectors."""
    return aligned_zeros((*shape[:-1], whole_vectors(2 * shape[-1]) // 2), np.complex64)


def complex_padded(array: NDArray[Any]) -> Complex:
    """What `padded` gives, in complex numbers."""
    copy = complex_zeros(*array.shape)
    copy[..., : array.shape[-1]] = array
    return copy


def overlapping_vectors(count: int) -> Integers:
    """The places that whole vectors hold of a row of `count`, if the last one ends with the row."""
    if count < LANES:
        raise ValueError(f"A row of {count} is shorter than a vector of {LANES}.")
    starts = np.minimum(np.arange(0, count, LANES), count - LANES)
    return np.asarray(starts[:, None] + np.arange(LANES)).ravel()


def covering_vectors(mask: Mask) -> Integers:
    """For each row of a mask [y, x], where the aligned vectors that cover it begin and end."""
    first, end = mask.argmax(axis=1), mask.shape[1] - mask[:, ::-1].argmax(axis=1)
    ranges = np.stack([first // LANES, -(-end // LANES)], axis=1) * LANES
    return np.asarray(ranges * mask.any(axis=1, keepdims=True))


@in_kernels
def load(array: NDArray[Any], *index: int) -> Vector:
    """The vector from an index on, in a contiguous array of float32, uint16 or complex64."""
    return array[index[:-1]][index[-1] :][: 4 * LANES // array.itemsize].copy()


@in_kernels
def load_as_floats(array: NDArray[np.uint16], *index: int) -> Vector:
    """The `LANES` counts that begin at an index of a contiguous array, as floats."""
    return array[index[:-1]][index[-1] :][:LANES].astype(np.float32)


@in_kernels
def store(vector: Vector, array: NDArray[Any], *index: int) -> None:
    """Write a vector into a contiguous array, from an index on."""
    array[index[:-1]][index[-1] :][: len(vector)] = vector


@in_kernels
def store_rounded(floats: Vector, period: int, array: Places, *index: int) -> None:
    """`store` the nearest whole numbers, modulo a `period` that is a power of 2."""
    store(np.rint(floats).astype(np.int64) % period, array, *index)


@in_kernels
def store_from_table(
    table: NDArray[Any], places: Places, start: int, array: NDArray[Any], *index: int
) -> None:
    """`store` the table's entries at the `LANES` places from `start` on."""
    store(table[places[start : start + LANES]], array, *index)


@in_kernels
def store_if_positive(first: Vector, second: Vector, array: NDArray[Any], *index: int) -> None:
    """`store` bytes: 1 in the lanes where both vectors of floats are positive, and 0 elsewhere."""
    store((first > 0) & (second > 0), array, *index)


@in_kernels
def prefetch(array: NDArray[Any], *index: int) -> None:
    """Start fetching the cache line at an index, which may lie outside the array."""


@in_kernels
def spread(number: Any) -> Vector:
    """A vector with one number in all lanes: of its kind if uint16 or complex, or else floats."""
    if isinstance(number, complex | np.complexfloating):
        return np.full(COMPLEX_LANES, number, np.complex64)
    if isinstance(number, np.uint16):
        return np.full(2 * LANES, number)
    return np.full(LANES, number, np.float32)


@in_kernels
def even(counts: Vector) -> Vector:
    """The counts in the even lanes, as floats."""
    return counts[::2].astype(np.float32)


@in_kernels
def odd(counts: Vector) -> Vector:
    """The counts in the odd lanes, as floats."""
    return counts[1::2].astype(np.float32)


@in_kernels
def between(floats: Vector, start: int, stop: int) -> Vector:
    """The lanes from `start` up to `stop`, and zero in the others."""
    return np.where((start <= np.arange(LANES)) & (np.arange(LANES) < stop), floats, 0)


@in_kernels
def root(floats: Vector) -> Vector:
    """The square root of each lane's size."""
    return np.sqrt(np.abs(floats))


@in_kernels
def larger(first: Vector, second: Vector) -> Vector:
    """The larger of two vectors that are not negative, lane by lane."""
    return np.maximum(first, second)


@in_kernels
def largest(vector: Vector) -> Any:
    """The largest lane of a vector that is not negative."""
    return vector.max()


@in_kernels
def total(floats: Vector) -> Any:
    """The sum of the lanes."""
    return floats.sum()


@in_kernels
def conjugate(complexes: Vector) -> Vector:
    """The complex conjugate of each lane."""
    return complexes.conj()


@in_kernels
def times_i(complexes: Vector) -> Vector:
    """Each lane times i, which is quicker than a whole multiplication."""
    return np.complex64(1j) * complexes


@in_kernels
def partwise(first: Vector, second: Vector) -> Vector:
    """The products of two complex vectors' real parts, and of their imaginary parts."""
    return first.real * second.real + 1j * (first.imag * second.imag)


@in_kernels
def transpose(source: Complex, y: int, x: int, target: Complex, to_y: int, to_x: int) -> None:
    """Transpose a square of `COMPLEX_LANES` from one contiguous complex64 matrix into another."""
    size = COMPLEX_LANES
    target[to_y : to_y + size, to_x : to_x + size] = source[y : y + size, x : x + size].T
