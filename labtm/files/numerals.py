"""Numbers as written in different countries."""

import math
import re
from pathlib import Path

from labtm.errors import InputError
from labtm.files.source import quote

ONE_FORM = "Save it with tabs between the columns, decimal points and no thousands separators."
NUMBER = re.compile(r"[-+]?(?:\d++(?:[.,]\d++)*+\.?|\.\d++)(?:[eEdD][-+]?\d++)?", re.ASCII)
_GROUPED = {
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}


def decimal_mark(path: Path, lines: list[int], cells: list[list[str]], separator: str) -> str:
    """The mark that somewhere in the file cannot be a thousands separator."""
    sure: dict[str, str] = {}
    unsure: dict[str, str] = {}
    for number, row in zip(lines, cells, strict=True):
        for cell in row:
            for mark in ".,":
                if mark in cell:
                    found = unsure if _GROUPED[mark].fullmatch(cell) else sure
                    if mark not in found:
                        found[mark] = f"line {number}: {quote(cell)}"
    if len(sure) == 2:
        raise InputError(
            f"{path} mixes decimal points ({sure['.']}) and commas ({sure[',']}).", ONE_FORM
        )
    if sure:
        return next(iter(sure))
    # Semicolons come from countries where a point groups thousands.
    doubt = unsure.get(",") or (separator == ";" and unsure.get("."))
    if doubt:
        raise InputError(
            f"{path}, {doubt} may have a decimal mark or a thousands separator.", ONE_FORM
        )
    return "."


def to_float(cell: str, decimal: str) -> float:
    """The value of a cell that matches `NUMBER`; NaN if its marks make no sense."""
    grouping = "," if decimal == "." else "."
    if _GROUPED[grouping].fullmatch(cell):
        cell = cell.replace(grouping, "")
    try:
        return float(cell.replace(decimal, ".").lower().replace("d", "e"))
    except ValueError:
        return math.nan


def is_number(cell: str) -> bool:
    """Whether the cell is a finite number with either decimal mark."""
    decimal = "," if cell.rfind(",") > cell.rfind(".") else "."
    return bool(NUMBER.fullmatch(cell)) and math.isfinite(to_float(cell, decimal))
