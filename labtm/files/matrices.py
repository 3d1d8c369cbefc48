"""Series of transmission matrices saved as arrays."""

import math
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from labtm.arrays import Complex
from labtm.errors import InputError
from labtm.files.array_output import save_array
from labtm.files.arrays import listing, load, open_arrays
from labtm.files.output import check_output
from labtm.files.source import dimensions

_MOST_COLUMNS = 4096
_WRITING_SHARE = 0.1  # of the time that a series takes
_FORM = (
    "Save a complex array of shape (T, M, N), or (M, N) for one matrix, under the name 'matrices'. "
    "M is a square number of pixels, and N the number of input modes."
)


def read_matrices(path: Path) -> NDArray[np.complex128]:
    """The series (T, M, N) in a .npy, .npz, .mat or HDF5 file: `matrices`, or a nameless array."""
    with open_arrays(path) as arrays:
        found = [
            array for array in arrays if array.short_name in ("matrices", "") and not array.note
        ]
        found = found or [array for array in arrays if array.short_name == "matrices"]
        if len(found) != 1:
            cause = f"{path} does not hold one array named 'matrices'; it holds {listing(arrays)}."
            raise InputError(cause, _FORM)
        shape = found[0].shape
        if len(shape) not in (2, 3):
            raise InputError(
                f"{path} holds {dimensions(shape)} values, which are no matrices.", _FORM
            )
        outputs, columns = shape[-2:]
        if outputs < 4 or math.isqrt(outputs) ** 2 != outputs or columns > _MOST_COLUMNS:
            raise InputError(
                f"{path} holds {dimensions(shape)} values, so each matrix has {outputs} rows and "
                f"{columns} columns. The rows must be the pixels of a square.",
                f"{_FORM} If the axes are in another order, transpose the array.",
            )
        values = load(path, found[0])
    if (
        not np.iscomplexobj(values)
        and values.min() >= 0
        and np.count_nonzero(values) > values.size / 2
    ):
        raise InputError(
            f"{path} holds only positive real numbers, as intensities or amplitudes are.",
            "A transmission matrix needs its phases. Save it as a complex array.",
        )
    series = np.array(values.reshape(-1, outputs, columns), np.complex128)
    if dark := np.flatnonzero(~series.any(axis=(1, 2))).tolist():
        raise InputError(
            f"Matrix {dark[0]} in {path} (counting from 0) is zero everywhere.",
            "Leave out the matrices that were not measured.",
        )
    return series


class MatrixWriter:
    """Writes a matrix (M, N), or a `series` (T, M, N), for `read_matrices`.

    It checks the path at once. The file is always whole, and holds the first `saved` matrices. It
    is written anew for each further one, or less often once that takes long; `flush` adds the rest.
    """

    def __init__(self, path: Path, force: bool, series: bool = False) -> None:
        check_output(path, force)
        self._path, self._force, self._series = path, force, series
        self._matrices: list[Complex] = []
        self._due_s = -math.inf
        self.saved = 0

    def add(self, matrix: Complex) -> None:
        self._matrices.append(matrix.astype(np.complex64))
        if time.monotonic() >= self._due_s:
            self.flush()

    def flush(self) -> None:
        if self.saved == len(self._matrices):
            return
        began_s = time.monotonic()
        array = np.array(self._matrices) if self._series else self._matrices[0]
        save_array(array, self._path, self._force or self.saved > 0, "matrices")
        self.saved = len(self._matrices)
        self._due_s = began_s + (time.monotonic() - began_s) / _WRITING_SHARE
