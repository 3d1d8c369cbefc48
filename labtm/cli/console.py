"""The terminal. Results go to standard output; progress, warnings and errors to standard error."""

import codecs
import json
import logging
import math
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NoReturn

import typer

from labtm.tasks.user import say

if TYPE_CHECKING:
    from labtm.tasks.result import Ending

USER_MISTAKE, DEVICE_FAULT, INTERRUPTED = 2, 3, 130

_SPELLED_OUT = {
    "η": "eta",
    "λ": "lambda",
    "δ": "delta",
    "π": "pi",
    "µ": "u",
    "°": " deg",
    "²": "^2",
    "₀": "0",
    "×": "x",
    "·": "*",
    "±": "+/-",
    "−": "-",
    "–": "-",
    "…": "...",
    "“": '"',
    "”": '"',
}


def spell_out_missing_symbols() -> None:
    """Print "eta" for η, and so on, where the output lacks that symbol, as a Windows pipe does."""

    def spell_out(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        missing = error.object[error.start : error.end]
        return "".join(_SPELLED_OUT.get(symbol, "?") for symbol in missing), error.end

    codecs.register_error("labtm-spell-out", spell_out)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="labtm-spell-out")


def emit(result: Mapping[str, Any], as_json: bool, words: str) -> None:
    """Print a command's result as one JSON object, or else in words."""
    print(json.dumps(_finite(result), indent=2, default=str) if as_json else words)


def conclude(ending: "Ending", as_json: bool, hint: str = "") -> None:
    """Print a task's result, its faults and a `hint` at the next command; then exit as it ended."""
    from drivers import DeviceError

    emit(ending.result.summary, as_json, str(ending.result))
    for fault in ending.faults:
        say(f"Error: {fault.cause}\n{fault.remedy}")
    if hint:
        say(hint)
    if ending.faults:
        device = any(isinstance(fault, DeviceError) for fault in ending.faults)
        raise typer.Exit(DEVICE_FAULT if device else USER_MISTAKE)
    if ending.interrupted:
        raise typer.Exit(INTERRUPTED)


def fail(cause: str, remedy: str, code: int, as_json: bool) -> NoReturn:
    """End with a message; with --json, the one object on standard output holds it too."""
    say(f"Error: {cause.rstrip()}\n{remedy}" if remedy else cause)
    if as_json:
        emit({"error": {"cause": cause.rstrip(), "remedy": remedy}}, True, "")
    raise typer.Exit(code)


class _TerminalHandler(logging.Handler):
    """A logging handler that prints each message on standard error."""

    def emit(self, record: logging.LogRecord) -> None:
        say(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


_HANDLER = _TerminalHandler()


def log_to_terminal() -> None:
    """Print what labtm and its drivers log."""
    for name in ("labtm", "drivers"):
        logging.getLogger(name).addHandler(_HANDLER)
        logging.getLogger(name).setLevel(logging.INFO)


def _finite(value: Any) -> Any:
    """JSON has no NaN, so it becomes null."""
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
