"""Complex fields saved as arrays."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from labtm.errors import InputError
from labtm.files.arrays import load, only_image, open_arrays

MAX_FIELD_VALUES = 2**24

_NO_FIELD = r"intensit|irradiance|power|phase|wavefront|^(?:phi|opd|i)$"


def read_field(path: Path) -> NDArray[np.complex128]:
    """The field [y, x] in a .npy, .npz, .mat or HDF5 file: `field`, or its only 2-D array."""
    with open_arrays(path) as arrays:
        array = only_image(path, arrays, "field")
        values = load(path, array, MAX_FIELD_VALUES)
    if not np.iscomplexobj(values) and re.search(_NO_FIELD, array.short_name):
        raise InputError(
            f"{path} holds {array.name!r}, which by its name is not a complex field.",
            "Save sqrt(intensity) * exp(1j * phase) under the name 'field'.",
        )
    field = np.ascontiguousarray(values.reshape(array.extents), np.complex128)
    if not field.any():
        raise InputError(f"{path} holds a field that is zero everywhere.", "Save the field again.")
    return field
