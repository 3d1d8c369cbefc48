"""The report of a study."""

from collections.abc import Sequence

import numpy as np

from labtm.analysis.confidence import Bootstrap, interval
from labtm.analysis.results import Results
from labtm.analysis.table import Cell, Table, stack
from labtm.arrays import Real
from labtm.report.case import CaseReport, report_case, settings_table
from labtm.report.document import Document, ReportFigure, Section, render
from labtm.report.sweep_figure import sweep_figure
from labtm.report.time_figures import figure_names
from labtm.study.file import StudyFile
from labtm.study.paper import paper_table
from labtm.study.summary import study_summary


def study_document(study: StudyFile) -> Document:
    """Everything that the report of a study shows. One case is in memory at a time."""
    plan, name = study.plan, study.path.name
    labels, several = [case.label for case in plan.cases], len(plan.cases) > 1
    reports, resampled = [], []
    figures: dict[str, str] = {}
    for number, label in enumerate(labels):
        results = study.results(number)
        prefix = f"case-{number + 1}-" * several
        reports.append(report_case(results, f"{label or name} (simulated)", prefix))
        resampled.append(_resampled_merit(results))
        for figure, axis in figure_names(results).items():
            figures[figure] = axis if figures.get(figure, axis) == axis else "figure of merit"
    described = [report.summary for report in reports]
    summary = study_summary(plan, described)
    if not summary["complete"]:
        summary["warnings"].append("The study is not finished. `labtm study --resume` goes on.")

    overview: list[Table | ReportFigure] = [paper_table(plan, described)] if plan.paper else []
    if several:
        drawn = sweep_figure(plan.cases, described, figures, f"{name} (simulated)")
        caption = "Medians after the learning period, with their 95 % confidence intervals."
        overview = [render("cases", caption, drawn), *overview]
        overview.append(_differences(labels, reports, resampled))
    tables = [stack(like, labels) for like in zip(*(r.tables for r in reports), strict=True)]
    data = [stack(like, labels) for like in zip(*(r.data for r in reports), strict=True)]
    settings = settings_table(plan.cases[0].config, "Of the first case." if several else "As run.")
    sections = [Section("The study", [_about(study, reports)])]
    if several:
        sections.append(Section("Cases", overview))
        sections += [Section(label, r.plots) for label, r in zip(labels, reports, strict=True)]
        sections.append(Section("Statistics", tables))
    else:
        sections.append(Section("Results", [*reports[0].plots[:1], *tables, *reports[0].plots[1:]]))
    sections.append(Section("Settings", [settings], folded=True))
    shown = [section for section in sections if section.blocks]
    return Document(name, True, summary["warnings"], shown, data, summary)


def _about(study: StudyFile, reports: Sequence[CaseReport]) -> Table:
    cases = study.plan.cases
    done = sum(report.summary["realizations"] for report in reports)
    rows: list[list[Cell]] = [
        ["note", cases[0].config.run.note or None],
        ["channel", "Simulated fields, without devices"],
        ["begun", f"{study.created}, with labtm {study.labtm_version}"],
        ["cases", len(cases)],
        ["realizations", f"{done} of {sum(case.realizations for case in cases)}"],
    ]
    return Table("about", "What was studied.", ["item", "value"], rows)


def _resampled_merit(results: Results) -> Real:
    data = results.data
    bootstrap = Bootstrap(data["realization"].values)
    return bootstrap.medians(data["merit"].values, ~data["learning"].values)


def _differences(
    labels: Sequence[str], reports: Sequence[CaseReport], resampled: Sequence[Real]
) -> Table:
    first = reports[0].summary
    rows: list[list[Cell]] = []
    for label, report, samples in zip(labels, reports, resampled, strict=True):
        median, base = report.summary["merit"]["median"], first["merit"]["median"]
        alike = report is not reports[0] and report.summary["merit_name"] == first["merit_name"]
        difference = median - base if alike and None not in (median, base) else None
        paired = alike and report.summary["realizations"] == first["realizations"]
        ends = interval(samples - resampled[0] if paired else np.empty(0))
        rows.append([label, report.summary["merit_name"], median, difference, *ends])
    return Table(
        "cases",
        "The shaped beam's median, and its difference from the first case's. Low and high bound "
        "that difference with 95 % confidence, from resampling the same realizations in both.",
        ["case", "figure", "median", "difference", "low", "high"],
        rows,
    )
