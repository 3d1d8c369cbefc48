"""The readers of text tables."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from labtm.files.cn2_profile import read_cn2_profile
from labtm.files.delimited import parse_table
from labtm.files.phase_table import read_phase_table

__all__ = ["read_cn2_profile", "read_phase_table", "read_table"]


def read_table(path: Path) -> NDArray[np.float64]:
    """The finite numbers of a text table, rows × columns, without titles, headers or comments."""
    return parse_table(path).values
