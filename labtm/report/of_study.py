"""The report of a study."""

from collections.abc import Sequence

from labtm.analysis.conditions import shared_and_own
from labtm.analysis.table import Cell, Table
from labtm.report.case import CaseReport, report_case
from labtm.report.comparison import result_sections, with_case_words
from labtm.report.document import Document, Section, settings_table
from labtm.study.file import StudyFile
from labtm.study.paper import paper_table
from labtm.study.summary import described_cases, study_summary


def study_document(study: StudyFile) -> Document:
    """Everything that the report of a study shows. One case is in memory at a time."""
    plan, name, several = study.plan, study.path.name, len(study.plan.cases) > 1
    reports = []
    for number, (results, described) in enumerate(described_cases(study), 1):
        prefix = f"case-{number}-" * several
        reports.append(report_case(results, described, [name, "simulated"], prefix))
    summaries = [report.summary for report in reports]
    summary = study_summary(plan, summaries)
    if not summary["complete"]:
        summary["warnings"].append(
            "The study is not finished. You can continue it with `labtm study --resume`."
        )

    paper = [with_case_words(paper_table(plan, summaries), reports)] if plan.paper else []
    results_sections, data = result_sections(reports, paper)
    settings = settings_table(
        plan.cases[0].config,
        "The settings of the first case." if several else "The settings of the study.",
    )
    sections = [
        Section("The study", [_about(study, reports)]),
        *results_sections,
        Section("Settings", [settings], folded=True),
    ]
    return Document(name, "Simulated", summary["warnings"], sections, data, summary)


def _about(study: StudyFile, reports: Sequence[CaseReport]) -> Table:
    cases = study.plan.cases
    done = sum(report.summary["realizations"] for report in reports)
    rows: list[list[Cell]] = [
        ["note", cases[0].config.run.note or None],
        ["channel", "Simulated fields, without devices"],
        ["conditions", shared_and_own([report.phrases[:-2] for report in reports])[0]],
        ["begun", f"{study.created}, with labtm {study.labtm_version}"],
        ["cases", len(cases)],
        ["realizations", f"{done} of {sum(case.realizations for case in cases)}"],
    ]
    return Table("about", "What was studied.", ["item", "value"], rows)
