"""The statistics of recordings, studies and replays in words."""

from collections.abc import Mapping
from typing import Any

from labtm.analysis.beams import IDEAL_BEAMS, IDEAL_NOTE, beam_name
from labtm.analysis.conditions import settings_in_words
from labtm.analysis.confidence import FEWEST_REALIZATIONS
from labtm.analysis.fades import AVAILABILITIES
from labtm.analysis.remarks import (
    accuracy_remarks,
    left_out_remarks,
    objective_remarks,
    real_medium_remarks,
)
from labtm.cli.tables import render_table, summary_table, with_interval
from labtm.study.paper import PAPER_TITLE


def recording_words(summary: Mapping[str, Any]) -> str:
    """What `summarize_recording` returns, case by case. It leaves the warnings to the caller."""
    cases, parts = summary["cases"], []
    for case in cases:
        heading = case["conditions"]
        if case["stretch"]:
            heading += f", {case['stretch']}"
        if len({other.get("file") for other in cases}) > 1:
            heading = f"{case['file']}: {heading}"
        lines = [f"{heading}.", _case_words(case, len(cases) > 1), *real_medium_remarks(case)]
        parts.append("\n".join([*lines, *accuracy_remarks(case), *left_out_remarks(case)]))
    if summary["simulated"]:
        some = "These" if all(case["simulated"] for case in cases) else "Some of these"
        parts.append(f"{some} figures come from simulated devices.")
    return "\n\n".join(parts)


def study_words(summary: Mapping[str, Any]) -> str:
    """What `study_summary` returns, case by case."""
    cases = summary["cases"]
    parts = [f"{case['conditions']}.\n{_case_words(case, len(cases) > 1)}" for case in cases]
    if any(beam in IDEAL_BEAMS for case in cases for beam in case["eta"]):
        parts.append(IDEAL_NOTE)
    if "paper" in summary:
        words = {case["case"]: settings_in_words(case["settings"]) for case in cases}
        rows = [(row | {"case": words[row["case"]]}).values() for row in summary["paper"]]
        parts.append(render_table(PAPER_TITLE, list(summary["paper"][0]), rows))
    return "\n\n".join(parts)


def replay_words(summary: Mapping[str, Any]) -> str:
    """The summary of a `Replay`, case by case."""
    parts = []
    for case in summary["cases"]:
        parts += _replayed_case(case, summary["simulated"])
    if (deviation := summary["estimate_deviation"]) is not None:
        parts.append(f"The estimates differ from the recorded ones by at most {deviation:.2g}.")
    return "\n\n".join(parts)


def _replayed_case(case: Mapping[str, Any], simulated: bool) -> list[str]:
    errors = {"replay": "prediction_error", "as recorded": "recorded_prediction_error"}
    parts = [
        render_table(
            f"{case['conditions']}.\n{case['steps_recorded']} {'simulated ' * simulated}steps "
            f"through the {case['estimator']['kind']} estimator. Relative squared error in "
            f"predicting the {case['steps_scored']} usable probes after the learning period:",
            ["", *case["prediction_error"]],
            [[name, *case[key].values()] for name, key in errors.items()],
        )
    ]
    best, reason, tried = (
        case[key] for key in ("suggested_forgetting", "no_suggestion_because", "forgetting_tried")
    )
    if best is not None or reason is not None:
        title = (
            f"No forgetting factor is suggested. {reason}"
            if best is None
            else f"Suggested forgetting factor: {best:g}"
        )
        header = ["forgetting", *(f"{trial['forgetting']:g}" for trial in tried)]
        row = ["mean error", *(f"{trial['mean_error']:.3g}" for trial in tried)]
        parts.append(render_table(title, header, [row]) if tried else title)
    if "redecoded" in case:
        table = f"The recorded beams, decoded again. {_beams_table(case['redecoded'])}"
        parts.append("\n".join([table, *left_out_remarks(case["redecoded"])]))
    return [*parts, *real_medium_remarks(case)]


def _beams_table(summary: Mapping[str, Any], intervals: bool = False) -> str:
    """A real medium's has no row for the vacuum, and no column for a withheld `delivered`."""
    if "withheld" in summary:
        shown = {key: value for key, value in summary.items() if key not in summary["withheld"]}
        summary = shown | {"eta": {b: q for b, q in summary["eta"].items() if b != "vacuum"}}
    return summary_table(summary, intervals)


def _case_words(case: Mapping[str, Any], compared: bool) -> str:
    """Cases that are compared get confidence intervals, if their realizations are enough."""
    lines = [_beams_table(case, compared and case["realizations"] >= FEWEST_REALIZATIONS)]
    if remarks := objective_remarks(case):
        return "\n".join([*lines, *remarks])
    if case["gain"] is not None:
        gain = with_interval(case["gain"], case["confidence"]["gain"], "+.3f")
        lines.append(f"The gain in eta (shaped - Gaussian) is {gain}.")
    margins = case["fade_margin_db"]
    if any(margin is not None for beam in margins.values() for margin in beam.values()):
        lines.append(_margins_table(margins, case["confidence"]["fade_margin_db"]))
    elif margins and case["realizations"] >= FEWEST_REALIZATIONS:
        lines.append("These realizations contain too few fades to give a fade margin.")
    return "\n".join(lines)


def _margins_table(margins: Mapping[str, Any], intervals: Mapping[str, Any]) -> str:
    def cell(beam: str, key: str) -> str:
        margin = margins[beam][key]
        return (
            "too few fades"
            if margin is None
            else with_interval(margin, intervals[beam][key], ".1f")
        )

    return render_table(
        "Fade margin, in dB below the vacuum Gaussian [95 % confidence interval]:",
        ["beam", *(f"for {100 * share:g} % of the time" for share in AVAILABILITIES.values())],
        [[beam_name(beam), *(cell(beam, key) for key in AVAILABILITIES)] for beam in margins],
    )
