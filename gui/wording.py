"""Puts the window's fields and pages in place of the keys and commands that a message names.

A message writes a setting as its dotted key, or in backticks where it does not know the device. It
writes a command in backticks, and advice on an option of the command line in parentheses.
"""

import re

from drivers.options import option_labels
from gui.views.forms import capitalized, caption, device_title
from labtm.analysis.knowable import withheld_figures
from labtm.analysis.remarks import withheld_remarks
from labtm.config import Config
from labtm.config.schema import all_settings, table_title

_PLACES = {
    "align": "the Alignment page",
    "calibrate": "“Calibrate” on the Calibration page",
    "doctor": "the Devices page",
    "displays": "the Devices page",
    "displays --identify": "“Identify displays”",
}
_OPTION_ADVICE = re.compile(r" \([a-z ]+ --[a-z][^()]*\)")
_COMMAND = re.compile(r"`labtm ([^`]+)`")
# A key stands alone: "slm1" in "C:\\data\\slm1.bmp" is part of a path.
_KEY = re.compile(r"`([\w.]+)`|(?<![\w/\\.'\"-])([a-z]\w*(?:\.[a-z]\w*)?)(?![\w/\\-]|\.\w)")
_DEVICE_FIELDS = option_labels() | {
    key.partition(".")[2]: caption(key)
    for key in all_settings()
    if device_title(key.partition(".")[0])
}


def in_window_words(text: str) -> str:
    """A message of the library as the window shows it."""
    return _KEY.sub(_field, _COMMAND.sub(_place, _OPTION_ADVICE.sub("", text)))


def withheld_words(config: Config, knows_launch: bool = True) -> str:
    """Which figures are withheld and why; empty if none is."""
    return with_symbols(" ".join(withheld_remarks(withheld_figures(config, knows_launch))))


def with_symbols(remark: str) -> str:
    """A remark on a summary, which a terminal can print, with η for eta."""
    return in_window_words(re.sub(r"`?\beta\b`?", "η", remark))


def _place(command: re.Match[str]) -> str:
    name, *steps = command[1].split()
    if name == "calibrate" and steps:
        from calibration.plan import STEPS  # the window opens without loading the calibration

        titles = {step.name: step.title for step in STEPS}
        return " and ".join(f"“{titles.get(s, s)}”" for s in steps) + " on the Calibration page"
    place = _PLACES.get(command[1], command[0])
    begins_sentence = command.string[: command.start()].rstrip()[-1:] in ("", ".")
    return capitalized(place) if begins_sentence else place


def _field(match: re.Match[str]) -> str:
    quoted, word = match[1] is not None, match[1] or match[2]
    table = word.rpartition(".")[0]
    if word in all_settings() and (table or quoted):
        return f"“{caption(word)}”" + (f" of {_device(table)}" if device_title(table) else "")
    if device_title(word) and word != table_title(word):  # "camera" is an ordinary word too
        heads_a_line = match.string[match.end() :].startswith(":")
        return device_title(word) if heads_a_line else _device(word)
    if quoted or ("_" in word and word in _DEVICE_FIELDS):
        return f"“{_DEVICE_FIELDS.get(word, word)}”"
    return word


def _device(table: str) -> str:
    """A device within a sentence, such as "SLM 1" or "the camera"."""
    title = table_title(table)
    return f"the {title}" if title.islower() else title
