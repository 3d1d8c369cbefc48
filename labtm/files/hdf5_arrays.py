"""The arrays of an HDF5 file, which is also what MATLAB's `save -v7.3` writes."""

import math
from contextlib import suppress
from functools import partial
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from labtm.errors import InputError
from labtm.files.matlab import matlab_text
from labtm.files.stored import (
    MAX_DEPTH,
    MAX_ELEMENTS,
    MAX_NOTE_LENGTH,
    MAX_VALUES,
    StoredArray,
    from_sparse,
    gathered,
    not_numeric,
)

_REAL_PARTS, _IMAGINARY_PARTS = ("r", "re", "real"), ("i", "im", "imag", "imaginary")
# These programs store each array transposed, and leave an attribute by which they are known.
_TRANSPOSING = {
    "OCTAVE_NEW_FORMAT": ("Octave's save -hdf5", "Save it with save -v7."),
    "MATLAB_class": ("a tool that imitates MATLAB", "Save it as a .mat file with save -v7."),
    "SCILAB_Class": ("Scilab's save", "Save it with savematfile and -v7."),
}
_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")


def hdf5_arrays(file: h5py.File) -> list[StoredArray]:
    """Every dataset, and each group's attributes as a note."""
    arrays = [not_numeric("", (), _attributes(file))]

    def add(name: str, item: Any) -> None:
        for attribute, (writer, remedy) in _TRANSPOSING.items():
            if attribute in item.attrs:
                raise InputError(
                    f"{file.filename} has the layout of {writer}, which labtm does not read: it "
                    "stores each array transposed.",
                    remedy,
                )
        if isinstance(item, h5py.Dataset):
            read = partial(_values, item)
            shape = (0,) if item.shape is None else item.shape
            arrays.append(StoredArray(name, shape, _holds_numbers(item), read, _attributes(item)))
        else:
            arrays.append(not_numeric("", (), _attributes(item)))

    file.visititems(add)
    return [array for array in arrays if array.name or array.note]


def version_73_arrays(file: h5py.File) -> list[StoredArray]:
    """MATLAB's variables, with the shapes that MATLAB shows: it stores each array transposed."""
    return [
        array
        for name, item in _members(file)
        if not name.startswith("#")
        for array in _matlab_arrays(item, name, 0)
    ]


def _members(group: h5py.Group) -> list[tuple[str, Any]]:
    """What the group holds itself. Links could lead into other files."""
    links = {name: group.get(name, getlink=True) for name in group}
    return [(name, group[name]) for name, link in links.items() if isinstance(link, h5py.HardLink)]


def _matlab_arrays(item: Any, name: str, depth: int) -> list[StoredArray]:
    if depth >= MAX_DEPTH or item.attrs.get("MATLAB_empty", 0):
        return [not_numeric(name, (0, 0))]
    if "MATLAB_sparse" in item.attrs:
        size = int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
        return [StoredArray(name, size, True, partial(_sparse_values, item, size))]
    if isinstance(item, h5py.Group):
        fields = (_matlab_arrays(part, f"{name}/{key}", depth + 1) for key, part in _members(item))
        return [array for arrays in fields for array in arrays]
    shape = (0,) if item.shape is None else item.shape[::-1]
    kind = _text(item.attrs.get("MATLAB_class", "double"))
    # A cell array, or one field of an array of structs, refers to each of its elements.
    if h5py.check_ref_dtype(item.dtype) and 0 < math.prod(shape) <= MAX_ELEMENTS:
        elements = [item.file[reference] for reference in item[...].ravel()]
        return gathered(name, [_matlab_arrays(part, name, depth + 1) for part in elements])
    if kind == "char" and math.prod(shape) <= MAX_NOTE_LENGTH:
        return [not_numeric(name, shape, matlab_text(_values(item)))]
    numeric = kind.startswith(_MATLAB_NUMBERS) and _holds_numbers(item)
    return [StoredArray(name, shape, numeric, lambda: _values(item).T)]


def _sparse_values(group: h5py.Group, shape: tuple[int, ...]) -> NDArray[Any]:
    if "data" not in group:
        return np.zeros(shape)
    return from_sparse(shape, *(_values(group[name]).ravel() for name in ("ir", "jc", "data")))


def _holds_numbers(dataset: h5py.Dataset) -> bool:
    dtypes = [dataset.dtype[part] for part in _complex_parts(dataset)] or [dataset.dtype]
    return all(dtype.kind in "biufc" for dtype in dtypes)


def _complex_parts(dataset: h5py.Dataset) -> list[str]:
    """The names of the real and the imaginary part, if the dataset holds just those two."""
    names = dataset.dtype.names or ()
    real, imaginary = (
        [name for name in names if name.lower() in spellings]
        for spellings in (_REAL_PARTS, _IMAGINARY_PARTS)
    )
    return real + imaginary if len(names) == 2 and real and imaginary else []


def _values(dataset: h5py.Dataset) -> NDArray[Any]:
    label = f"{dataset.file.filename}: {dataset.name!r}"
    remedy = "Save the array again, as an ordinary dataset."
    if dataset.external or dataset.is_virtual:
        raise InputError(f"{label} keeps its values in other files.", remedy)
    if max(math.prod(dataset.chunks or ()), dataset.size) > MAX_VALUES:
        raise InputError(
            f"{label} or its chunks are over the limit of {MAX_VALUES:,} values.", remedy
        )
    values, parts = dataset[...], _complex_parts(dataset)
    return np.asarray(values[parts[0]] + 1j * values[parts[1]] if parts else values)


def _attributes(item: Any) -> str:
    """Lines like "units: rad", for the attributes that are one short text or number."""
    lines = []
    for key in item.attrs:
        with suppress(OSError, TypeError):  # NumPy has no equivalent of some types
            if item.attrs.get_id(key).shape in ((), (1,)):
                lines.append(f"{key}: {_text(item.attrs[key])[:MAX_NOTE_LENGTH]}")
    return "\n".join(lines)


def _text(value: Any) -> str:
    value = value.ravel()[0] if isinstance(value, np.ndarray) else value
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
