"""The terminal. Results go to standard output; progress, warnings and errors to standard error."""

import codecs
import json
import logging
import math
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NoReturn

import typer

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


def say(message: str) -> None:
    """Tell the user something that is not the result."""
    print(message, file=sys.stderr, flush=True)


def emit(result: Mapping[str, Any], as_json: bool, words: str) -> None:
    """Print a command's result as one JSON object, or else in words."""
    print(json.dumps(_finite(result), indent=2, default=str) if as_json else words)


def fail(cause: str, remedy: str, code: int, as_json: bool) -> NoReturn:
    """End with a message; with --json, the one object on standard output holds it too."""
    say(f"Error: {cause.rstrip()}\n{remedy}" if remedy else cause)
    if as_json:
        emit({"error": {"cause": cause.rstrip(), "remedy": remedy}}, True, "")
    raise typer.Exit(code)


def ask_operator(instruction: str) -> None:
    """Have the person at the bench do something by hand, and wait if there is a keyboard."""
    if sys.stdin is None or not sys.stdin.isatty():
        say(instruction)
    else:
        say(f"{instruction} Then press Enter.")
        sys.stdin.readline()


@contextmanager
def progress_bar(description: str, total: int | None) -> Iterator[Callable[..., None]]:
    """Yields a function that takes the amount done, and optionally a new description and total.

    `total` is None for no end. The bar appears at the first call, so that the operator can be asked
    something before that.
    """
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        redirect_stdout=False,
        refresh_per_second=4,
        disable=not console.is_terminal,
    )
    task = bar.add_task(description, total=total)

    def show(done: int, description: str | None = None, total: int | None = None) -> None:
        bar.start()
        bar.update(task, completed=done, description=description, total=total)

    try:
        yield show
    finally:
        bar.stop()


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
