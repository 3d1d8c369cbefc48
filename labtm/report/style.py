"""How all figures look."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

COLOURS = {"vacuum": "#2ca02c", "gaussian": "#ff7f0e", "shaped": "#1f77b4", "limit": "#444444"}
NAMES = {"vacuum": "vacuum", "gaussian": "Gaussian", "shaped": "shaped", "limit": "true matrix"}
WIDTH_IN = 9.0


def panels(count: int, title: str, height_in: float = 3.7) -> tuple[Figure, list[Axes]]:
    """A figure with its panels side by side."""
    figure = Figure(figsize=(WIDTH_IN, height_in), layout="constrained")
    figure.suptitle(title, fontsize=11, parse_math=False)
    axes = list(figure.subplots(1, count, squeeze=False)[0])
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def add_legend(figure: Figure) -> None:
    """One legend below the panels, with each label once."""
    entries = {
        label: handle
        for panel in figure.axes
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    if entries:
        columns = len(entries) if len(entries) <= 5 else 4
        legend = figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
