"""Ctrl+C as a request, for commands that work devices."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """Let Ctrl+C and its kin finish the step, so no device is left in the middle of a command.

    A second one interrupts at once.
    """
    stop = threading.Event()

    def request(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    taken = [s for s in signal.valid_signals() if signal.getsignal(s) is signal.default_int_handler]
    for number in taken:
        signal.signal(number, request)
    try:
        yield stop
    finally:
        for number in taken:
            signal.signal(number, signal.default_int_handler)
