"""Sentences about a summary. They are plain ASCII, which every terminal can print."""

from collections.abc import Mapping
from typing import Any

OTHER_OBJECTIVE = (
    "This objective does not aim at the fibre, but eta, `delivered` and outages still describe the "
    "fibre."
)


def accuracy_remarks(case: Mapping[str, Any]) -> list[str]:
    """The systematic error and the table's own Rytov variance, of a calibrated recording."""
    if not case["calibrated"]:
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
