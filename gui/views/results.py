"""The result of a campaign or a study, with one row for each case."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gui.views.forms import capitalized
from labtm.analysis.conditions import settings_in_words
from labtm.analysis.of_recording import summarize_recording
from labtm.analysis.remarks import left_out_remarks, objective_remarks, withheld_remarks
from labtm.analysis.summary import quartiles_by_beam
from labtm.analysis.table import with_interval
from labtm.recording.reader import Recording

COMPARED = "shaped", "gaussian"
_UNKNOWN = math.nan, math.nan, math.nan


@dataclass(frozen=True)
class CaseResult:
    """One case: its `figure`'s quartiles by beam, and the other columns of its row in words."""

    name: str
    realizations: int
    figure: str
    quartiles: Mapping[str, tuple[float, float, float]]
    gain: str
    outages: str


@dataclass(frozen=True)
class ComparedCases:
    """All cases, and what must be known to read them. `warnings` cast doubt on the figures."""

    cases: Sequence[CaseResult]
    remarks: Sequence[str]
    warnings: Sequence[str]


def result_of(summary: Mapping[str, Any]) -> ComparedCases:
    """From the summary of a recording or of a study, so the numbers are those of its report."""
    cases = summary["cases"]
    remarks = [
        remark
        for case in cases
        for remark in (*objective_remarks(case), *withheld_remarks(case.get("withheld", {})))
    ]
    warnings = [*summary["warnings"], *left_out_remarks(summary)]
    return ComparedCases(
        [_case_result(case) for case in cases],
        list(dict.fromkeys(remarks)),
        warnings,
    )


def recorded_result(path: Path) -> ComparedCases:
    with Recording(path) as recording:
        return result_of(summarize_recording(recording))


def _case_result(case: Mapping[str, Any]) -> CaseResult:
    figure = case["compared_by"][0]
    of_each_beam = figure == "merit" and "beam_merit" in case
    found = quartiles_by_beam(case, "beam_merit" if of_each_beam else figure)
    gain, ends = case["gains"][figure], case["confidence"]["gains"][figure]
    counts = (case["outages"].get(beam, {}).get("after_learning") for beam in COMPARED)
    words = settings_in_words(case["settings"]), case.get("stretch")
    return CaseResult(
        capitalized(", ".join(filter(None, words)) or "the only case"),
        case["realizations"],
        {"eta": "η", "merit": case["merit_name"]}.get(figure, figure),
        {
            beam: (q["q25"], q["median"], q["q75"]) if (q := found.get(beam)) else _UNKNOWN
            for beam in COMPARED
        },
        "–" if gain is None else with_interval(gain, ends, "+.3f"),
        " / ".join("–" if count is None else str(count) for count in counts),
    )
