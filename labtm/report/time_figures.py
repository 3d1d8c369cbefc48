"""Figures of merit against channel time: one case in full, or the paper's panel for each case."""

import math
from collections.abc import Mapping, Sequence
from string import ascii_lowercase
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from labtm.analysis.beams import IDEAL_BEAMS, beam_name, by_beam, extra_figures
from labtm.analysis.binning import BinnedQuartiles, bin_width, binned_quartiles
from labtm.analysis.knowable import judged_by_eta
from labtm.analysis.results import Results
from labtm.analysis.timing import StepTimes
from labtm.arrays import Real
from labtm.parts.probes import probes_rotate
from labtm.report.style import Sheet, colour, line_style, line_width, shift_sideways, start_at_zero

QuartilesByBeam = dict[tuple[str, str], BinnedQuartiles]
"""By figure of merit and beam."""

MOST_BINS = 100
LINES_NOTE = "Lines are medians, and bands are quartiles."
_MOST_MARKS = 25
_LEAST_GAP, _WIDEST_GAP = 1.8, 4.0  # from one beam's bar to the next, in widths of a bar
_MARK_STYLES = {"basis repeats": ":", "end of learning": "-."}


class TimeCourse(NamedTuple):
    """The quartiles of one case against time, ready to be drawn.

    `lines` are simulated and `points` recorded. `axis_labels` names the variables to show, and
    `aim` is the one that the objective raises. `marks` are steps, and `bin_steps` a bin's width.
    """

    lines: QuartilesByBeam
    points: QuartilesByBeam
    axis_labels: dict[str, str]
    aim: str
    times: StepTimes
    bin_steps: int
    marks: list[int]
    mark_label: str
    errors: Mapping[str, float | None]
    """The systematic error of each variable that has one."""


def figure_names(results: Results) -> dict[str, str]:
    """The variables that are worth showing, with their axis labels. The objective's is first."""
    names = {"delivered": "power in the fibre / launched", "eta": "coupling efficiency η"}
    names = {name: label for name, label in names.items() if name not in results.withheld}
    names |= extra_figures(results.data)
    if judged_by_eta(results.config):
        return names
    return {"beam_merit" if "beam_merit" in results.data else "merit": results.merit_name} | names


def time_course(
    results: Results, model: xr.Dataset | None, errors: Mapping[str, float | None]
) -> TimeCourse:
    """A study's case becomes lines. A recording becomes points, and its `model` the lines."""
    names, width = figure_names(results), bin_width(results.data["index"].values, MOST_BINS)
    recorded = None if model is None else results.data

    def quartiles_of(data: xr.Dataset) -> QuartilesByBeam:
        index = data["index"].values
        # The steps between two check frames only repeat the earlier one's figures.
        seen = {"vacuum": data["checked"].values} if data is recorded else {}
        return {
            (figure, beam): binned_quartiles(
                index, np.where(seen.get(beam, True), values, np.nan), index // width
            )
            for figure in names
            if figure in data
            for beam, values in by_beam(data, figure).items()
        }

    own = quartiles_of(results.data)
    lines, points = (own, {}) if model is None else (quartiles_of(model), own)
    if probes_rotate(results.config) and results.repetitions.size <= _MOST_MARKS:
        marks, label = results.repetitions.tolist(), "basis repeats"
    else:
        marks, label = _end_of_learning(results.data), "end of learning"
    return TimeCourse(
        lines, points, names, next(iter(names)), results.times, width, marks, label, errors
    )


def over_time(course: TimeCourse, sheet: Sheet) -> None:
    """A panel for each figure of merit of one case."""
    axes = sheet.panels(len(course.axis_labels), 3.2)
    for panel, name in zip(axes, course.axis_labels, strict=True):
        _draw_course(sheet, panel, course, name)


def case_panels(
    courses: Sequence[TimeCourse], labels: Sequence[str], as_paper: bool, sheet: Sheet
) -> None:
    """A panel for each case, with its `aim`. The paper shows η in place of `delivered`."""
    columns = min(len(courses), 2 if len(courses) in (2, 4) else 3)
    axes = sheet.panels(len(courses), 2.9 if columns < 3 else 2.4, columns)
    for panel, course in zip(axes, courses, strict=True):
        name = "eta" if as_paper and course.aim == "delivered" else course.aim
        _draw_course(sheet, panel, course, name)
    lettered = zip(ascii_lowercase, labels, strict=False)
    sheet.headings([f"({letter}) {label}" if label else "" for letter, label in lettered])


def draw_line(panel: Axes, line: BinnedQuartiles, x: Real, beam: str, label: str) -> None:
    """The median against `x`, and unless the beam is ideal, its quartiles."""
    hue = colour(beam)
    panel.plot(x, line.median, "_" if x.size == 1 else line_style(beam), color=hue, label=label)
    if beam not in IDEAL_BEAMS:
        panel.fill_between(x, line.q25, line.q75, color=hue, alpha=0.18, linewidth=0)


def draw_marks(panel: Axes, places: Sequence[float], label: str, style: str) -> None:
    """Vertical lines at the first hundred places."""
    for place in places[:MOST_BINS]:
        panel.axvline(place, color="0.4", linestyle=style, linewidth=line_width(0.6), label=label)


def _draw_course(sheet: Sheet, panel: Axes, course: TimeCourse, name: str) -> None:
    for (figure, beam), line in course.lines.items():
        if figure == name:
            label = beam_name(beam) + ", model" * bool(course.points)
            draw_line(panel, line, course.times.on_axis(line.step), beam, label)
    recorded = {beam: dots for (figure, beam), dots in course.points.items() if figure == name}
    if any(figure == name for figure, _ in course.lines):
        sheet.notes.append(LINES_NOTE)
    if recorded:
        sheet.notes.append("Points are medians, shifted sideways. Bars are quartiles.")
        _draw_points(sheet, panel, course, recorded)
    marks = course.times.on_axis(course.marks).tolist()
    draw_marks(panel, marks, course.mark_label, _MARK_STYLES[course.mark_label])
    panel.set_xlabel(course.times.axis.label)
    panel.set_ylabel(sheet.with_error(course.axis_labels[name], [course.errors.get(name)]))
    start_at_zero(panel, 1 if name == "eta" else 0)


def _draw_points(
    sheet: Sheet, panel: Axes, course: TimeCourse, recorded: Mapping[str, BinnedQuartiles]
) -> None:
    """The beams' bars stand side by side. Where that takes too much room, some are left out."""
    bins = {beam: dots.step.astype(int) // course.bin_steps for beam, dots in recorded.items()}
    numbers = np.concatenate(list(bins.values()))
    room_pt = 0.9 * sheet.axes_width_pt / (1 + (np.ptp(numbers) if numbers.size else 0))
    bar_pt = line_width(0.45)
    gap_pt = float(np.clip(room_pt / len(recorded), _LEAST_GAP * bar_pt, _WIDEST_GAP * bar_pt))
    every = math.ceil(len(recorded) * gap_pt / room_pt - 1e-9)
    for place, (beam, dots) in enumerate(recorded.items()):
        with_bar: Any = bins[beam] % every == 0 if every > 1 else 1
        bars = panel.errorbar(
            course.times.on_axis(dots.step),
            dots.median,
            np.abs([dots.median - dots.q25, dots.q75 - dots.median]),
            fmt="o",
            markersize=float(np.clip(0.8 * room_pt, line_width(1.2), line_width(2.5))),
            markeredgewidth=0,
            elinewidth=bar_pt,
            errorevery=with_bar,
            color=colour(beam),
            label=f"{beam_name(beam)}, recorded",
        )
        shift_sideways(panel, bars, (place - (len(recorded) - 1) / 2) * gap_pt)
    if every > 1:
        sheet.notes.append(f"One point in {every} has its bar.")


def _end_of_learning(data: xr.Dataset) -> list[int]:
    """The first step at which most realizations have just finished learning, if there is one."""
    steps, places, counts = np.unique(data["index"].values, return_inverse=True, return_counts=True)
    learning = 2 * np.bincount(places, data["learning"].values, steps.size) > counts
    return list(steps[1:][learning[:-1] & ~learning[1:]][:1].tolist())
