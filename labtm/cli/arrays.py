"""Writes a command's array."""

from pathlib import Path

import numpy as np

from labtm.arrays import Complex
from labtm.files.output import atomic_write


def save_array(array: Complex, path: Path, force: bool) -> None:
    """As .npy under exactly this name; given a name, np.save would append its own ending."""
    with atomic_write(path, force) as temporary, temporary.open("xb") as file:
        np.save(file, np.ascontiguousarray(array), allow_pickle=False)
