"""Turns Ctrl+C, or a notebook's stop button, into an orderly stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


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


open_requests: list[StopRequest] = []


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
    if threading.current_thread() is not threading.main_thread():  # only that gets signals
        taken = []
    for number in taken:
        signal.signal(number, request)
    open_requests.append(stop)
    try:
        yield stop
    finally:
        stop.heeded.set()
        open_requests.remove(stop)
        for number in taken:
            signal.signal(number, signal.default_int_handler)
