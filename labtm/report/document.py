"""What a report consists of, before it is written."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from io import BytesIO
from typing import TYPE_CHECKING, Any, NamedTuple

from labtm.analysis.table import Cell, Table
from labtm.config import Config
from labtm.config.loading import plain_settings
from labtm.config.schema import has_effect
from labtm.report.look import FigureLook

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from labtm.report.style import Sheet


@dataclass(frozen=True)
class ReportFigure:
    """A figure that can be drawn with any look. `name` is the stem of its files.

    `title` states its conditions, and `simulated` says for each of its cases whether that is.
    Matplotlib is loaded only to draw, since a calibration imports this module long before.
    """

    name: str
    caption: str
    draw: Callable[["Sheet"], None]
    title: str
    simulated: Sequence[bool]
    page_width_in: float = 9.0

    @property
    def whole_caption(self) -> str:
        """The caption of a figure that has no title."""
        conditions = "; ".join(line.rstrip(".") for line in self.title.splitlines())
        return self.caption if self.title in self.caption else f"{self.caption} ({conditions}.)"

    def figure(self, look: FigureLook) -> "Figure":
        from labtm.report.style import Sheet, drawing

        with drawing(params := look.rc_params()):
            sheet = Sheet(look.width_in or self.page_width_in, params, look.width_in is not None)
            return self._on(sheet, self.title * look.titled)

    def draw_into(self, axes: Sequence["Axes"]) -> "Figure":
        from labtm.report.style import Sheet, drawing

        with drawing({}):
            return self._on(Sheet(0, {}, False, axes), "")

    def render(self, look: FigureLook, formats: Sequence[str]) -> dict[str, bytes]:
        """The content of its file in each format."""
        figure, files = self.figure(look), {}
        for kind in formats:
            figure.savefig(file := BytesIO(), format=kind)
            figure.set_layout_engine("none")  # the layout just found holds for the others too
            files[kind] = file.getvalue()
        return files

    def _on(self, sheet: "Sheet", title: str) -> "Figure":
        self.draw(sheet)
        if not title and any(self.simulated):  # It must never pass for a measurement.
            sheet.notes.append("Simulated." if all(self.simulated) else "Partly simulated.")
        return sheet.finish(title)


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
    has_files: bool = True
    """Whether its figures and tables are written beside the page, even with the default look."""

    @property
    def figures(self) -> list[ReportFigure]:
        blocks = (block for section in self.sections for block in section.blocks)
        return [block for block in blocks if isinstance(block, ReportFigure)]


def settings_table(config: Config, title: str) -> Table:
    """Every setting that has a value and an effect."""
    rows: list[list[Cell]] = [
        [key, value if type(value) is int else str(value)]
        for key, value in plain_settings(config).items()
        if value not in (None, "", [], {}) and has_effect(config, key)
    ]
    return Table("settings", title, ["setting", "value"], rows)
