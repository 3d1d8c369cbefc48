"""Turns pydantic's findings into a cause and a remedy in the user's terms."""

import difflib
import math

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from labtm.config.schema import all_settings, allowed, describe_setting, limits, tables
from labtm.errors import InputError

# By a key's ending: its unit, and the units in which people give it by mistake.
_SLIPS = {
    "_nm": ("nanometres", {"metres": 1e9, "micrometres": 1e3}),
    "_um": ("micrometres", {"metres": 1e6, "millimetres": 1e3, "nanometres": 1e-3}),
    "_mm": ("millimetres", {"metres": 1e3, "micrometres": 1e-3}),
    "_ms": ("milliseconds", {"seconds": 1e3, "microseconds": 1e-3}),
}


def explain(error: ValidationError, source: str) -> InputError:
    """One error that names every wrong setting. `source` says where they came from."""
    findings = list(dict.fromkeys(_finding(details) for details in error.errors()))
    if len(findings) == 1:
        return InputError(f"{source}{findings[0][0]}", findings[0][1])
    lines = "".join(f"\n  {cause} {remedy}" for cause, remedy in findings)
    return InputError(
        f"{source}{len(findings)} settings are wrong:{lines}\n", "Correct each of them."
    )


def unknown_key(key: str) -> tuple[str, str]:
    """The cause and remedy for a key that does not exist."""
    table, _, name = key.rpartition(".")
    known = [*all_settings(), *tables()]
    siblings = {k.rpartition(".")[2]: k for k in known if k.rpartition(".")[0] == table}
    stem = name.rsplit("_", 1)[0]
    matches = (
        [k for short, k in siblings.items() if short.rsplit("_", 1)[0] == stem]
        or [k for k in known if k.rpartition(".")[2] == name]
        or [siblings[short] for short in difflib.get_close_matches(name, siblings, 1)]
        or difflib.get_close_matches(key, known, 1)
        or [k for k in known if difflib.get_close_matches(name, [k.rpartition(".")[2]], 1, 0.7)]
    )
    if not matches:
        return f"There is no setting {key}.", "The manual's page on settings lists them all."
    return f"There is no setting {key}.", f"Did you mean {' or '.join(matches[:3])}?"


def _finding(details: ErrorDetails) -> tuple[str, str]:
    names = [part for part in details["loc"] if isinstance(part, str)]
    key, value = ".".join(names), details["input"]
    if details["type"] == "extra_forbidden":
        if isinstance(value, dict) and len(value) == 1:
            key += f".{next(iter(value))}"
        return unknown_key(key)
    if details["type"] == "value_error":
        cause, _, remedy = details["msg"].removeprefix("Value error, ").partition(". ")
        return cause.rstrip(".") + ".", remedy
    if key in tables():
        return f"{key} is a table, not a value.", f"Write [{key}] and its keys below it."
    key = key if key in all_settings() else ".".join(names[:2])
    if key not in all_settings():
        return f"{key}: {details['msg']}.", "Correct it."
    field = all_settings()[key]
    if details["type"] == "string_too_long":
        most = details["ctx"]["max_length"]
        return f"{key} has {len(value):,} characters, over the limit of {most:,}.", "Shorten it."
    if details["type"] == "string_pattern_mismatch":
        return f"{key} cannot be {value!r:.60}.", describe_setting(key).description
    remedy = (
        f"It must be {allowed(field)}. {describe_setting(key).description}{_unit_slip(key, value)}"
    )
    return f"{key} cannot be {value!r:.60}.", remedy


def _unit_slip(key: str, value: object) -> str:
    if key[-3:] not in _SLIPS or not isinstance(value, int | float) or abs(value) > 1e30:
        return ""
    unit, others = _SLIPS[key[-3:]]
    bounds = limits(all_settings()[key].metadata)
    for other, factor in others.items():
        if bounds.get("ge", 0) <= value * factor <= bounds.get("le", math.inf):
            return f" It is in {unit}: if you meant {other}, write {value * factor:g}."
    return ""
