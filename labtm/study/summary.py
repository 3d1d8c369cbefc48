"""A study as `--json` prints it."""

from collections.abc import Sequence
from typing import Any

from labtm.study.paper import paper_table
from labtm.study.plan import Plan


def study_summary(plan: Plan, described: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The JSON of a study from what `describe` gave for each case. The top level is the first."""
    cases = [
        {"case": case.label, "settings": dict(case.settings), **summary}
        for case, summary in zip(plan.cases, described, strict=True)
    ]
    planned = [case.realizations for case in plan.cases]
    summary = cases[0] | {
        "simulated": True,
        "complete": [case["realizations"] for case in cases] == planned,
        "warnings": plan.warnings,
        "cases": cases,
    }
    if plan.paper:
        table = paper_table(plan, described)
        summary["paper"] = [dict(zip(table.header, row, strict=True)) for row in table.rows]
    return summary
