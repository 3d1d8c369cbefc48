"""The figures and tables of one recording, or of one case of a study."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from labtm.analysis.results import PERIODS, Results, describe
from labtm.analysis.table import Cell, Table
from labtm.config import Config
from labtm.config.loading import plain_settings
from labtm.report.document import ReportFigure, render
from labtm.report.gallery_figure import gallery_figure
from labtm.report.outage_figure import Durations, all_outages, outage_histograms
from labtm.report.time_figures import (
    QuartilesByBeam,
    figure_names,
    over_time,
    quartiles_by_beam,
    steps_a_bin,
)


class CaseReport(NamedTuple):
    """`tables` are for the page, and `data` holds the numbers behind the figures."""

    summary: dict[str, Any]
    plots: list[ReportFigure]
    tables: list[Table]
    data: list[Table]


def report_case(
    results: Results, title: str, prefix: str, model: xr.Dataset | None = None
) -> CaseReport:
    """`prefix` begins the figures' names. A recording comes with its `model`, maybe empty."""
    summary, durations = describe(results), all_outages(results)
    step_ms, own = results.config.run.step_ms, quartiles_by_beam(results, results.data)
    lines, points = (own, {}) if model is None else (quartiles_by_beam(results, model), own)
    plots = []
    if own:
        figure = over_time(results, lines, points, title)
        plots.append(render(f"{prefix}over-time", _time_caption(results, summary, model), figure))
    if any(found.size for found in durations.values()):
        caption = (
            f"Outages: runs of steps with η below {results.config.run.outage_eta:g}. The end of a "
            "realization cuts them short, so those that outlast it gather at the longest duration."
        )
        plots.append(
            render(f"{prefix}outages", caption, outage_histograms(durations, step_ms, title))
        )
    if results.gallery is not None:
        caption = (
            "The first learning period at the receiver: each probe, and the shaped beam as it "
            f"forms. A picture is {results.config.channel.receive_aperture_mm:g} mm wide; its hue "
            "is the phase, and its brightness the amplitude over its own peak."
        )
        figure = gallery_figure(results.gallery, step_ms, title)
        plots.append(render(f"{prefix}gallery", caption, figure))
    return CaseReport(
        summary,
        plots,
        [_summary_table(results, summary), _outage_table(durations, summary, step_ms)],
        [_time_table(lines, points, step_ms), _duration_table(durations, step_ms)],
    )


def settings_table(config: Config, title: str) -> Table:
    """Every setting that has a value."""
    rows: list[list[Cell]] = [
        [key, value if type(value) is int else str(value)]
        for key, value in plain_settings(config).items()
        if value not in (None, "", [], {})
    ]
    return Table("settings", title, ["setting", "value"], rows)


def _time_caption(results: Results, summary: Mapping[str, Any], model: xr.Dataset | None) -> str:
    count, width = summary["realizations"], steps_a_bin(results)
    caption = f"Median and quartiles over {count} realization{'s' * (count != 1)}"
    caption += f", in bins of {width} steps." if width > 1 else "."
    if model is not None and (steps := model.sizes["step"]):
        part = "" if steps == summary["steps_recorded"] else f" of the first {steps} steps"
        caption += (
            f" Points and bars are recorded. Lines and bands are the model{part}: the same loop, "
            "settings and screens on the field-only channel, without devices."
        )
    return caption


def _summary_table(results: Results, summary: Mapping[str, Any]) -> Table:
    confidence, rows = summary["confidence"], []
    for figure in (*figure_names(results), "eta_true", "delivered_true"):
        beams = {"shaped": summary[figure]} if figure == "merit" else summary.get(figure, {})
        name = results.merit_name if "merit" in figure else figure.replace("_true", ", true")
        for beam, found in beams.items():
            if found["median"] is not None:
                ends = confidence.get(figure, {}).get(beam, [None, None])
                rows.append([name, beam, found["median"], *ends, found["q25"], found["q75"]])
        if figure == "eta" and summary["gain"] is not None:
            rows.append([name, "gain", summary["gain"], *confidence["gain"], None, None])
    return Table(
        "summary",
        "After the learning period. Gain is the shaped median less the Gaussian's. Low and high "
        "bound the median's 95 % confidence interval, from resampling 8 or more realizations.",
        ["figure", "beam", "median", "low", "high", "q25", "q75"],
        rows,
    )


def _outage_table(durations: Durations, summary: Mapping[str, Any], step_ms: float) -> Table:
    intervals = summary["confidence"]["outages"]
    rows: list[list[Cell]] = []
    for (beam, period), found in durations.items():
        ends = [None if end is None else round(end) for end in intervals[beam][period]]
        lengths = [np.median(found), found.max(), found.sum()] if found.size else [np.nan] * 3
        rows.append([beam, PERIODS[period], found.size, *ends, *(step_ms * n for n in lengths)])
    return Table(
        "outages",
        "Outages: their number with its 95 % confidence interval, and their durations.",
        ["beam", "period", "count", "low", "high", "median (ms)", "longest (ms)", "total (ms)"],
        rows,
    )


def _time_table(lines: QuartilesByBeam, points: QuartilesByBeam, step_ms: float) -> Table:
    rows = [
        [source, figure.removeprefix("beam_"), beam, step * step_ms, *values]
        for source, found in (("recorded", points), ("model", lines))
        for (figure, beam), binned_quartiles in found.items()
        for step, *values in zip(*(column.tolist() for column in binned_quartiles), strict=True)
    ]
    header = ["source", "figure", "beam", "channel time (ms)", "values", "q25", "median", "q75"]
    return Table("over-time", "Quartiles over time.", header, rows)


def _duration_table(durations: Durations, step_ms: float) -> Table:
    rows: list[list[Cell]] = [
        [beam, PERIODS[period], float(steps * step_ms), int(count)]
        for (beam, period), found in durations.items()
        for steps, count in zip(*np.unique(found, return_counts=True), strict=True)
    ]
    header = ["beam", "period", "duration (ms)", "count"]
    return Table("outage-durations", "Outages by duration.", header, rows)
