"""Numeric arrays from NumPy, MATLAB and HDF5 files, sized up before they are loaded."""

import io
import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from labtm.errors import InputError
from labtm.files.matlab import matlab_arrays, version_4_arrays, version_4_order
from labtm.files.source import check_input, decoding, dimensions, first_bytes, refuse_foreign_format
from labtm.files.stored import MAX_NOTE_LENGTH, MAX_VALUES, StoredArray, not_numeric
from labtm.formats import open_without_lock

_NPY_MAGIC = b"\x93NUMPY"
_LONGEST_NPY_HEADER = 1 << 14  # NumPy itself refuses one of over 10,000 characters
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"


def is_array_file(path: Path) -> bool:
    """Whether the file begins as one of NumPy's, MATLAB's or HDF5's does."""
    check_input(path)
    return _format(path) is not None


def is_matlab_file(path: Path) -> bool:
    """Whether MATLAB saved the file, whose users keep their vectors as columns."""
    start = first_bytes(path, 128)
    return start.startswith(b"MATLAB") or version_4_order(start) is not None


@contextmanager
def open_arrays(path: Path) -> Iterator[list[StoredArray]]:
    """The arrays of a .npy, .npz, .mat or HDF5 file, to `load` inside the block."""
    check_input(path)
    if (found := _format(path)) is None:
        raise InputError(
            f"{path} is not a .npy, .npz, .mat or HDF5 file.",
            "Save it with numpy.savez, with h5py, or in MATLAB or Octave with save -v7.",
        )
    kind, opener = found
    with decoding(path, kind), opener(path) as arrays:
        yield arrays


def load(path: Path, array: StoredArray, max_values: int = MAX_VALUES) -> NDArray[Any]:
    """The array's values, if they are finite numbers and at most `max_values`."""
    label = f"{path}: {array.name!r}" if array.name else str(path)
    if not array.numeric:
        raise InputError(
            f"{label} is not a plain array of numbers.",
            "Save it as a numeric array. Text, tables, objects and cells of unequal size are not "
            "read.",
        )
    if not 0 < math.prod(array.shape) <= max_values:
        raise InputError(
            f"{label} is {dimensions(array.shape)}, outside the limit of 1 to {max_values:,} "
            "values.",
            "Check that it is the array you meant, or save a part of it.",
        )
    values = array.read()
    finite = np.isfinite(values)
    if not finite.all():
        first = [int(i) for i in np.unravel_index(finite.argmin(), finite.shape)]
        raise InputError(
            f"{label} has NaN or infinity in {finite.size - np.count_nonzero(finite)} of its "
            f"values, first at index {first} (counting from 0).",
            "Remove or replace them.",
        )
    return values


def only_image(path: Path, arrays: list[StoredArray], *names: str) -> StoredArray:
    """The file's only 2-D array, or else the only one that has one of `names`."""
    planes = [array for array in arrays if array.numeric and len(array.extents) == 2]
    found = [array for array in planes if array.short_name in names] or planes
    if len(found) != 1:
        raise InputError(
            f"{path} does not hold exactly one 2-D array; it holds {listing(arrays)}.",
            f"Save one 2-D array [y, x], alone or under the name '{names[0]}'.",
        )
    return found[0]


def array_notes(arrays: list[StoredArray]) -> list[str]:
    """A line "name: value" for each text, attribute and single number beside a file's arrays."""
    notes = [f"{a.short_name}: {line}".lstrip(": ") for a in arrays for line in a.note.splitlines()]
    numbers = [array for array in arrays if array.numeric and not array.extents][:100]
    return notes + [f"{array.short_name}: {array.read().item().real:g}" for array in numbers]


def listing(arrays: list[StoredArray]) -> str:
    """What a file holds, for a message."""
    arrays = [array for array in arrays if array.name or not array.note]
    names = [f"{array.name or 'one array'} ({dimensions(array.shape)})" for array in arrays[:8]]
    return ", ".join(names) + (", …" if len(arrays) > 8 else "") or "no arrays"


_Opener = Callable[[Path], AbstractContextManager[list[StoredArray]]]


def _format(path: Path) -> tuple[str, _Opener] | None:
    refuse_foreign_format(path)
    start = first_bytes(path, 4096)
    if start.startswith(_NPY_MAGIC):
        return "a NumPy array", _open_npy
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "a NumPy archive", _open_npz
    if any(start.startswith(_HDF5_MAGIC, offset) for offset in (0, 512, 1024, 2048)):
        return "HDF5", partial(_open_hdf5, matlab=start.startswith(b"MATLAB"))
    if start[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return "a MATLAB file", partial(_open_mat, list_arrays=matlab_arrays)
    if version_4_order(start):
        return "a MATLAB file", partial(_open_mat, list_arrays=version_4_arrays)
    return None


@contextmanager
def _open_npy(path: Path) -> Iterator[list[StoredArray]]:
    yield [_npy_array("", lambda: path.open("rb"), path.stat().st_size)]


@contextmanager
def _open_npz(path: Path) -> Iterator[list[StoredArray]]:
    with zipfile.ZipFile(path) as archive:
        yield [
            _npy_array(entry.filename[:-4], partial(archive.open, entry), entry.file_size)
            for entry in archive.infolist()
            if entry.filename.endswith(".npy")
        ]


def _npy_array(name: str, opener: Callable[[], IO[bytes]], size: int) -> StoredArray:
    with opener() as file:
        # NumPy would first make room for as long a header as a damaged file claims, up to 4 GB.
        start = io.BytesIO(file.read(_LONGEST_NPY_HEADER))
    if np.lib.format.read_magic(start) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(start)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(start)
    stored = size - start.tell()

    def read() -> NDArray[Any]:
        if math.prod(shape) * dtype.itemsize != stored:
            raise ValueError(f"its header promises {dimensions(shape)} values in {stored} bytes")
        with opener() as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    if dtype.kind in "SU" and math.prod(shape) == 1 and dtype.itemsize <= MAX_NOTE_LENGTH:
        return not_numeric(name, shape, str(read().astype(object).item()))
    return StoredArray(name, shape, dtype.kind in "biufc", read)


@contextmanager
def _open_mat(
    path: Path, list_arrays: Callable[[BinaryIO], Iterator[StoredArray]]
) -> Iterator[list[StoredArray]]:
    with path.open("rb") as file:
        yield list(list_arrays(file))


@contextmanager
def _open_hdf5(path: Path, matlab: bool) -> Iterator[list[StoredArray]]:
    from labtm.files.hdf5_arrays import hdf5_arrays, version_73_arrays

    with open_without_lock(path) as file:
        yield version_73_arrays(file) if matlab else hdf5_arrays(file)
