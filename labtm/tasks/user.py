"""Talking to the user of a task, who may be at a terminal or in a notebook."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from html import escape

_REDRAW_S = 0.25


def say(message: str) -> None:
    """Tell the user something that is not the result."""
    # A notebook paints standard error red.
    print(message, file=sys.stdout if _in_notebook() else sys.stderr, flush=True)


def ask_operator(instruction: str) -> None:
    """Have the person at the bench do something by hand, and wait if there is a keyboard."""
    if _in_notebook():
        input(f"{instruction} Then press Enter.")
    elif sys.stdin is None or not sys.stdin.isatty():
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
    if _in_notebook():
        with _notebook_bar(description, total) as shown:
            yield shown
        return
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


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextmanager
def _notebook_bar(description: str, total: int | None) -> Iterator[Callable[..., None]]:
    """It is plain HTML, since rich's bar would need ipywidgets."""
    display = sys.modules["IPython"].display.DisplayHandle()
    began_s, drawn_s, done = time.monotonic(), -math.inf, 0

    def draw() -> None:
        nonlocal drawn_s
        send, drawn_s = display.display if drawn_s < 0 else display.update, time.monotonic()
        words = f"{description} {done}{f'/{total}' if total else ''}, {drawn_s - began_s:.0f} s"
        amount = f' value="{done}" max="{total}"' if total else ""
        html = f"<progress{amount}></progress> {escape(words)}"
        send({"text/html": html, "text/plain": words}, raw=True)

    def show(amount: int, new_description: str | None = None, new_total: int | None = None) -> None:
        nonlocal done, description, total
        done, description, total = amount, new_description or description, new_total or total
        if time.monotonic() > drawn_s + _REDRAW_S:
            draw()

    try:
        yield show
    finally:
        if drawn_s >= 0:
            draw()
