"""Rewords the library's messages for the window, which has pages and fields, not options."""

import re

from gui.views.field_names import in_field_names
from labtm.analysis.conditions import condition_phrases
from labtm.controller import BenchStatus

_REPLACEMENTS = {
    r",? or add --force to overwrite it": "",
    r"with `labtm align`": "on the Alignment page",
    r"`labtm align`": "the Alignment page",
    r"with `labtm calibrate`": "on the Calibration page",
    r"`delivered`": "“delivered”",
}


def in_window_words(text: str) -> str:
    for pattern, words in _REPLACEMENTS.items():
        text = re.sub(pattern, words, text)
    return in_field_names(re.sub(r"`labtm calibrate ([\w ]+)`", _step_titles, text))


def _step_titles(command: re.Match[str]) -> str:
    from calibration.plan import STEPS  # the window opens without loading the calibration

    titles = {step.name: step.title for step in STEPS}
    named = " and ".join(f"“{titles.get(name, name)}”" for name in command[1].split())
    return f"{named} on the Calibration page"


def conditions_of(status: BenchStatus) -> str:
    """The conditions of the experiment in words; empty while the loop has no devices."""
    modes = status.in_force.get("estimator.modes")
    return ", ".join(condition_phrases(status.config, int(modes))) if modes else ""
