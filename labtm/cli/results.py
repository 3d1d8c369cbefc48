"""The statistics of studies and replays in words."""

from collections.abc import Mapping
from typing import Any

from labtm.analysis.table import cell_text
from labtm.cli.tables import render_table, summary_table
from labtm.study.paper import PAPER_TITLE


def study_words(summary: Mapping[str, Any]) -> str:
    """What `study_summary` returns, as tables."""
    cases = summary["cases"]
    parts = [summary_table(summary) if len(cases) == 1 else _cases_table(cases)]
    if "paper" in summary:
        rows = [list(map(cell_text, row.values())) for row in summary["paper"]]
        parts.append(render_table(PAPER_TITLE, list(summary["paper"][0]), rows))
    return "\n\n".join(parts)


def replay_words(summary: Mapping[str, Any]) -> str:
    """The summary of a `Replay`, as tables."""
    errors = {"replay": "prediction_error", "as recorded": "recorded_prediction_error"}
    parts = [
        render_table(
            f"{summary['steps_recorded']} {'simulated ' * summary['simulated']}steps through the "
            f"{summary['estimator']['kind']} estimator. Relative squared error in predicting the "
            f"{summary['steps_scored']} usable probes after the learning period:",
            ["", *summary["prediction_error"]],
            [[name, *map(cell_text, summary[key].values())] for name, key in errors.items()],
        )
    ]
    if (deviation := summary["estimate_deviation"]) is not None:
        parts.append(f"The estimates differ from the recorded ones by at most {deviation:.2g}.")
    if (best := summary["suggested_forgetting"]) is not None:
        tried = summary["forgetting_tried"]
        header = ["forgetting", *(f"{trial['forgetting']:g}" for trial in tried)]
        row = ["mean error", *(f"{trial['mean_error']:.3g}" for trial in tried)]
        parts.append(render_table(f"Suggested forgetting factor: {best:g}", header, [row]))
    if "redecoded" in summary:
        parts.append(f"The recorded beams, decoded again. {summary_table(summary['redecoded'])}")
    return "\n\n".join(parts)


def _cases_table(cases: list[dict[str, Any]]) -> str:
    merit = any(case["merit"] != case["eta"]["shaped"] for case in cases)
    rows = []
    for case in cases:
        label = f"{case['case']} ({case['realizations']})"
        for beam, counts in case["outages"].items():
            figures = ["eta", "delivered"] + ["beam_merit"] * merit
            outages = "-" if counts["all"] is None else "{after_learning} ({all})".format(**counts)
            rows.append([label, beam, *(_median(case, name, beam) for name in figures), outages])
            label = ""
    return render_table(
        "Median [95 % confidence interval] after the learning period:",
        ["case (realizations)", "beam", "eta", "delivered", *["merit"] * merit, "outages (all)"],
        rows,
    )


def _median(case: Mapping[str, Any], figure: str, beam: str) -> str:
    median = cell_text(case[figure].get(beam, {}).get("median"))
    low, high = case["confidence"][figure].get(beam, (None, None))
    return median if low is None else f"{median} [{low:.3f}, {high:.3f}]"
