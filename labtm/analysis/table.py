"""A table of results, for the terminal, a page or a CSV file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple


class Term(NamedTuple):
    """A name in a table: the `key` that scripts know it by, and the `words` that people read."""

    key: str
    words: str


Cell = Term | str | int | float | None


@dataclass(frozen=True)
class Table:
    """A titled table. `name` is the stem of its file, or empty if it stands only on a page.

    An unknown value is None or NaN. In a `grouped` table, the first column names groups of rows,
    and a page shows it as headings.
    """

    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    decimals: int = 3
    grouped: bool = False


def is_blank(cell: Cell) -> bool:
    """Whether a cell's value is not known."""
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def cell_text(cell: Cell, decimals: int = 3) -> str:
    """A cell as people read it."""
    if is_blank(cell):
        return "-"
    if isinstance(cell, float):
        return f"{cell:.2e}" if 0 < abs(cell) < 1e-3 else f"{cell:.{decimals}f}"
    return cell.words if isinstance(cell, Term) else str(cell)


def with_interval(value: float, ends: Sequence[float | None] | None, style: str) -> str:
    """Such as "0.512 [0.490, 0.533]", in the format `style`; the value alone without `ends`."""
    if ends is None or None in ends:
        return f"{value:{style}}"
    return f"{value:{style}} [{ends[0]:{style}}, {ends[1]:{style}}]"


def stack(tables: Sequence[Table], labels: Sequence[Cell], heading: str = "case") -> Table:
    """The like tables of several cases as one, with each row's label in front."""
    if len(tables) == 1:
        return tables[0]
    header = max((table.header for table in tables), key=len)  # a case may lack the last columns
    rows = [
        [label, *row, *[None] * (len(header) - len(row))]
        for table, label in zip(tables, labels, strict=True)
        for row in table.rows
    ]
    return replace(tables[0], header=[heading, *header], rows=rows, grouped=True)
