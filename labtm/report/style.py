"""The sheet on which every figure is drawn, at any width or into a user's own axes."""

import math
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from io import BytesIO
from typing import Any
from unicodedata import east_asian_width

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.transforms import ScaledTranslation

from labtm.analysis.beams import IDEAL_BEAMS, beam_name
from labtm.errors import InputError
from labtm.report.fonts import add_fonts

COLOURS = {
    "vacuum": "#2ca02c",
    "gaussian": "#ff7f0e",
    "shaped": "#1f77b4",
    "limit": "#444444",
    "tip_tilt": "#8c564b",
    "phase_receiver": "#e377c2",
    "phase_transmitter": "#9467bd",
    "conjugate": "#17becf",
}
_IN_THE_STYLES_COLOURS = ("shaped", "gaussian", "vacuum")
# In font sizes: the width that a panel wants, and the room beside its axes for ticks and labels.
_PANEL_EM, _LABELS_EM = 15.5, 5.0
_MOST_STACKED = 4
_DRAWING = threading.RLock()


@contextmanager
def drawing(rc_params: Mapping[Any, Any]) -> Iterator[None]:
    """Draw with these settings. They are the whole process's, so other threads must wait."""
    with _DRAWING, matplotlib.rc_context(dict(rc_params)), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield  # `add_fonts` names the missing letters once.


def colour(beam: str) -> str:
    """The three measured beams take a style's first three colours, if those differ."""
    cycle = matplotlib.rcParams["axes.prop_cycle"].by_key().get("color", [])
    own = list(dict.fromkeys(map(to_hex, cycle)))
    styled = dict(zip(_IN_THE_STYLES_COLOURS, own, strict=False)) if len(own) >= 3 else {}
    return styled.get(beam, COLOURS[beam])


def line_style(beam: str) -> str:
    """Ideal beams are dashed in every figure."""
    return "--" if beam in IDEAL_BEAMS else "-"


def line_width(share: float) -> float:
    """A share of the width of the curves."""
    return float(share * matplotlib.rcParams["lines.linewidth"])


def start_at_zero(panel: Axes, least_top: float = 0) -> None:
    """Let the y axis begin at 0, unless an extra detector's numbers go below that."""
    bottom, top = panel.get_ylim()
    panel.set_ylim(bottom if panel.dataLim.y0 < 0 else 0, max(top, least_top) if least_top else top)


def shift_sideways(panel: Axes, bars: ErrorbarContainer, points: float) -> None:
    """Move points and their bars on the paper, and leave their data as it is."""
    offset = ScaledTranslation(points / 72, 0, panel.figure.dpi_scale_trans)
    for artist in bars.get_children():
        artist.set_transform(panel.transData + offset)


class StyledFigure(Figure):
    """A figure that keeps its style whenever it is drawn or saved, and shows in a notebook."""

    rc_params: Mapping[Any, Any] = {}

    def draw(self, renderer: Any) -> None:
        with drawing(self.rc_params):
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with drawing(self.rc_params):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(png := BytesIO(), format="png", dpi=130)
        return png.getvalue()


class Sheet:
    """What a figure is drawn on: a new figure of a given width, or the `given` axes of a user.

    A drawing asks once for its `panels`, and adds to `notes` whatever a reader must be told.
    """

    def __init__(
        self,
        width_in: float,
        rc_params: Mapping[str, Any],
        in_print: bool,
        given: Sequence[Axes] = (),
    ) -> None:
        self.notes: list[str] = []
        self._in_print, self._given, self._columns = in_print, given, 1
        self._panels: list[Axes] = []
        self._row_in = 0.0
        if given:
            figure = given[0].figure.figure
            assert isinstance(figure, Figure)
            self.figure = figure
        else:
            self.figure = new = StyledFigure(figsize=(width_in, 1), layout="constrained")
            new.rc_params = rc_params

    @property
    def axes_width_pt(self) -> float:
        """About how wide each panel's axes are."""
        if self._given:
            return float(min(axes.bbox.width for axes in self._given) * 72 / self.figure.dpi)
        return float(72 * self.figure.get_figwidth() / self._columns - _LABELS_EM * _size_pt())

    def panels(self, count: int, row_in: float, columns: int | None = None) -> list[Axes]:
        """Panels in rows of up to `columns`, as far as they fit. `row_in` is for the page."""
        if self._given:
            if len(self._given) != count:
                raise InputError(
                    f"This figure has {count} panel{'s' * (count > 1)}, and `axes` holds "
                    f"{len(self._given)}.",
                    f"Give as many axes, such as those of plt.subplots(1, {count}).",
                )
            self._panels = list(self._given)
            self._row_in = min(axes.bbox.height for axes in self._given) / self.figure.dpi + 0.4
            return self._panels
        width_in, em_in = self.figure.get_figwidth(), _size_pt() / 72
        fitting = max(int(width_in / (_PANEL_EM * em_in)), 1 + (count > _MOST_STACKED))
        rows = math.ceil(count / min(columns or count, fitting))
        self._columns = math.ceil(count / rows)
        if self._in_print:
            row_in = min(row_in, max(14.5 * em_in, 0.6 * width_in / self._columns), 24 * em_in)
        self._row_in = row_in
        self.figure.set_figheight(rows * row_in)
        grid = self.figure.add_gridspec(rows, self._columns)
        places = (grid[divmod(place, self._columns)] for place in range(count))
        self._panels = list(map(self.figure.add_subplot, places))
        return self._panels

    def set_heights(self, heights_in: Sequence[float]) -> None:
        """Give each row of panels a height of its own."""
        if not self._given and (grid := self._panels[0].get_gridspec()) is not None:
            grid.set_height_ratios(heights_in)
            self.figure.set_figheight(sum(heights_in))

    def headings(self, texts: Sequence[str]) -> None:
        """Put a heading over each panel, and make room for it."""
        size = _size_pt("axes.titlesize")
        wrapped = [wrap(text, self.axes_width_pt + 1.5 * size, size) for text in texts]
        for panel, text in zip(self._panels, wrapped, strict=True):
            panel.set_title(text, loc="left", parse_math=False)
        rows = math.ceil(len(texts) / self._columns)
        self._grow(rows * 1.25 * size * (1 + max(text.count("\n") for text in wrapped)))

    def with_error(self, label: str, errors: Sequence[float | None]) -> str:
        """An axis label, with its own quantity's systematic error if each case drawn has one."""
        known = [error for error in errors if error is not None]
        if len(known) < len(errors):
            return label
        if max(known) - min(known) > 5e-4:
            self.notes.append("The systematic error is the largest of those that apply.")
        return f"{label}\n(systematic error ±{max(known):.3f})"

    def finish(self, title: str) -> Figure:
        """Fit the labels, and add the legend, the notes and any title."""
        size = _size_pt("axes.labelsize")
        for panel in self._panels:
            panel.set_xlabel(wrap(panel.get_xlabel(), self.axes_width_pt + 2 * size, size))
            label = wrap(panel.get_ylabel(), 72 * self._row_in - 2.5 * size, size)
            panel.set_ylabel(label, parse_math=False)
        if self._in_print and not self._given:
            self._drop_repeated_labels()
            self._grow(1.4 * size * len(self._panels[-1].get_xlabel().splitlines()))
        self._add_legend()
        if title and not self._given:
            size = _size_pt("figure.titlesize")
            lines = wrap(title, 72 * self.figure.get_figwidth() - 2 * size, size)
            self.figure.suptitle(lines, parse_math=False)
            self._grow(1.25 * size * (1 + lines.count("\n")))
        own = [*self._panels, *self.figure.legends] if self._given else [self.figure]
        add_fonts(text for part in own for text in part.findobj(Text))
        return self.figure

    def _grow(self, points: float) -> None:
        if not self._given:
            self.figure.set_figheight(self.figure.get_figheight() + points / 72)

    def _drop_repeated_labels(self) -> None:
        labels = [(panel.get_xlabel(), panel.get_ylabel()) for panel in self._panels]
        for place, (panel, (x, y)) in enumerate(zip(self._panels, labels, strict=True)):
            if (below := place + self._columns) < len(labels) and labels[below][0] == x:
                panel.set_xlabel("")
            if place % self._columns and labels[place - 1][1] == y:
                panel.set_ylabel("")

    def _add_legend(self) -> None:
        """One legend below the panels, with each label once, in the order of the beams."""
        entries = {
            label: handle
            for panel in self._panels
            for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
        }
        places = {beam_name(beam): place for place, beam in enumerate(COLOURS)}
        order = sorted(entries, key=lambda label: places.get(label.partition(",")[0], len(places)))
        if any(beam_name(beam) in entries for beam in IDEAL_BEAMS):
            self.notes.append("Ideal beams use the true channel, without noise or delay.")
        if not (entries or self.notes):
            return
        size = min(_size_pt("legend.fontsize"), 8 if self._given else math.inf)
        # Only a constrained layout makes room for a legend of the whole figure.
        whole = self.figure.get_constrained_layout() and (
            not self._given or set(self.figure.axes) == set(self._given)
        )
        room_pt = 72 * self.figure.get_figwidth() - 2 * size if whole else self.axes_width_pt
        notes = wrap(" ".join(dict.fromkeys(self.notes)), room_pt, size, ". ")
        beside: Sequence[Any] = (
            "legend.handlelength",
            "legend.handletextpad",
            "legend.columnspacing",
        )
        handle_pt = size * sum(matplotlib.rcParams[key] for key in beside)
        labels = [wrap(label, room_pt - handle_pt, size) for label in order]
        widths = [handle_pt + _width_pt(label, size) for label in labels] or [0.0]
        columns = next(
            count
            for count in range(len(widths), 0, -1)
            if count == 1 or sum(map(max, np.array_split(widths, count))) <= room_pt + size
        )
        style: dict[str, Any] = {"title": notes or None, "title_fontsize": size, "fontsize": size}
        style["ncols"] = math.ceil(len(widths) / math.ceil(len(widths) / columns))
        handles = [entries[label] for label in order]
        if not whole:  # Below the last panel, it hides no data.
            last = self._panels[-1]
            drop_pt = 1.3 * _size_pt() * (1.5 + len(last.get_xlabel().splitlines()))
            below = ScaledTranslation(0, -drop_pt / 72, self.figure.dpi_scale_trans)
            style |= {"bbox_to_anchor": (0.5, 0), "bbox_transform": last.transAxes + below}
            legend = last.legend(handles, labels, loc="upper center", frameon=False, **style)
        else:
            legend = self.figure.legend(handles, labels, loc="outside lower center", **style)
        legend.get_title().set_multialignment("center")
        for text in legend.get_texts():
            text.set_parse_math(False)
        self._grow(legend.get_window_extent().height * 72 / self.figure.dpi + size)


def wrap(text: str, width_pt: float, size_pt: float, between: str = ", ") -> str:
    """Break text into lines that fit: `between` its phrases where that is enough."""
    lines = []
    for paragraph in text.split("\n"):
        line = ""
        for phrase in paragraph.replace(between, f"{between}\0").split("\0"):
            fits = _width_pt(phrase.rstrip(), size_pt) <= width_pt
            for piece in [phrase] if fits else phrase.replace(" ", " \0").split("\0"):
                if line and _width_pt((line + piece).rstrip(), size_pt) > width_pt:
                    lines.append(line.rstrip())
                    line = ""
                line += piece
        lines.append(line.rstrip())
    return "\n".join(lines)


def _width_pt(text: str, size_pt: float) -> float:
    font, measure = FontProperties(size=size_pt), text_to_path.get_text_width_height_descent
    text = "".join("W" if east_asian_width(letter) in "WF" else letter for letter in text)
    return max(float(measure(line, font, False)[0]) for line in text.split("\n"))


def _size_pt(key: Any = "font.size") -> float:
    return float(FontProperties(size=matplotlib.rcParams[key]).get_size_in_points())
