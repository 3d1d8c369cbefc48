"""What a report consists of, before it is written."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from io import BytesIO
from typing import TYPE_CHECKING, Any, NamedTuple

from labtm.analysis.table import Cell, Table
from labtm.config import Config
from labtm.config.loading import plain_settings
from labtm.config.schema import has_effect

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ReportFigure(NamedTuple):
    """A rendered figure. `name` is the stem of its files; without a `pdf`, it has none."""

    name: str
    caption: str
    png: bytes
    pdf: bytes = b""


class NoticeParagraph(NamedTuple):
    """A paragraph that must not be overlooked."""

    text: str


Block = str | NoticeParagraph | Table | ReportFigure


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
    data: Sequence[Table] = ()
    summary: dict[str, Any] = field(default_factory=dict)


def settings_table(config: Config, title: str) -> Table:
    """Every setting that has a value and an effect."""
    rows: list[list[Cell]] = [
        [key, value if type(value) is int else str(value)]
        for key, value in plain_settings(config).items()
        if value not in (None, "", [], {}) and has_effect(config, key)
    ]
    return Table("settings", title, ["setting", "value"], rows)


def render(name: str, caption: str, figure: "Figure") -> ReportFigure:
    """Draw a figure in both formats."""
    import matplotlib  # not above, since a calibration imports this module long before it draws

    png, pdf = BytesIO(), BytesIO()
    figure.savefig(png, format="png", dpi=160)
    figure.set_layout_engine("none")  # the layout just found holds for the PDF too
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse the default Type 3 fonts
        figure.savefig(pdf, format="pdf", dpi=300)
    return ReportFigure(name, caption, png.getvalue(), pdf.getvalue())
