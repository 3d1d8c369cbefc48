"""Figures of merit against time."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from labtm.analysis.beams import by_beam
from labtm.analysis.binning import BinnedQuartiles, bin_width, binned_quartiles
from labtm.analysis.results import Results
from labtm.report.style import COLOURS, NAMES, add_legend, panels

QuartilesByBeam = dict[tuple[str, str], BinnedQuartiles]
"""By figure of merit and beam."""

_MOST_BINS = 100
_MOST_MARKS = 25


def figure_names(results: Results) -> dict[str, str]:
    """The variables that are worth showing, with their axis labels."""
    names = {"eta": "coupling efficiency η", "delivered": "power in the fibre / launched"}
    if results.config.objective.kind != "fibre":
        names["beam_merit" if "beam_merit" in results.data else "merit"] = results.merit_name
    return names


def steps_a_bin(results: Results) -> int:
    """How many steps of a realization each point of `over_time` pools."""
    return bin_width(results.data["index"].values, _MOST_BINS)


def quartiles_by_beam(results: Results, data: xr.Dataset) -> QuartilesByBeam:
    """The quartiles over realizations of `data`, in the bins of `results`."""
    return {
        (figure, beam): binned_quartiles(data["index"].values, values, steps_a_bin(results))
        for figure in figure_names(results)
        for beam, values in by_beam(data, figure).items()
    }


def over_time(
    results: Results, lines: QuartilesByBeam, points: QuartilesByBeam, title: str
) -> Figure:
    """Simulated quartiles as lines with bands, and measured ones as points with bars."""
    names, step_ms = figure_names(results), results.config.run.step_ms
    figure, axes = panels(len(names), title)
    panel_of = dict(zip(names, axes, strict=True))
    for (name, beam), line in lines.items():
        _draw_line(panel_of[name], line, step_ms, beam, NAMES[beam] + ", model" * bool(points))
    for (name, beam), dots in points.items():
        panel_of[name].errorbar(
            dots.step * step_ms,
            dots.median,
            np.abs([dots.median - dots.q25, dots.q75 - dots.median]),
            fmt="o",
            markersize=2.8,
            elinewidth=0.6,
            color=COLOURS[beam],
            label=f"{NAMES[beam]}, recorded",
        )
    # Only RLS probes its modes in rotation.
    cycles = results.config.estimator.kind == "rls" and results.repetitions.size <= _MOST_MARKS
    for name, panel in panel_of.items():
        marks = results.repetitions[: None if cycles else 1] * step_ms
        _mark(panel, marks.tolist(), "basis repeats" if cycles else "end of learning", ":")
        panel.set(xlabel="channel time (ms)", ylabel=names[name])
        panel.set_ylim(0, max(1, panel.get_ylim()[1]) if name == "eta" else None)
    add_legend(figure)
    return figure


def whole_run(results: Results, changes: Sequence[int], title: str) -> Figure:
    """η and the delivered power along a whole recording, which shows a bench's drift."""
    data, (figure, axes) = results.data, panels(2, title, 3.2)
    rows, learned = np.arange(data.sizes["step"]), ~data["learning"].values
    width = bin_width(rows, _MOST_BINS)
    if rows.size > 4 * results.config.run.steps:  # whole realizations, so the bins are alike
        width += -width % results.config.run.steps
    for panel, (name, label) in zip(axes, figure_names(results).items(), strict=False):
        for beam, values in by_beam(data, name).items():
            _draw_line(
                panel, binned_quartiles(rows[learned], values[learned], width), 1, beam, NAMES[beam]
            )
        _mark(panel, changes, "settings changed", "--")
        panel.set(xlabel="step of the recording", ylabel=label, ylim=(0, None))
    add_legend(figure)
    return figure


def _draw_line(panel: Axes, line: BinnedQuartiles, scale: float, beam: str, label: str) -> None:
    x, colour, limit = line.step * scale, COLOURS[beam], beam == "limit"
    style = "_" if x.size == 1 else "--" if limit else "-"
    panel.plot(x, line.median, style, color=colour, label=label)
    if not limit:
        panel.fill_between(x, line.q25, line.q75, color=colour, alpha=0.18, linewidth=0)


def _mark(panel: Axes, places: Sequence[float], label: str, style: str) -> None:
    for place in places[:_MOST_BINS]:
        panel.axvline(place, color="0.4", linestyle=style, linewidth=0.9, label=label)
