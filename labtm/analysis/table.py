"""A table of results, for the terminal, a page or a CSV file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

Cell = str | int | float | None


@dataclass(frozen=True)
class Table:
    """A titled table. `name` is the stem of its file, and an unknown value is None or NaN."""

    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]


def is_blank(cell: Cell) -> bool:
    """Whether a cell's value is not known."""
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def cell_text(cell: Cell) -> str:
    """A cell as people read it."""
    if is_blank(cell):
        return "-"
    if isinstance(cell, float):
        return f"{cell:.2e}" if 0 < abs(cell) < 1e-3 else f"{cell:.3f}"
    return str(cell)


def stack(tables: Sequence[Table], labels: Sequence[str]) -> Table:
    """The like tables of several cases as one, with each row's case in front."""
    if len(tables) == 1:
        return tables[0]
    rows = [
        [label, *row] for table, label in zip(tables, labels, strict=True) for row in table.rows
    ]
    return replace(tables[0], header=["case", *tables[0].header], rows=rows)
