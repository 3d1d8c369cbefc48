"""Writes an array in the format that the file's suffix names."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labtm.files.output import atomic_write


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
