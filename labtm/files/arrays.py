"""Numeric arrays from NumPy, MATLAB and HDF5 files, sized up before they are loaded."""

import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labtm.errors import InputError
from labtm.files.matlab import variables
from labtm.files.source import check_input, decoding, dimensions, first_bytes
from labtm.formats import open_without_lock

MAX_VALUES = 2**27
NPY_MAGIC = b"\x93NUMPY"

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"


class StoredArray(NamedTuple):
    """An array that is still in its file. `shape` is the one its author saw."""

    name: str
    shape: tuple[int, ...]
    numeric: bool
    read: Callable[[], NDArray[Any]]


@contextmanager
def open_arrays(path: Path) -> Iterator[list[StoredArray]]:
    """The arrays of a .npy, .npz, .mat or HDF5 file, to `load` inside the block."""
    check_input(path)
    kind, opener = _format(path)
    with decoding(path, kind), opener(path) as arrays:
        yield arrays


def load(path: Path, array: StoredArray, max_values: int = MAX_VALUES) -> NDArray[Any]:
    """The array's values, if they are finite numbers and at most `max_values`."""
    label = f"{path}: {array.name!r}" if array.name else str(path)
    if not array.numeric:
        raise InputError(
            f"{label} is not a plain array of numbers.",
            "Save it as a full numeric array; objects, cells, text and sparse arrays are not read.",
        )
    if not 0 < math.prod(array.shape) <= max_values:
        raise InputError(
            f"{label} is {dimensions(array.shape)}, outside the limit of 1 to {max_values} values.",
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


def listing(arrays: list[StoredArray]) -> str:
    """What a file holds, for a message."""
    names = [f"{array.name or 'one array'} ({dimensions(array.shape)})" for array in arrays[:8]]
    return ", ".join(names) + (", …" if len(arrays) > 8 else "") or "no arrays"


_Opener = Callable[[Path], AbstractContextManager[list[StoredArray]]]


def _format(path: Path) -> tuple[str, _Opener]:
    start = first_bytes(path, 4096)
    if start.startswith(NPY_MAGIC):
        return "a NumPy array", _open_npy
    if start.startswith(b"PK"):
        return "a NumPy archive", _open_npz
    if any(start.startswith(_HDF5_MAGIC, offset) for offset in (0, 512, 1024, 2048)):
        return "HDF5", partial(_open_hdf5, matlab=start.startswith(b"MATLAB"))
    if start[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return "a MATLAB file", _open_mat
    raise InputError(
        f"{path} is not a .npy, .npz, .mat or HDF5 file.",
        "Save it with numpy.savez, with h5py, or in MATLAB or Octave with save -v7.",
    )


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
        if np.lib.format.read_magic(file) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(file)
        stored = size - file.tell()

    def read() -> NDArray[Any]:
        if math.prod(shape) * dtype.itemsize != stored:
            raise ValueError(f"its header promises {dimensions(shape)} values in {stored} bytes")
        with opener() as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    return StoredArray(name, shape, dtype.kind in "biufc", read)


@contextmanager
def _open_mat(path: Path) -> Iterator[list[StoredArray]]:
    yield [StoredArray(v.name, v.shape, v.numeric, v.read) for v in variables(path)]


@contextmanager
def _open_hdf5(path: Path, matlab: bool) -> Iterator[list[StoredArray]]:
    import h5py

    arrays = []

    def note(name: str, item: object) -> None:
        if isinstance(item, h5py.Dataset) and not name.startswith("#"):
            arrays.append(_hdf5_array(name, item, matlab))

    with open_without_lock(path) as file:
        file.visititems(note)
        yield arrays


def _hdf5_array(name: str, dataset: Any, matlab: bool) -> StoredArray:
    """MATLAB stores its arrays transposed, and complex numbers as (real, imag) records."""
    parts = dataset.dtype.names
    paired = parts in (("real", "imag"), ("re", "im"), ("r", "i"))
    dtypes = [dataset.dtype[part] for part in parts] if paired else [dataset.dtype]

    def read() -> NDArray[Any]:
        if dataset.external or dataset.is_virtual:
            raise ValueError(f"the values of {name!r} are kept in other files")
        if math.prod(dataset.chunks or ()) > MAX_VALUES:
            raise ValueError(f"{name!r} has chunks of over {MAX_VALUES} values")
        values = dataset[...]
        if paired:
            values = values[parts[0]] + 1j * values[parts[1]]
        return np.asarray(values.T if matlab else values)

    shape = (0,) if dataset.shape is None else dataset.shape
    numeric = all(dtype.kind in "biufc" for dtype in dtypes)
    return StoredArray(name, shape[::-1] if matlab else shape, numeric, read)
