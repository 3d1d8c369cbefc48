"""How all figures look."""

from typing import Literal

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from labtm.analysis.beams import IDEAL_BEAMS, beam_name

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
WIDTH_IN = 9.0

_LETTERS_A_LINE = 112


def line_style(beam: str) -> str:
    """Ideal beams are dashed in every figure."""
    return "--" if beam in IDEAL_BEAMS else "-"


def titled_figure(
    title: str, height_in: float, layout: Literal["constrained", "compressed"] = "constrained"
) -> Figure:
    """An empty figure, which is taller than `height_in` by what its title needs."""
    lines = "\n".join(map(wrap, title.split("\n")))
    figure = Figure(figsize=(WIDTH_IN, height_in + 0.17 * lines.count("\n")), layout=layout)
    figure.suptitle(lines, fontsize=10, parse_math=False)
    return figure


def panels(
    count: int, title: str, height_in: float = 3.7, columns: int | None = None
) -> tuple[Figure, list[Axes]]:
    """A figure with its panels side by side, or in rows of `columns`."""
    figure, columns = titled_figure(title, height_in), columns or count
    grid = figure.add_gridspec(-(-count // columns), columns)
    axes = [figure.add_subplot(grid[divmod(place, columns)]) for place in range(count)]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def start_at_zero(panel: Axes, least_top: float = 0) -> None:
    """Let the y axis begin at 0, unless an extra detector's numbers go below that."""
    bottom, top = panel.get_ylim()
    panel.set_ylim(bottom if panel.dataLim.y0 < 0 else 0, max(top, least_top) if least_top else top)


def wrap(words: str, panels_abreast: int = 1) -> str:
    """Break a list of conditions, after its commas, into lines that fit a figure or a panel."""
    lines = [""]
    for phrase in words.split(", "):
        if lines[-1] and len(lines[-1] + phrase) > _LETTERS_A_LINE / panels_abreast - 5:
            lines.append("")
        lines[-1] += f"{phrase}, "
    return "\n".join(line.rstrip() for line in lines).removesuffix(",")


def add_legend(figure: Figure) -> None:
    """One legend below the panels, with each label once, in the order of the beams."""
    entries = {
        label: handle
        for panel in figure.axes
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    if not entries:
        return
    names = [beam_name(beam) for beam in COLOURS]
    places = {name: place for place, name in enumerate(names)}
    labels = sorted(entries, key=lambda label: places.get(label.partition(",")[0], len(names)))
    ideal = any(beam_name(beam) in entries for beam in IDEAL_BEAMS)
    fitting = max(1, (_LETTERS_A_LINE + 16) // (max(map(len, labels)) + 7))
    rows = -(-len(labels) // fitting)
    legend = figure.legend(
        [entries[label] for label in labels],
        labels,
        loc="outside lower center",
        ncols=-(-len(labels) // rows),
        frameon=False,
        fontsize=9,
        title="Ideal beams use the true channel, without noise or delay." if ideal else None,
        title_fontsize=9,
    )
    figure.set_figheight(figure.get_figheight() + 0.2 * (rows - 1 + ideal))
    for text in legend.get_texts():
        text.set_parse_math(False)
