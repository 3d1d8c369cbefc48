"""Turns every other way of being told to end into Ctrl+C, and so into an orderly stop."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from labtm.tasks.interrupts import open_requests

# Of the 5 s that Windows grants a process, this much may go to finishing the step under way.
_STEP_PATIENCE_S = 2.0


@contextmanager
def endings_as_ctrl_c() -> Iterator[None]:
    """Treat SIGTERM, Ctrl+\\, a closed terminal, logging off and shutting down like Ctrl+C."""
    for name in ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    if sys.platform == "win32":
        from labtm.cli.windows_shutdown import delaying_shutdown

        with delaying_shutdown(stop_promptly):
            yield
    else:
        yield


def stop_promptly() -> None:
    """From another thread, ask the command to stop, and interrupt it if its step takes too long.

    A command that is already closing the bench is never interrupted.
    """
    request = next(reversed(open_requests), None)
    if request is None or not request.made:
        _interrupt_main_thread()
    if request is not None and not request.heeded.wait(_STEP_PATIENCE_S):
        _interrupt_main_thread()


def _interrupt_main_thread() -> None:
    # On Windows only SIGINT cuts a sleep short. It may be ignored, though, as in a background job.
    handled = callable(signal.getsignal(signal.SIGINT))
    signal.raise_signal(signal.SIGINT if handled else signal.SIGTERM)
    if sys.platform == "win32":
        from labtm.cli.windows_shutdown import cancel_keyboard_wait

        cancel_keyboard_wait()
