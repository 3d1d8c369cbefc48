"""Measured pairs of input and output vectors."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from labtm.errors import InputError
from labtm.files.arrays import MAX_VALUES, StoredArray, listing, load, open_arrays
from labtm.files.source import dimensions

MAX_MODES = 4096

_LAYOUT = "one pair a row: inputs T×N, and outputs T×M or T×height×width"


def read_pairs(path: Path) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """The arrays `inputs` (T×N) and `outputs` (T×M) of a .npz, .mat or HDF5 file.

    Outputs stored as T images [t, y, x] are flattened row by row.
    """
    with open_arrays(path) as arrays:
        stored = _find(path, arrays, "inputs"), _find(path, arrays, "outputs")
        if all(array.numeric for array in stored):
            _check_shapes(path, stored[0].shape, stored[1].shape)
        inputs, outputs = (np.ascontiguousarray(load(path, a), np.complex128) for a in stored)
    return inputs, outputs.reshape(len(outputs), -1)


def _find(path: Path, arrays: list[StoredArray], name: str) -> StoredArray:
    """The array of that name or, failing that, the only one in another case or in a group."""
    found = [array for array in arrays if array.name == name] or [
        array for array in arrays if array.name.rpartition("/")[2].lower() == name
    ]
    if len(found) != 1:
        raise InputError(
            f"{path} has {'several arrays' if found else 'no array'} named '{name}'; it holds "
            f"{listing(found or arrays)}.",
            "Save one array 'inputs' and one 'outputs', as in "
            "numpy.savez(file, inputs=…, outputs=…).",
        )
    return found[0]


def _check_shapes(path: Path, inputs: tuple[int, ...], outputs: tuple[int, ...]) -> None:
    found = f"{path} has inputs of {dimensions(inputs)} and outputs of {dimensions(outputs)}"
    if len(inputs) != 2 or len(outputs) not in (2, 3):
        raise InputError(f"{found}.", f"Save {_LAYOUT}.")
    if inputs[0] != outputs[0]:
        for transposed, which in (
            (inputs[1] == outputs[-1], "both look"),
            (inputs[1] == outputs[0], "the inputs look"),
            (inputs[0] == outputs[-1], "the outputs look"),
        ):
            if transposed:
                raise InputError(f"{found}: {which} transposed.", f"Save {_LAYOUT}.")
        raise InputError(
            f"{found}: {inputs[0]} inputs do not match {outputs[0]} outputs.", f"Save {_LAYOUT}."
        )
    if inputs[1] > MAX_MODES or inputs[1] * math.prod(outputs[1:]) > MAX_VALUES:
        raise InputError(
            f"{found}, over the limit of {MAX_MODES} modes and {MAX_VALUES} matrix elements.",
            f"Check that they are not transposed; save {_LAYOUT}.",
        )
