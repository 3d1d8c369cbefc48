"""Complex fields saved as arrays."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from labtm.errors import InputError
from labtm.files.arrays import listing, load, open_arrays

MAX_FIELD_VALUES = 2**24


def read_field(path: Path) -> NDArray[np.complex128]:
    """The field [y, x] in a .npy, .npz, .mat or HDF5 file: `field`, or its only 2-D array."""
    with open_arrays(path) as arrays:
        # MATLAB saves scalars and vectors as 2-D arrays too.
        planes = [a for a in arrays if len(a.shape) == 2 and min(a.shape) > 1]
        found = [a for a in planes if a.name.rpartition("/")[2].lower() == "field"] or planes
        if len(found) != 1:
            raise InputError(
                f"{path} does not hold exactly one 2-D array; it holds {listing(arrays)}.",
                "Save the field as a 2-D array [y, x], alone or under the name 'field'.",
            )
        field = np.ascontiguousarray(load(path, found[0], MAX_FIELD_VALUES), np.complex128)
    if not field.any():
        raise InputError(f"{path} holds a field that is zero everywhere.", "Save the field again.")
    return field
