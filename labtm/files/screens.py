"""Series of phase screens saved as arrays."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from labtm.errors import InputError
from labtm.files.arrays import listing, load, open_arrays
from labtm.files.source import dimensions

_LEAST_SAMPLES = 4
_MOST_WHOLE_RAD = 12  # Whole numbers beyond this are grey levels.
_MOST_RAD = 1e4  # Beyond this, single precision no longer holds a phase to a milliradian.
_FORM = (
    "Save phases in radians as a real array of shape (T, y, x), or (y, x) for one screen, alone or "
    "under the name 'screens'."
)


def read_screens(path: Path) -> NDArray[np.float32]:
    """The phases (T, y, x) in a .npy, .npz, .mat or HDF5 file: `screens`, or its only images."""
    with open_arrays(path) as arrays:
        images = [array for array in arrays if array.numeric and len(array.extents) >= 2]
        found = [array for array in images if array.short_name == "screens"] or images
        if len(found) != 1:
            cause = f"{path} does not hold one array of screens; it holds {listing(arrays)}."
            raise InputError(cause, _FORM)
        shape = found[0].extents
        if len(shape) > 3 or min(shape[-2:]) < _LEAST_SAMPLES:
            raise InputError(
                f"{path} holds {dimensions(found[0].shape)} values, which are no screens.",
                f"{_FORM} If the axes are in another order, transpose the array.",
            )
        values = load(path, found[0])
    if np.iscomplexobj(values):
        raise InputError(f"{path} holds complex numbers, and a screen has only a phase.", _FORM)
    largest = max(float(values.max()), -float(values.min()))
    if largest > _MOST_RAD or (largest > _MOST_WHOLE_RAD and not np.any(values % 1)):
        kind = "values" if largest > _MOST_RAD else "whole numbers"
        raise InputError(
            f"{path} holds {kind} of up to {largest:g}, which look like grey levels or lengths.",
            _FORM,
        )
    return np.asarray(values.reshape(-1, *shape[-2:]), np.float32)
