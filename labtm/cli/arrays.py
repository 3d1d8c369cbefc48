"""Writes a command's array in the format that the file's suffix names."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labtm.errors import InputError
from labtm.files.output import atomic_write, check_output


def check_new_output(path: Path, source: Path, force: bool) -> None:
    """Like `check_output`, but not even `force` lets a result replace the file it comes from."""
    if path.exists() and source.exists() and path.samefile(source):
        raise InputError(
            f"--out names the input file {source} itself.", "Give the result another name."
        )
    check_output(path, force)


def save_array(array: NDArray[Any], path: Path, force: bool, name: str = "matrix") -> None:
    """Write .npz, .mat or HDF5, in which the array is called `name`, or else .npy."""
    array, suffix = np.ascontiguousarray(array), path.suffix.lower()
    # Given a name instead of an open file, NumPy and SciPy would append their own suffixes.
    with atomic_write(path, force) as temporary, temporary.open("xb+") as file:
        if suffix == ".mat":
            from scipy.io import savemat

            savemat(file, {name: array})
        elif suffix in (".h5", ".hdf5"):
            import h5py

            with h5py.File(file, "w", locking=False) as hdf5:
                hdf5[name] = array
        elif suffix == ".npz":
            named: dict[str, Any] = {name: array}
            np.savez(file, **named)
        else:
            np.save(file, array, allow_pickle=False)
