"""The figures and tables of one case: of a study, of a campaign, or a segment of a recording."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import xarray as xr

from labtm.analysis.confidence import FEWEST_REALIZATIONS
from labtm.analysis.fades import (
    FEWEST_FADES,
    FadeDistribution,
    dark_frames,
    fade_depths_db,
    fade_distribution,
)
from labtm.analysis.results import Results
from labtm.analysis.table import Table
from labtm.arrays import Real
from labtm.report import case_tables
from labtm.report.document import ReportFigure
from labtm.report.fade_figure import fade_figure
from labtm.report.gallery_figure import gallery_figure
from labtm.report.outage_figure import Durations, all_outages, outage_histograms
from labtm.report.time_figures import TimeCourse, over_time, time_course


class CaseReport(NamedTuple):
    """All that a report shows of one case, without the steps behind it.

    `phrases` state its conditions and its source. `tables` are for the page, and `data` holds the
    numbers behind the figures. `resampled_merit` is the shaped beam's median in each resample.
    """

    phrases: Sequence[str]
    summary: dict[str, Any]
    course: TimeCourse
    plots: list[ReportFigure]
    tables: list[Table]
    data: list[Table]
    resampled_merit: Real


def report_case(
    results: Results,
    summary: dict[str, Any],
    source: Sequence[str],
    prefix: str | None,
    model: xr.Dataset | None = None,
) -> CaseReport:
    """`summary` is what `describe` gave, and `source` says in words where the steps come from.

    `prefix` begins the names of the figures; with None there are no figures. A recording comes
    with its `model`, which may be empty.
    """
    step_ms = results.times.step_ms
    phrases = [*results.conditions, *source]
    course = time_course(results, model, summary.get("systematic_error", {}))
    durations, fades = all_outages(results), _fades(results)
    plots = []
    if prefix is not None:
        modelled = 0 if model is None else model.sizes["step"]
        drawn = _plots(results, summary, ", ".join(phrases), course, modelled, durations, fades)
        plots = [replace(plot, name=prefix + plot.name) for plot in drawn]
    tables = [
        case_tables.summary_table(summary, list(course.axis_labels)),
        case_tables.outage_table(durations, summary, step_ms),
        case_tables.budget_table(summary),
        case_tables.margin_table(summary, list(fades)),
    ]
    numbers = [
        case_tables.time_table(course),
        case_tables.duration_table(durations, step_ms),
        case_tables.fade_table(fades),
    ]
    resampled = results.resampled_of("merit", "shaped")
    return CaseReport(phrases, summary, course, plots, tables, numbers, resampled)


def is_simulated(summary: Mapping[str, Any]) -> bool:
    """A study's cases do not say so, since they always are."""
    return bool(summary.get("simulated", True))


def _fades(results: Results) -> dict[str, FadeDistribution]:
    """Fades concern the fibre, so another objective has none."""
    data = results.data
    if not results.config.objective.aims_at_fibre:
        return {}
    return {
        beam: fade_distribution(depths, data["realization"].values, dark_frames(data, beam))
        for beam, depths in fade_depths_db(data).items()
    }


def _plots(
    results: Results,
    summary: Mapping[str, Any],
    title: str,
    course: TimeCourse,
    modelled_steps: int,
    durations: Durations,
    fades: Mapping[str, FadeDistribution],
) -> list[ReportFigure]:
    config, plots = results.config, []
    titled = partial(ReportFigure, title=title, simulated=[is_simulated(summary)])
    if course.lines or course.points:
        caption = _time_caption(results, summary, course, modelled_steps)
        plots.append(titled("over-time", caption, partial(over_time, course)))
    timed = results.times.step_ms > 0  # Single frames of a real medium have no interval.
    if config.objective.aims_at_fibre and timed and any(found.size for found in durations.values()):
        caption = (
            "The durations of outages. An outage is a series of consecutive steps with η below "
            f"{config.run.outage_eta:g}. The end of a realization cuts an outage short, so very "
            "long outages pile up at the longest duration."
        )
        figure = partial(outage_histograms, durations, results.times.step_ms)
        plots.append(titled("outages", caption, figure))
    if fades and summary["realizations"] >= FEWEST_REALIZATIONS:
        caption = (
            "The fades after the learning period. A fade is a drop of the power in the fibre below "
            "that of the Gaussian in vacuum. Dots mark the margins needed for 99 % and 99.9 % of "
            f"the time. A curve turns faint where fewer than {FEWEST_FADES} independent fades go "
            "deeper."
        )
        plots.append(
            titled("fades", caption, partial(fade_figure, fades, summary["fade_margin_db"]))
        )
    if results.gallery is not None:
        riding = config.run.riding
        shown = (
            "the single beam that each step sends" if riding else "each probe and the shaped beam"
        )
        caption = (
            f"The fields at the receiver during the first learning period, showing {shown}. Each "
            f"picture is {config.channel.receive_aperture_mm:g} mm wide. Hue is phase, and "
            "brightness is amplitude relative to the picture's peak."
        )
        plots.append(titled("gallery", caption, gallery_figure(results)))
    return plots


def _time_caption(
    results: Results, summary: Mapping[str, Any], course: TimeCourse, modelled_steps: int
) -> str:
    count = summary["realizations"]
    caption = f"Median and quartiles over {count} realization{'s' * (count != 1)}"
    caption += f", in bins of {course.bin_steps} steps." if course.bin_steps > 1 else "."
    if modelled_steps:
        whole = modelled_steps == results.data.sizes["step"]
        caption += (
            " Points and bars are recorded. Lines and bands are the "
            f"model{'' if whole else f' of the first {modelled_steps} steps'}: a numerical "
            "simulation with the same settings and medium, but without devices."
        )
    return caption
