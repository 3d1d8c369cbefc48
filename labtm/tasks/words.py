"""The statistics of recordings, studies and replays in words."""

from collections.abc import Mapping, Sequence
from typing import Any

from labtm.analysis.beams import IDEAL_BEAMS, IDEAL_NOTE, beam_name
from labtm.analysis.budget import BUDGET_TITLE
from labtm.analysis.conditions import settings_in_words
from labtm.analysis.confidence import FEWEST_REALIZATIONS
from labtm.analysis.fades import AVAILABILITIES
from labtm.analysis.remarks import (
    accuracy_remarks,
    comparison_remarks,
    left_out_remarks,
    objective_remarks,
    real_medium_remarks,
    speed_remarks,
)
from labtm.analysis.table import with_interval
from labtm.study.paper import PAPER_TITLE
from labtm.tasks.tables import render_table, summary_table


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
        lines += [*speed_remarks(case), *accuracy_remarks(case)]
        parts.append("\n".join([*lines, *left_out_remarks(case)]))
    if summary["simulated"]:
        some = "These" if all(case["simulated"] for case in cases) else "Some of these"
        parts.append(f"{some} figures come from simulated devices.")
    return "\n\n".join(parts)


def study_words(summary: Mapping[str, Any]) -> str:
    """What `study_summary` returns, case by case."""
    cases = summary["cases"]
    parts = []
    for case in cases:
        tables = _case_words(case, len(cases) > 1, always_budget=True)
        warnings = (f"Warning: {text}" for text in case["advice"])
        parts.append("\n".join([f"{case['conditions']}.", tables, *warnings]))
    if len({case["learning_steps"] for case in cases if case["realizations"]}) > 1:
        parts.append(
            "The cases leave out different learning periods, so their tables describe different "
            "stretches of the air. Compare them by the difference from the first case, which uses "
            "only the steps that both count."
        )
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


def _case_words(case: Mapping[str, Any], compared: bool, always_budget: bool = False) -> str:
    """Cases that are compared get confidence intervals, if their realizations are enough."""
    lines = [_beams_table(case, compared and case["realizations"] >= FEWEST_REALIZATIONS)]
    lines += [*comparison_remarks(case), *objective_remarks(case)]
    budget, margins = case["link_budget_db"], case["fade_margin_db"].values()
    if budget and budget["beams"]:
        known = [key for key in AVAILABILITIES if any(m[key] is not None for m in margins)]
        if known or always_budget:
            lines.append(_budget_table(case, known))
        lacking = [f"{100 * s:g} %" for key, s in AVAILABILITIES.items() if key not in known]
        if lacking and (always_budget or case["realizations"] >= FEWEST_REALIZATIONS):
            lines.append(
                "These realizations contain too few fades to give a fade margin for "
                f"{' or '.join(lacking)} of the time."
            )
    return "\n".join(lines)


def _budget_table(case: Mapping[str, Any], availabilities: Sequence[str]) -> str:
    budget, confidence = case["link_budget_db"], case["confidence"]
    header = ["beam", "median loss", "gain over the Gaussian"]
    for key in availabilities:
        header += [
            f"{name} for {100 * AVAILABILITIES[key]:g} %" for name in ("fade margin", "loss")
        ]
    rows = []
    for beam, losses in budget["beams"].items():
        gain = losses["gain"]
        row = [beam_name(beam), f"{losses['median']:z.1f}"]
        row.append(
            "-" if gain is None else with_interval(gain, confidence["gain_db"][beam], "+.1f")
        )
        for key in availabilities:
            margin, ends = (found["fade_margin_db"][beam][key] for found in (case, confidence))
            row += (
                ["too few fades", "-"]
                if margin is None
                else [with_interval(margin, ends, "z.1f"), f"{losses[key]:z.1f}"]
            )
        rows.append(row)
    title = (
        f"\n{BUDGET_TITLE}\nIn vacuum the Gaussian loses {budget['vacuum']:z.1f} dB: "
        f"{budget['aperture']:z.1f} at the receiver's aperture and {budget['fibre']:z.1f} at the "
        "fibre. Fade margins count from there [95 % confidence interval]:"
    )
    return render_table(title, header, rows)
