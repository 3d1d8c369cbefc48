"""Columns of numbers with their titles, and the other text that their file holds."""

import csv
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

# Anything longer is part of a sentence.
_MAX_NAME_WORDS = 3
_INDEX_TITLE = re.compile(r"|unnamed: ?\d+(?:\.\d+)?|index|level_0|idx|row|no\.?|nr\.?|#|i", re.I)
_UNIT_CELL = re.compile(
    r"|-+|1|[(\[].*[)\]]|[°%πλ]|(?:[\d.e^*x× -]*)"
    r"(?:[kcmnµμu]?m(?![a-z]).*|m?rad\w*|deg\w*|waves?|pi|k?ft|m?v|a\.? ?u\.?|dn|gl|counts|hpa)",
    re.I,
)


@dataclass(frozen=True)
class NumberTable:
    """A table of finite numbers from a file.

    `values` is rows × columns. `titles` has each column's name and unit, or "" where there is none.
    `notes` is all other text: titles of the whole table, comments and footers. `places` says where
    each row stands in the file, as in "line 7".
    """

    path: Path
    values: NDArray[np.float64]
    titles: list[str]
    notes: list[str]
    places: list[str]

    def where(self, row: int | np.integer) -> str:
        """The file and line of a row, to start a message with."""
        return f"{self.path}, {self.places[row]}"

    def column(self, name: str) -> int | None:
        """The one column whose name matches this regular expression, if there is one."""
        names = [re.split(r"[(\[]", title)[0].strip() or title for title in self.titles]
        found = [
            index
            for index, text in enumerate(names)
            if re.search(name, text, re.I) and len(text.split()) <= _MAX_NAME_WORDS
        ]
        # Of "phase" and "phase error", the first is meant.
        plain = [i for i in found if not re.search(r"err|std|sigma|uncert", names[i], re.I)]
        return plain[0] if len(plain) == 1 else None

    def without_index(self) -> "NumberTable":
        """Without the row numbers that pandas or R put first, if two columns are left."""
        first = self.values[:, 0]
        whole = not (first % 1).any() and len(np.unique(first)) == len(first)
        unnamed = any(self.titles) and _INDEX_TITLE.fullmatch(self.titles[0])
        if len(self.titles) > 2 and whole and unnamed:
            return self.without_first_column().without_index()
        return self

    def without_first_column(self) -> "NumberTable":
        return replace(self, values=self.values[:, 1:], titles=self.titles[1:])

    def starts_with_counter(self) -> bool:
        """Whether there are three untitled columns, of which the first counts the rows."""
        offsets = self.values[:, 0] - np.arange(len(self.values))
        counts = offsets[0] in (0, 1) and (offsets == offsets[0]).all()
        return bool(self.values.shape[1] == 3 and counts and not any(self.titles))

    def upright(self) -> "NumberTable":
        """One or two long rows, as MATLAB saves row vectors, turned into columns."""
        rows, columns = self.values.shape
        if rows > 2 or columns <= 3 or (rows == 2 and any(self.titles)):
            return self
        places = [f"column {number}" for number in range(1, columns + 1)]
        notes = [*self.notes, *filter(None, self.titles)]
        return NumberTable(self.path, self.values.T, [""] * rows, notes, places)


def split_titles(heading: list[str], width: int, margin: int) -> tuple[list[str], list[str]]:
    """The titles of `width` columns, and the other lines of the `heading` above them.

    `margin` is the number of empty cells to the left of the numbers. A row of units is joined to
    the row of names above it.
    """
    units = [""] * width
    others = list(heading)
    for number in reversed(range(len(heading))[-3:]):
        cells = _header_cells(heading[number], width, margin)
        if cells is None:
            continue
        del others[number]
        if not all(map(_UNIT_CELL.fullmatch, cells)):
            return [_joined(name, unit) for name, unit in zip(cells, units, strict=True)], others
        units = cells
    return [_joined("", unit) for unit in units], others


def plain_text(text: str) -> str:
    """Without the marks of LaTeX, and with single spaces."""
    return " ".join(re.sub(r"\\(?:mathrm|rm|text)|[$\\{}]", "", text).split())


def _joined(name: str, unit: str) -> str:
    unit = unit.strip("()[]")
    return f"{name} ({unit})".strip() if unit.strip("-1") else name


def _header_cells(line: str, width: int, margin: int) -> list[str] | None:
    """One cell for each column, if the line can be cut so."""
    # "wavelength: 633" or "panel = A" says something of the whole table.
    if re.search(r"=|(?<!unnamed)(?<!columns):", line, re.I) and not re.match(
        r"\W*\w+\W*[,;\t]", line
    ):
        return None
    line = re.sub(r"^\W*columns:", "", line, flags=re.I)
    candidates = []
    for separator in (mark for mark in "\t;,|" if mark in line):
        cells = [plain_text(cell) for cell in next(csv.reader([line], delimiter=separator))]
        # Only a real separator can set off a further column of remarks.
        candidates += [cells[margin : margin + width], [cell for cell in cells if cell]]
    for spaces in (r"\s{2,}|\t", r"\s++(?![(\[]|[^(\[]*[)\]])", r"\n"):
        candidates.append(
            [plain_text(cell).strip("\"'") for cell in re.split(spaces, line.strip())]
        )
    fitting = [cells for cells in candidates if len(cells) == width and any(cells)]
    # pandas and R give the column of row numbers no title at all.
    fitting += [["", *cells] for cells in candidates if len(cells) == width - 1 > 1]
    # "wavelength,633" is a row of metadata.
    numbers = fitting and any(re.fullmatch(r"[-+]?\d[\d.,e-]+", cell) for cell in fitting[0])
    return fitting[0] if fitting and not numbers else None
