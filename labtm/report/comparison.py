"""Arranges the cases of a report: side by side, then one by one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from labtm.analysis.beams import IDEAL_BEAMS, IDEAL_NOTE
from labtm.analysis.conditions import AUTOMATIC, shared_and_own
from labtm.analysis.confidence import interval
from labtm.analysis.remarks import objective_remarks, real_medium_remarks, speed_remarks
from labtm.analysis.summary import median
from labtm.analysis.table import Cell, Table, Term, stack
from labtm.report.case import CaseReport, is_simulated
from labtm.report.case_tables import FIGURES
from labtm.report.document import Block, ReportFigure, Section
from labtm.report.sweep_figure import bars_in_words, sweep_figure
from labtm.report.time_figures import case_panels

_MOST_PANELS = 12
_COLUMNS = ("case", "figure", "median", "difference", "low", "high")


def case_labels(reports: Sequence[CaseReport]) -> list[Term]:
    """Each case's name: as its settings for CSV files, and in the words that set it apart."""
    own = shared_and_own([report.phrases for report in reports])[1]
    keys = [report.summary["case"] for report in reports]
    return list(map(Term, keys if len(set(keys)) == len(keys) else own, own))


def result_sections(
    reports: Sequence[CaseReport], overview: Sequence[Block] = (), sweep: bool = True
) -> tuple[list[Section], list[Table]]:
    """The page's sections of results, and the tables that go only into files.

    `overview` is shown with the comparison of the cases. `sweep` draws their medians against the
    setting that differs.
    """
    shared, labels = shared_and_own([r.phrases for r in reports])[0], case_labels(reports)
    tables = [stack(like, labels) for like in zip(*(r.tables for r in reports), strict=True)]
    data = [stack(like, labels) for like in zip(*(r.data for r in reports), strict=True)]
    notes = [f"{'Conditions' if len(reports) == 1 else 'In every case'}: {shared}."] * bool(shared)
    if any(beam in IDEAL_BEAMS for report in reports for beam in report.summary["eta"]):
        notes.append(IDEAL_NOTE)
    # A table without rows stays off the page, but scripts can count on its file.
    data += [table for table in tables if not table.rows]
    tables = [table for table in tables if table.rows]
    if len(reports) == 1:
        plots = reports[0].plots
        blocks = [*notes, *_remarks(reports[0]), *plots[:1], *overview, *tables, *plots[1:]]
        return [Section("Results", blocks)], data

    compared: list[Block] = [*notes]
    if sweep and len({report.summary["case"] for report in reports}) == len(reports):
        mixed = len({report.summary.get("simulated") for report in reports}) > 1
        title = shared + ", partly simulated" * mixed
        if any(AUTOMATIC in label.words for label in labels):
            title += ", further automatic values for each case"
        figure = partial(sweep_figure, reports, _axis_labels(reports))
        caption = f"Medians after the learning period. {bars_in_words(reports)}"
        compared.append(ReportFigure("cases", caption, figure, title, _simulated(reports)))
    compared.append(_differences(reports, labels))
    if any(report.course.aim == "delivered" for report in reports):
        compared += _panel_figures(reports, as_paper=False)
    compared += [*_panel_figures(reports, as_paper=True), *overview]
    data.append(_merit_differences(reports, labels))
    sections = [Section("Cases", compared)]
    sections.append(Section("Statistics", [*notes, *tables]))
    sections += [
        Section(f"Case {number}: {label.words}", [*_remarks(report), *report.plots])
        for number, (label, report) in enumerate(zip(labels, reports, strict=True), 1)
        if report.plots
    ]
    return sections, data


def with_case_words(table: Table, reports: Sequence[CaseReport]) -> Table:
    """A table whose first column holds the cases' keys, with their words added."""
    labels = zip(reports, case_labels(reports), strict=True)
    terms = {report.summary["case"]: label for report, label in labels}
    return replace(table, rows=[[terms[case], *rest] for case, *rest in table.rows], grouped=True)


def _simulated(reports: Sequence[CaseReport]) -> list[bool]:
    return [is_simulated(report.summary) for report in reports]


def _remarks(report: CaseReport) -> list[str]:
    case = report.summary
    return [*real_medium_remarks(case), *objective_remarks(case), *speed_remarks(case)]


def _panel_figures(reports: Sequence[CaseReport], as_paper: bool) -> list[ReportFigure]:
    drawn, figures = [report for report in reports if report.plots], []
    for number, first in enumerate(range(0, len(drawn), _MOST_PANELS), 1):
        cases = drawn[first : first + _MOST_PANELS]
        title, headings = shared_and_own([[*case.phrases, _realizations(case)] for case in cases])
        figure = partial(case_panels, [case.course for case in cases], headings, as_paper)
        name = ("paper-figure" if as_paper else "cases-delivered") + f"-{number}" * (number > 1)
        figures.append(ReportFigure(name, _paper_caption(cases), figure, title, _simulated(cases)))
    return figures


def _realizations(report: CaseReport) -> str:
    count = report.summary["realizations"]
    return f"{count} realization{'s' * (count != 1)}"


def _paper_caption(reports: Sequence[CaseReport]) -> str:
    caption = "Median and quartiles over the realizations of each case."
    models = [r.summary["model"]["steps"] for r in reports if "model" in r.summary]
    if any(models):
        caption += (
            " Points and bars are recorded. Lines and bands are the model: a numerical simulation "
            "with the same settings and medium, but without devices."
        )
        usable = (r.summary["steps_recorded"] - r.summary["steps_left_out"] for r in reports)
        if sum(models) < sum(usable):
            caption += f" It covers at most the first {max(models)} steps of each case."
    return caption


def _axis_labels(reports: Sequence[CaseReport]) -> dict[str, str]:
    labels = {key: label for r in reports for key, label in r.course.axis_labels.items()}
    if len({report.summary["merit_name"] for report in reports}) > 1:
        labels |= {figure: "each objective's own figure" for figure in labels if "merit" in figure}
    return labels


def _differences(reports: Sequence[CaseReport], labels: Sequence[Term]) -> Table:
    rows: list[list[Cell]] = [
        [
            label,
            FIGURES.get(figure, summary["merit_name"]),
            median(summary, figure, "shaped"),
            summary["differences"].get(figure),
            *summary["confidence"]["differences"].get(figure, [None, None]),
        ]
        for label, summary in zip(labels, (report.summary for report in reports), strict=True)
        for figure in summary["compared_by"]
    ]
    return Table(
        "differences",
        "The shaped beam's median, and its difference from the first case's in the steps that both "
        "count. Low and high are the ends of that difference's 95 % confidence interval, from "
        "resampling the realizations of both cases in pairs.",
        _COLUMNS,
        rows,
        grouped=True,
    )


def _merit_differences(reports: Sequence[CaseReport], labels: Sequence[Term]) -> Table:
    """A row for each case, which scripts count on. The fibre's merit is η."""
    first = reports[0].summary
    rows: list[list[Cell]] = []
    for label, report in zip(labels, reports, strict=True):
        merit, base = report.summary["merit"]["median"], first["merit"]["median"]
        alike = report is not reports[0] and report.summary["merit_name"] == first["merit_name"]
        difference = merit - base if alike and None not in (merit, base) else None
        paired = alike and report.summary["realizations"] == first["realizations"]
        samples = report.resampled_merit - reports[0].resampled_merit if paired else np.empty(0)
        rows.append([label, report.summary["merit_name"], merit, difference, *interval(samples)])
    return Table("cases", "The median merit of each case, over all its steps.", _COLUMNS, rows)
