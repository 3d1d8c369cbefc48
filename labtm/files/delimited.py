"""Numbers in columns, whichever separators, decimal marks and headings they were saved with."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from labtm.errors import InputError
from labtm.files.source import MIB, quote
from labtm.files.text import read_text

MAX_TABLE_BYTES = 4 * MIB
MAX_LINE_LENGTH = 65536

# Anything longer is part of a title.
_MAX_NAME_WORDS = 3
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|%|//")
_PLAIN = str.maketrans("−–\xa0\u202f\u2009“”", '--   ""', "\u200b")
_BLANK_GROUPING = re.compile(r"(?<=\d)[\xa0\u202f\u2009'’](?=\d{3}(?!\d))")
_NUMBER = re.compile(r"[-+]?(?:\d++(?:[.,]\d++)*+\.?|\.\d++)(?:[eEdD][-+]?\d++)?", re.ASCII)
_GROUPED = {
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_SPACE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?: \d{3})+(?:[.,]\d*)?")
_STARTS_AS_NUMBER = re.compile(r"""[\s,;|"']*(?:[-+]?\.?\d|[-+]?(?:nan|inf)\b|#)""", re.I)
_WORD = re.compile(r"(?!nan\b|inf\b|na\b)(?<![^\W\d]|#)[^\W\d]{2,}|\d[-/:]\d|\d\.\d+\.\d{4}", re.I)
_ONE_FORM = "Save it with tabs between the columns, decimal points and no thousands separators."

_Line = tuple[int, str]


@dataclass(frozen=True)
class Table:
    """`values` is rows × columns, `lines` each row's line number, `heading` the text above."""

    path: Path
    values: NDArray[np.float64]
    lines: list[int]
    heading: list[str]

    def where(self, row: int | np.integer) -> str:
        """The file and line of a row, to start a message with."""
        return f"{self.path}, line {self.lines[row]}"

    def column(self, name: str) -> int | None:
        """The one column whose header matches the regular expression `name`, if there is one."""
        for line in reversed(self.heading[-50:]):
            for separator in ("\t", ";", ",", r"\|", r"\s{2,}", r"\s++(?![(\[])"):
                cells = [cell for cell in re.split(separator, line) if cell.strip()]
                names = [re.split(r"[(\[]", cell)[0] or cell for cell in cells]
                found = [
                    index
                    for index, text in enumerate(names)
                    if re.search(name, text, re.I) and len(text.split()) <= _MAX_NAME_WORDS
                ]
                if len(cells) == self.values.shape[1] and len(found) == 1:
                    return found[0]
        return None


def parse_table(path: Path, keyed: bool = False) -> Table:
    """Read a table of finite numbers.

    `keyed` says that a first column never repeats a value, which tells whether "1,5" is one
    number or two.
    """
    heading, rows = _split_heading(path, read_text(path, MAX_TABLE_BYTES))
    separator = _separator(path, heading, rows, keyed)
    cells = _cells(path, rows, separator)
    decimal = _decimal_mark(path, rows, cells, separator)
    values = np.array([[_number(cell, decimal) for cell in row] for row in cells])
    for index in np.flatnonzero(~np.isfinite(values).all(axis=1))[:1]:
        number, line = rows[index]
        raise InputError(f"{path}, line {number}: {quote(line)} has a bad number.", _ONE_FORM)
    return Table(path, values, [number for number, _ in rows], heading)


def _split_heading(path: Path, text: str) -> tuple[list[str], list[_Line]]:
    """The lines above the numbers (comments too, since headers hide there), and the rows."""
    heading: list[str] = []
    body: list[_Line] = []
    for number, raw in enumerate(text.split("\n"), 1):
        if len(raw) > MAX_LINE_LENGTH:
            raise InputError(
                f"{path}, line {number} is over the limit of {MAX_LINE_LENGTH} characters.",
                "Save the table with one row a line.",
            )
        whole = _BLANK_GROUPING.sub("", raw).translate(_PLAIN)
        line = _COMMENT.split(whole, maxsplit=1)[0].strip()
        if not body and not (_STARTS_AS_NUMBER.match(line) and not _WORD.search(line)):
            if re.search(r"\w", whole):
                heading.append(whole.lstrip("#%/ ").strip())
        elif re.search(r"\w", line) and line not in heading[-8:]:
            body.append((number, line))
    while body and not _STARTS_AS_NUMBER.match(body[-1][1]):
        body.pop()
    if not body:
        raise InputError(f"{path} holds no rows of numbers.", "Give numbers only, one row a line.")
    return heading, body


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip("\"'") for cell in line.split()]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return [cell.replace(" ", "") if _SPACE_GROUPED.fullmatch(cell) else cell for cell in cells]


def _separator(path: Path, heading: list[str], rows: list[_Line], keyed: bool) -> str:
    """The character between columns; " " stands for any run of spaces and tabs."""
    for separator in ";|":
        if 2 * sum(separator in line for _, line in rows) > len(rows):
            return separator
    by_comma, by_blank = (_rows_that_fit(rows, separator) for separator in ", ")
    if by_comma != by_blank:
        return "," if by_comma > by_blank else " "
    if by_comma < len(rows) or len(_split(rows[0][1], ",")) == len(_split(rows[0][1], " ")):
        return " "
    return "," if _commas_separate(path, heading, rows, keyed) else " "


def _rows_that_fit(rows: list[_Line], separator: str) -> int:
    """The size of the largest set of rows that `separator` cuts into equally many numbers."""
    widths = [0]
    for _, line in rows:
        cells = [cell for cell in _split(line, separator) if cell]
        if all(_NUMBER.fullmatch(c) and np.isfinite(_any_number(c)) for c in cells):
            widths.append(len(cells))
    return int(np.bincount(widths)[1:].max(initial=0))


def _commas_separate(path: Path, heading: list[str], rows: list[_Line], keyed: bool) -> bool:
    """Whether lines that all look like "1,5" hold two numbers rather than one."""
    lines = [line for _, line in rows]
    if any("." in line for line in lines):
        return True
    if any(re.search(r",0\d", line) for line in lines):
        return False
    if keyed:
        return len({line.split(",")[0] for line in lines}) == len(lines)
    if heading and len(_split(heading[-1], ",")) == len(_split(lines[0], ",")):
        return True
    raise InputError(
        f"{path}, line {rows[0][0]}: {quote(lines[0])} may be two columns or one number with a "
        "decimal comma.",
        _ONE_FORM,
    )


def _cells(path: Path, rows: list[_Line], separator: str) -> list[list[str]]:
    cells = [_split(line, separator) for _, line in rows]
    # A table that starts in column B of a spreadsheet has empty cells to its left.
    margin = min(next((i for i, cell in enumerate(row) if cell), 0) for row in cells)
    cells = [row[margin:] for row in cells]
    width = int(np.bincount([len(row) for row in cells]).argmax())
    for (number, line), row in zip(rows, cells, strict=True):
        for cell in row:
            if not _NUMBER.fullmatch(cell):
                problem = f"{quote(cell)} is not a number" if cell else "a cell is empty"
                raise InputError(
                    f"{path}, line {number}: {problem}.",
                    "Correct it, or start the line with # if it is a comment.",
                )
        if len(row) != width or not row:
            raise InputError(
                f"{path}, line {number}: {quote(line)} has {len(row)} columns where other rows "
                f"have {width}.",
                "Complete the row, or start the line with # if it is a comment.",
            )
    return cells


def _decimal_mark(path: Path, rows: list[_Line], cells: list[list[str]], separator: str) -> str:
    """The mark that somewhere in the file cannot be a thousands separator."""
    sure: dict[str, str] = {}
    unsure: dict[str, str] = {}
    for (number, _), row in zip(rows, cells, strict=True):
        for cell in row:
            for mark in ".,":
                if mark in cell:
                    found = unsure if _GROUPED[mark].fullmatch(cell) else sure
                    if mark not in found:
                        found[mark] = f"line {number}: {quote(cell)}"
    if len(sure) == 2:
        raise InputError(
            f"{path} mixes decimal points ({sure['.']}) and commas ({sure[',']}).", _ONE_FORM
        )
    if sure:
        return next(iter(sure))
    # Semicolons come from countries where a point groups thousands.
    doubt = unsure.get(",") or (separator == ";" and unsure.get("."))
    if doubt:
        raise InputError(
            f"{path}, {doubt} may have a decimal mark or a thousands separator.", _ONE_FORM
        )
    return "."


def _number(cell: str, decimal: str) -> float:
    """The value of a cell that matches `_NUMBER`; NaN if its marks make no sense."""
    grouping = "," if decimal == "." else "."
    if _GROUPED[grouping].fullmatch(cell):
        cell = cell.replace(grouping, "")
    try:
        return float(cell.replace(decimal, ".").lower().replace("d", "e"))
    except ValueError:
        return np.nan


def _any_number(cell: str) -> float:
    return _number(cell, "," if cell.rfind(",") > cell.rfind(".") else ".")
