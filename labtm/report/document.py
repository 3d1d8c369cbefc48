"""What a report consists of, before it is written."""

from collections.abc import Sequence
from dataclasses import dataclass
from io import BytesIO
from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure

from labtm.analysis.table import Table


class ReportFigure(NamedTuple):
    """A rendered figure. `name` is the stem of its files."""

    name: str
    caption: str
    png: bytes
    pdf: bytes


Block = str | Table | ReportFigure


class Section(NamedTuple):
    """A heading and what stands under it; a string is a paragraph. `folded` starts it closed."""

    title: str
    blocks: Sequence[Block]
    folded: bool = False


@dataclass(frozen=True)
class Document:
    """A whole report.

    `badge` stands beside the title and says whether the data is simulated. `data` are the tables
    that go only into files, and `summary` is what `--json` prints.
    """

    title: str
    badge: str
    notices: Sequence[str]
    sections: Sequence[Section]
    data: Sequence[Table]
    summary: dict[str, Any]


def render(name: str, caption: str, figure: Figure) -> ReportFigure:
    """Draw a figure in both formats."""
    png, pdf = BytesIO(), BytesIO()
    figure.savefig(png, format="png", dpi=160)
    figure.set_layout_engine("none")  # the layout just found holds for the PDF too
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse the default Type 3 fonts
        figure.savefig(pdf, format="pdf", dpi=300)
    return ReportFigure(name, caption, png.getvalue(), pdf.getvalue())
