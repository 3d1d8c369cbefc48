"""An array whose size is known while its values are still in the file."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

MAX_VALUES = 2**27
MAX_NOTE_LENGTH = 4096
# Larger or deeper cell arrays and structs are listed, but not looked into.
MAX_ELEMENTS = 100_000
MAX_DEPTH = 8


class StoredArray(NamedTuple):
    """An array that is still in its file.

    `shape` is the one that its author saw. A struct's field is named like "data/inputs". `note`
    holds the array's text, if it is a short one, or its HDF5 attributes.
    """

    name: str
    shape: tuple[int, ...]
    numeric: bool
    read: Callable[[], NDArray[Any]]
    note: str = ""

    @property
    def short_name(self) -> str:
        """The name in lower case, without its groups or structs."""
        return self.name.rpartition("/")[2].lower()

    @property
    def extents(self) -> tuple[int, ...]:
        """The shape without axes of length 1, which MATLAB gives to every vector and number."""
        return tuple(length for length in self.shape if length != 1)


def not_numeric(name: str, shape: tuple[int, ...], note: str = "") -> StoredArray:
    """An entry for text, an object or anything else whose values cannot be read as numbers."""
    return StoredArray(name, shape, False, partial(np.empty, 0), note)


def gathered(name: str, elements: list[list[StoredArray]]) -> list[StoredArray]:
    """The arrays in the elements of a cell array or of an array of structs.

    Numeric arrays that every element has, with one name and size, are stacked along a new first
    axis.
    """
    if len(elements) == 1:
        return elements[0]
    by_name: dict[str, list[StoredArray]] = {}
    for arrays in elements:
        for array in arrays:
            by_name.setdefault(array.name, []).append(array)
    stacks = [_stack(arrays, len(elements)) for arrays in by_name.values()]
    return stacks or [not_numeric(name, (len(elements),))]


def _stack(arrays: list[StoredArray], count: int) -> StoredArray:
    name, extents = arrays[0].name, arrays[0].extents
    if len(arrays) != count or not all(a.numeric and a.extents == extents for a in arrays):
        return not_numeric(name, (count,))
    shape = extents or (1,)
    return StoredArray(
        name, (count, *shape), True, lambda: np.stack([a.read().reshape(shape) for a in arrays])
    )


def from_sparse(
    shape: tuple[int, ...], rows: NDArray[Any], starts: NDArray[Any], values: NDArray[Any]
) -> NDArray[Any]:
    """MATLAB's sparse matrix in full. `starts` says where each column begins in the other two."""
    counts: NDArray[Any] = np.diff(starts.astype(np.int64))
    if len(counts) != shape[1] or counts.min() < 0 or counts.sum() > len(values):
        raise ValueError("the columns of a sparse matrix do not fit its values")
    columns = np.repeat(np.arange(shape[1]), counts)
    full = np.zeros(shape, values.dtype)
    full[rows[: len(columns)], columns] = values[: len(columns)]
    return full
