"""A study as `--json` prints it."""

from collections.abc import Iterator, Sequence
from typing import Any

from labtm.analysis.conditions import for_case
from labtm.analysis.differences import CaseComparison
from labtm.analysis.results import Results, describe
from labtm.config.schema import setting_value
from labtm.study.file import StudyFile
from labtm.study.paper import paper_table
from labtm.study.plan import Plan


def described_cases(study: StudyFile) -> Iterator[tuple[Results, dict[str, Any]]]:
    """Each case's results, with its entry under `cases` in the study's summary."""
    comparison = CaseComparison()
    for number, case in enumerate(study.plan.cases):
        results = study.results(number)
        learning = results.data["index"].values[results.data["learning"].values]
        summary = {
            "case": case.label,
            "settings": dict(case.settings),
            "designed": {key: setting_value(case.config, key) for key in case.designed},
            "learning_steps": int(learning.max(initial=-1)) + 1,
            **describe(results),
        }
        comparison.add(results, summary)
        yield results, summary


def study_summary(plan: Plan, cases: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The JSON of a study from the entries of `described_cases`. The top level is the first."""
    advice = [for_case(case["settings"], text) for case in cases for text in case["advice"]]
    planned = [case.realizations for case in plan.cases]
    summary = cases[0] | {
        "simulated": True,
        "complete": [case["realizations"] for case in cases] == planned,
        "warnings": plan.warnings + advice,
        "cases": cases,
    }
    if plan.paper:
        table = paper_table(plan, cases)
        summary["paper"] = [dict(zip(table.header, row, strict=True)) for row in table.rows]
    return summary
