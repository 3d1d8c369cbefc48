"""Sentences about a summary. They are plain ASCII, which every terminal can print."""

from collections.abc import Mapping
from typing import Any

from labtm.analysis.table import with_interval

OTHER_OBJECTIVE = (
    "This objective does not aim at the fibre, but eta, `delivered` and outages still describe the "
    "fibre."
)


def objective_remarks(case: Mapping[str, Any]) -> list[str]:
    """What must be kept in mind if the objective and the figures do not concern the same thing."""
    has_eta = "eta" not in case.get("withheld", ())
    return [OTHER_OBJECTIVE] * (has_eta and case["objective"] != "fibre")


def comparison_remarks(case: Mapping[str, Any]) -> list[str]:
    """The shaped beam's lead over the Gaussian and over the first case, with their intervals."""
    remarks = []
    for key, rival in (("gains", "the Gaussian"), ("differences", "the first case's shaped beam")):
        leads = [
            f"{with_interval(lead, case['confidence'][key][figure], '+.3f')} in {figure}"
            for figure, lead in case[key].items()
            if lead is not None
        ]
        remarks += [f"Shaped beam minus {rival}: {', and '.join(leads)}."] * bool(leads)
    return remarks


def withheld_remarks(withheld: Mapping[str, str]) -> list[str]:
    """Which figures are withheld, and why."""
    remarks = []
    for reason in dict.fromkeys(withheld.values()):
        names = [f"`{figure}`" for figure in withheld if withheld[figure] == reason]
        verb = "are" if len(names) > 1 else "is"
        remarks.append(f"{' and '.join(names)} {verb} withheld, because {reason}.")
    return remarks


def real_medium_remarks(case: Mapping[str, Any]) -> list[str]:
    """The withheld figures, and the coherence time beside the time of a round of probes."""
    if "round_time_s" not in case:
        return []
    coherence_s, round_s = case["coherence_time_s"], case["round_time_s"]
    if coherence_s is not None:
        medium = f"The medium's coherence time is {seconds(coherence_s)}"
    elif case["changed_too_little"]:
        medium = "The medium changed too little to show its coherence time"
    else:
        medium = "There are too few steps to measure the medium's coherence time"
    probes = "" if round_s is None else f", and a round of probes takes {seconds(round_s)}"
    return [f"{medium}{probes}.", *withheld_remarks(case["withheld"])]


def seconds(time_s: float) -> str:
    """A measured time, to about two digits."""
    return f"{time_s:.0f} s" if time_s >= 9.95 else f"{time_s:#.2g} s"


def accuracy_remarks(case: Mapping[str, Any]) -> list[str]:
    """The systematic error and the table's own Rytov variance, of a calibrated recording."""
    if not case["calibrated"] or "eta" in case.get("withheld", ()):
        return []
    error, rytov = case["systematic_error"], case["rytov"]
    if error["eta"] is None:
        remarks = ["The systematic error is unknown, because the calibration did not measure it."]
    else:
        remarks = [
            f"The calibration gives a systematic error of {error['eta']:.3f} in eta, and of "
            f"{error['delivered']:.3f} in `delivered`."
        ]
    if rytov["asked"] is None:
        return remarks
    if rytov["on_table"] is None:
        return [*remarks, "The calibration did not measure the Rytov variance on the table."]
    return [
        *remarks,
        f"The optical table really has a Rytov variance of {rytov['on_table']:.2f}, where "
        f"{rytov['asked']:g} was asked for.",
    ]


def left_out_remarks(summary: Mapping[str, Any]) -> list[str]:
    """What a recording's statistics leave out, and why."""
    remarks = []
    if count := summary.get("steps_in_doubt"):
        remarks.append(f"Steps left out because the calibration was in doubt: {count}.")
    if count := summary.get("steps_device_in_doubt"):
        remarks.append(f"Steps left out because a device may not have responded: {count}.")
    if count := summary.get("steps_superseded"):
        remarks.append(f"Steps left out because their realization was taken again: {count}.")
    if flagged := [f"{n} {flag}" for flag, n in summary.get("flagged_frames", {}).items() if n]:
        remarks.append(f"Frames left out of the estimate and the statistics: {', '.join(flagged)}.")
    return remarks
