"""Opens a table, whether it was saved as text or as NumPy, MATLAB or HDF5 arrays."""

from collections import Counter
from pathlib import Path

import numpy as np

from labtm.errors import InputError
from labtm.files.arrays import array_notes, is_array_file, listing, load, open_arrays
from labtm.files.columns import NumberTable
from labtm.files.delimited import MAX_LINES, parse_table


def open_table(path: Path) -> NumberTable:
    """A table whose first column never repeats a value, without a column of row numbers."""
    table = _from_arrays(path) if is_array_file(path) else parse_table(path, keyed=True)
    return table.upright().without_index()


def _from_arrays(path: Path) -> NumberTable:
    """The columns are vectors of one length, or else those of the file's only matrix."""
    with open_arrays(path) as arrays:
        vectors = [array for array in arrays if array.numeric and len(array.extents) == 1]
        matrices = [array for array in arrays if array.numeric and len(array.extents) == 2]
        lengths = Counter(vector.extents for vector in vectors)
        usual = max(lengths, key=lambda extents: (lengths[extents], extents), default=None)
        vectors = [vector for vector in vectors if vector.extents == usual]
        if len(matrices) == 1 and len(vectors) < 2:
            values = load(path, matrices[0], MAX_LINES).reshape(matrices[0].extents)
            titles, notes = [""] * values.shape[1], [*array_notes(arrays), matrices[0].short_name]
        elif len(vectors) > (1 if matrices else 0):
            values = np.stack([load(path, vector, MAX_LINES).ravel() for vector in vectors], 1)
            titles, notes = [vector.short_name for vector in vectors], array_notes(arrays)
        else:
            raise InputError(
                f"{path} does not hold one table; it holds {listing(arrays)}.",
                "Save each column as a vector, or save one matrix of two columns.",
            )
    if np.iscomplexobj(values):
        raise InputError(f"{path} holds complex numbers.", "Save a table of real numbers.")
    places = [f"row {number}" for number in range(1, len(values) + 1)]
    return NumberTable(path, values.astype(np.float64), titles, notes, places)
