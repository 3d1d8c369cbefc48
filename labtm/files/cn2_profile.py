"""Profiles of the refractive-index structure constant."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from labtm.errors import InputError
from labtm.files.delimited import DelimitedTable, parse_table
from labtm.files.units import stated_unit

MAX_HEIGHT_M = 200e3
MAX_CN2 = 1e-6
# The atmosphere ends below this many kilometres, so smaller bare numbers could be either unit.
_SURELY_METRES = 50

_HEIGHT = r"height|alt|dist|range|position|\b[hzx](?![a-z])"
_CN2 = r"c_?n[_^ ]?[2²]"
_INTEGRATED = rf"{_CN2}[ *·_]?d[hz]|m[ ^({{+]*1/3"
# The lookahead skips the unit of Cn², m^(-2/3).
_SPELLINGS = {
    "km": r"km|kilomet(?:er|re)s?",
    "ft": r"ft|feet",
    "cm": r"cm",
    "mm": r"mm",
    "m": r"m(?! ?[-^(])|met(?:er|re)s?",
}
_METRES = {"km": 1e3, "ft": 0.3048, "cm": 1e-2, "mm": 1e-3, "m": 1.0}


def read_cn2_profile(path: Path) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Strictly rising heights in metres, and Cn² in m^(−2/3) at each."""
    table = parse_table(path, keyed=True)
    if any(re.search(_INTEGRATED, line, re.I) for line in table.heading[-2:]):
        raise InputError(
            f"{path} holds Cn² integrated over layers, by its header.",
            "Divide each value by its layer's thickness, to give Cn² in m^(-2/3).",
        )
    heights, cn2 = (table.values[:, column] for column in _columns(table))
    _refuse(table, heights < 0, "the height is negative", "Give heights above the ground.")
    _refuse(table, cn2 < 0, "Cn² is negative", "Give Cn² itself, not its logarithm.")
    _refuse(table, cn2 > MAX_CN2, f"Cn² is over {MAX_CN2:g}", "Give it in m^(-2/3), as in 1.7e-14.")
    if not cn2.any():
        raise InputError(
            f"{path} has Cn² = 0 at every height.",
            "A spreadsheet may have rounded it; save the column in scientific notation.",
        )
    order = np.argsort(heights, kind="stable")
    repeated = np.isin(np.arange(len(order)), order[1:][np.diff(heights[order]) == 0])
    _refuse(table, repeated, "this height is given twice", "Keep one row for each height.")
    return _in_metres(table, heights)[order], cn2[order]


def _columns(table: DelimitedTable) -> tuple[int, int]:
    rows, columns = table.values.shape
    height, cn2 = table.column(_HEIGHT), table.column(_CN2)
    if rows > 1 and height is not None and cn2 is not None and height != cn2:
        return height, cn2
    if rows < 2 or columns != 2:
        raise InputError(
            f"{table.path} has {rows} rows of {columns} columns.",
            "Give at least two rows of two columns, height and Cn2, or name those in a header.",
        )
    first, second = np.abs(table.values).max(axis=0)
    return (1, 0) if first <= MAX_CN2 < second else (0, 1)


def _in_metres(table: DelimitedTable, heights: NDArray[np.float64]) -> NDArray[np.float64]:
    unit = stated_unit(table.heading, _HEIGHT, _SPELLINGS)
    remedy = "Name the right unit in a header: height (m) or height (km)."
    if unit is None and heights.max() <= _SURELY_METRES:
        raise InputError(
            f"{table.path} has heights up to {heights.max():g}, which may be metres or kilometres.",
            remedy,
        )
    scale = _METRES[unit or "m"]
    too_high = f"the height, read in {unit or 'm'}, is over {MAX_HEIGHT_M / 1e3:g} km"
    _refuse(table, heights > MAX_HEIGHT_M / scale, too_high, remedy)
    return heights * scale


def _refuse(table: DelimitedTable, bad_rows: NDArray[np.bool_], problem: str, remedy: str) -> None:
    if bad_rows.any():
        raise InputError(f"{table.where(bad_rows.argmax())}: {problem}.", remedy)
