"""Turns Ctrl+C, and every other way of being told to end, into an orderly stop."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# Of the 5 s that Windows grants a process, this much may go to finishing the step under way.
_STEP_PATIENCE_S = 2.0


class StopRequest(threading.Event):
    """An event that Ctrl+C sets. It notes when the command has seen it, and so is stopping."""

    def __init__(self) -> None:
        super().__init__()
        self.made = False
        self.heeded = threading.Event()

    def is_set(self) -> bool:
        return self._noted(super().is_set())

    def wait(self, timeout: float | None = None) -> bool:
        return self._noted(super().wait(timeout))

    def _noted(self, seen: bool) -> bool:
        if seen:
            self.heeded.set()
        return seen


_open_requests: list[StopRequest] = []


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """Let Ctrl+C finish the step, so that no device is left in the middle of a command.

    A second Ctrl+C interrupts at once.
    """
    stop = StopRequest()

    def request(*_: object) -> None:
        if stop.made:
            raise KeyboardInterrupt
        stop.made = True
        stop.set()

    taken = [s for s in signal.valid_signals() if signal.getsignal(s) is signal.default_int_handler]
    for number in taken:
        signal.signal(number, request)
    _open_requests.append(stop)
    try:
        yield stop
    finally:
        stop.heeded.set()
        _open_requests.remove(stop)
        for number in taken:
            signal.signal(number, signal.default_int_handler)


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
    request = next(reversed(_open_requests), None)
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
