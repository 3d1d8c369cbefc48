"""Measured pairs of input and output vectors."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labtm.errors import InputError
from labtm.files.arrays import is_matlab_file, listing, load, open_arrays
from labtm.files.source import dimensions
from labtm.files.stored import MAX_VALUES, StoredArray

MAX_MODES = 4096

_LAYOUT = "Save one pair in each row: inputs T×N, and outputs T×M or T×height×width."
_FIRST, _LAST = 0, -1

_Shape = tuple[int, ...]


class MeasuredPairs(NamedTuple):
    """The pairs in a file: `inputs` (T×N), `outputs` (T×M), and warnings about their reading."""

    inputs: NDArray[np.complex128]
    outputs: NDArray[np.complex128]
    warnings: list[str]


def read_pairs(path: Path) -> MeasuredPairs:
    """The arrays `inputs` and `outputs` of a .npz, .mat or HDF5 file.

    The pairs run along the first axis or, where the shapes show it, along the last. Outputs that
    are images [y, x] are flattened row by row.
    """
    with open_arrays(path) as arrays:
        stored = _find(path, arrays, "inputs"), _find(path, arrays, "outputs")
        for array in stored:
            if not array.numeric:
                load(path, array)  # which says why it cannot be read
        axes, warnings = _pair_axes(path, stored[0].shape, stored[1].shape)
        inputs, outputs = (
            np.ascontiguousarray(np.moveaxis(load(path, array), axis, 0), np.complex128)
            for array, axis in zip(stored, axes, strict=True)
        )
    count = len(inputs)
    return MeasuredPairs(inputs.reshape(count, -1), outputs.reshape(count, -1), warnings)


def _find(path: Path, arrays: list[StoredArray], name: str) -> StoredArray:
    """The array of that name or, failing that, the only one in another case, group or struct."""
    found = (
        [array for array in arrays if array.name == name]
        or [array for array in arrays if array.short_name == name]
        or [array for array in arrays if array.short_name == name.removesuffix("s")]
    )
    if len(found) != 1:
        raise InputError(
            f"{path} has {'several arrays' if found else 'no array'} named '{name}'; it holds "
            f"{listing(found or arrays)}.",
            "Save one array 'inputs' and one 'outputs', as in "
            "numpy.savez(file, inputs=…, outputs=…) or save('pairs.mat', 'inputs', 'outputs').",
        )
    return found[0]


def _pair_axes(path: Path, inputs: _Shape, outputs: _Shape) -> tuple[tuple[int, int], list[str]]:
    """The axis of each array along which the pairs run, and warnings."""
    found = f"{path} has inputs of {dimensions(inputs)} and outputs of {dimensions(outputs)}"
    if len(inputs) not in (1, 2) or len(outputs) not in (1, 2, 3) or 0 in inputs:
        raise InputError(f"{found}.", _LAYOUT)
    layouts = (_FIRST, _FIRST), (_LAST, _LAST), (_FIRST, _LAST), (_LAST, _FIRST)
    fitting = [axes for axes in layouts if inputs[axes[0]] == outputs[axes[1]]]
    # With fewer pairs than modes, lengths that agree by chance would hide a missing pair.
    determined = [axes for axes in fitting if inputs[axes[0]] ** 2 >= math.prod(inputs)]
    matlab = is_matlab_file(path)
    by_rows = (_FIRST, _FIRST) in fitting
    if by_rows and not (matlab and determined[:1] == [(_LAST, _LAST)]):
        axes = _FIRST, _FIRST
    elif determined:
        axes = determined[0]
    else:
        doubt = ", unless an array is transposed" if fitting else ""
        raise InputError(
            f"{found}: {inputs[0]} inputs do not match {outputs[0]} outputs{doubt}.", _LAYOUT
        )
    count = inputs[axes[0]]
    modes, size = math.prod(inputs) // count, math.prod(outputs) // count
    if modes > MAX_MODES or modes * size > MAX_VALUES:
        raise InputError(
            f"{found}, over the limit of {MAX_MODES} modes and {MAX_VALUES:,} matrix elements.",
            f"Check that they are not transposed. {_LAYOUT}",
        )
    by_columns_too = len(inputs) == 2 and count > 1 and (_LAST, _LAST) in determined
    if axes == (_FIRST, _FIRST) and not (by_columns_too and (matlab or count < modes)):
        return axes, []
    places = ["first" if axis == _FIRST else "last" for axis in axes]
    return axes, [
        f"{found}. They were read as {count} pairs of {modes} modes and {size} outputs, along the "
        f"{places[0]} axis of the inputs and the {places[1]} axis of the outputs. If that is "
        "wrong, save them with one pair in each row."
    ]
