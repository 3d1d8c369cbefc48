"""The tables of one case."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from labtm.analysis.beams import beam_name, extra_figures
from labtm.analysis.budget import BUDGET_TITLE
from labtm.analysis.fades import AVAILABILITIES, FadeDistribution
from labtm.analysis.results import PERIODS
from labtm.analysis.summary import quartiles_by_beam
from labtm.analysis.table import Cell, Table, Term, cell_text
from labtm.report.outage_figure import Durations
from labtm.report.time_figures import TimeCourse

_Summary = Mapping[str, Any]
FIGURES = {
    "eta": Term("eta", "η"),
    "delivered": Term("delivered", "delivered"),
    "eta_true": Term("eta, true", "true η"),
    "delivered_true": Term("delivered, true", "true delivered"),
}


def summary_table(summary: _Summary, figures: Sequence[str]) -> Table:
    """The medians of these figures and of the true ones, and the gains."""
    confidence, rows = summary["confidence"], []
    for figure in (*figures, "eta_true", "delivered_true"):
        name = (FIGURES | extra_figures(summary)).get(figure, summary["merit_name"])
        for beam, found in quartiles_by_beam(summary, figure).items():
            ends = confidence.get(figure, {}).get(beam, [None, None])
            rows.append([name, _beam(beam), found["median"], *ends, found["q25"], found["q75"]])
        if (gain := summary["gains"].get(figure)) is not None:
            # Scripts find the gain in η by its key alone.
            key = "gain" if figure == "eta" else f"gain in {figure}"
            words = f"gain in {cell_text(name)} (shaped − Gaussian)"
            rows.append([name, Term(key, words), gain, *confidence["gains"][figure], None, None])
    return Table(
        "summary",
        "Medians and quartiles (q25, q75), without the learning period: the first steps of each "
        "realization, in which the estimate is incomplete. η is the power in the fibre divided by "
        "the power in the aperture, and delivered is the power in the fibre divided by the power "
        "launched. Low and high are the ends of the median's 95 % confidence interval, which needs "
        "8 or more realizations.",
        ["figure", "beam", "median", "low", "high", "q25", "q75"],
        rows,
    )


def accuracy_table(summary: _Summary) -> Table:
    """What the calibration says of a recording's case; no row if it had none."""
    error, rytov = summary["systematic_error"], summary["rytov"]
    columns: dict[str, Cell] = {
        "systematic error of η (±)": error["eta"],
        "systematic error of delivered (±)": error["delivered"],
    }
    if rytov["asked"] is not None:
        columns["Rytov variance asked for"] = float(rytov["asked"])
        columns["Rytov variance on the table"] = rytov["on_table"]
    return Table(
        "accuracy",
        "The accuracy of these figures, according to the calibration. A dash means that it did not "
        "measure this.",
        list(columns),
        [list(columns.values())]
        if summary["calibrated"] and "eta" not in summary.get("withheld", ())
        else [],
    )


def pace_table(summary: _Summary) -> Table:
    """A real medium's coherence time beside the time of a round of probes; no row for another."""
    times: list[Cell] = [summary.get(key) for key in ("coherence_time_s", "round_time_s")]
    return Table(
        "pace",
        "The coherence time is the time in which the Gaussian's field falls to a fidelity of ½ "
        "with itself. A round of probes must take much less. A dash means that the run was too "
        "short to measure it.",
        ["coherence time (s)", "round of probes (s)"],
        [times] if "round_time_s" in summary else [],
        decimals=2,
    )


def model_table(summary: _Summary) -> Table:
    """A recording's medians beside those of its model."""
    rows: list[list[Cell]] = [
        [
            FIGURES[figure],
            _beam(beam),
            *pair.values(),
            round(pair["recorded"] - pair["model"], 3) + 0.0,
        ]
        for figure in ("eta", "delivered")
        for beam, pair in summary["model"][figure].items()
    ]
    title = (
        "The recording compared with its model, a numerical simulation without devices. Both "
        "medians cover the same steps."
    )
    return Table("model", title, ["figure", "beam", "recorded", "model", "difference"], rows)


def outage_table(durations: Durations, summary: _Summary, step_ms: float) -> Table:
    """Each beam's outages, with and without the learning period."""
    intervals = summary["confidence"]["outages"]
    rows: list[list[Cell]] = []
    for (beam, period), found in durations.items():
        ends = [None if end is None else round(end) for end in intervals[beam][period]]
        lengths = [np.median(found), found.max(), found.sum()] if found.size else [np.nan] * 3
        lengths_ms = (step_ms * np.array(lengths)).tolist()
        rows.append([_beam(beam), PERIODS[period], found.size, *ends, *lengths_ms])
    return Table(
        "outages",
        "The number of outages, with its 95 % confidence interval (low to high), and their "
        "durations.",
        ["beam", "period", "count", "low", "high", "median (ms)", "longest (ms)", "total (ms)"],
        rows,
        decimals=2,
    )


def budget_table(summary: _Summary) -> Table:
    """Each beam's losses; no row if the case has no link budget."""
    budget, rows = summary["link_budget_db"], []
    for beam, losses in budget["beams"].items() if budget else ():
        ends = [None] * 2 if losses["gain"] is None else summary["confidence"]["gain_db"][beam]
        parts = [budget["aperture"], budget["fibre"], losses["median"] - budget["vacuum"]]
        totals = [losses[key] for key in ("median", *AVAILABILITIES)]
        rows.append([_beam(beam), *parts, *totals, losses["gain"], *ends])
    header = ["beam", "aperture", "fibre", "median fade", "median loss"]
    header += [f"loss for {100 * share:g} %" for share in AVAILABILITIES.values()]
    return Table(
        "link-budget",
        f"{BUDGET_TITLE} Aperture and fibre are the Gaussian's losses in vacuum, and the median "
        "fade is what a beam loses beyond them. The loss for a share of the time has the fade "
        "margin in its place. The gain is over the Gaussian, and low and high are the ends of its "
        "95 % confidence interval.",
        [*header, "gain", "low", "high"],
        rows,
        decimals=1,
    )


def margin_table(summary: _Summary, beams: Sequence[str]) -> Table:
    """These beams' margins against fades."""
    margins, intervals = summary["fade_margin_db"], summary["confidence"]["fade_margin_db"]
    rows: list[list[Cell]] = [
        [
            _beam(beam),
            *(n for key in AVAILABILITIES for n in (margins[beam][key], *intervals[beam][key])),
        ]
        for beam in beams
    ]
    header = ["beam"]
    for share in AVAILABILITIES.values():
        header += [f"{name} for {100 * share:g} % (dB)" for name in ("margin", "low", "high")]
    return Table(
        "fade-margins",
        "The fade margin is the spare power that a link needs to work for 99 % or 99.9 % of the "
        "time. It is counted from the power that the Gaussian delivers in vacuum, and low and high "
        "are the ends of its 95 % confidence interval. A dash means that too few realizations have "
        "deeper fades.",
        header,
        rows,
        decimals=1,
    )


def time_table(course: TimeCourse) -> Table:
    """The numbers behind the figures against time."""
    rows: list[list[Cell]] = [
        [
            source,
            figure.removeprefix("beam_"),
            _beam(beam),
            float(course.times.at_ms(step)),
            *values,
        ]
        for source, found in (("recorded", course.points), ("model", course.lines))
        for (figure, beam), binned_quartiles in found.items()
        for step, *values in zip(*(column.tolist() for column in binned_quartiles), strict=True)
    ]
    header = ["source", "figure", "beam", "channel time (ms)", "values", "q25", "median", "q75"]
    return Table("over-time", "Quartiles over time.", header, rows)


def duration_table(durations: Durations, step_ms: float) -> Table:
    """The numbers behind the figure of outages."""
    rows: list[list[Cell]] = [
        [_beam(beam), PERIODS[period], float(steps * step_ms), int(count)]
        for (beam, period), found in durations.items()
        for steps, count in zip(*np.unique(found, return_counts=True), strict=True)
    ]
    header = ["beam", "period", "duration (ms)", "count"]
    return Table("outage-durations", "Outages by duration.", header, rows)


def fade_table(fades: Mapping[str, FadeDistribution]) -> Table:
    """The numbers behind the figure of fades."""
    rows: list[list[Cell]] = [
        [_beam(beam), depth_db, share, "yes" if supported else "no"]
        for beam, distribution in fades.items()
        for share, depth_db, supported in zip(*(c.tolist() for c in distribution), strict=True)
    ]
    header = ["beam", "fade (dB)", "share of the time this deep or deeper", "enough fades"]
    return Table("fades", "The distribution of fades.", header, rows)


def _beam(beam: str) -> Term:
    return Term(beam, beam_name(beam))
