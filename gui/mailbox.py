"""All that passes between the window's thread and the bench's, apart from commands."""

import logging
import threading
from collections import deque
from collections.abc import Iterator

from drivers import DeviceError
from gui.events import Instruction, Message


class OperatorDeclinedError(DeviceError):
    """The error for an instruction that was cancelled, or cut short by closing the window."""


class Mailbox:
    """A queue for events and values from the bench's thread to the window, and for answers.

    Events arrive in order. Of bulky or frequent values, only the newest of each type is kept.
    """

    def __init__(self) -> None:
        self.cancelled = threading.Event()
        """Set to end a calibration early."""
        self.closing = threading.Event()
        self._events: deque[object] = deque()
        self._newest: dict[type, object] = {}
        self._answered = threading.Event()
        self._done = False

    def post(self, event: object) -> None:
        self._events.append(event)

    def publish(self, value: object) -> None:
        self._newest[type(value)] = value

    def collect(self) -> Iterator[object]:
        """What has come since the last call. No published value is newer than the events."""
        published = [self._newest.pop(kind) for kind in list(self._newest)]
        for _ in range(len(self._events)):
            yield self._events.popleft()
        yield from published

    def ask(self, instruction: str) -> None:
        """The bench's operator: returns once the window says that it is done."""
        self._answered.clear()
        if not self.closing.is_set():
            self.post(Instruction(instruction))
            self._answered.wait()
        if self.closing.is_set() or not self._done:
            raise OperatorDeclinedError(
                f"This was not done, so the bench's state is unknown: {instruction}",
                "Reconnect when the bench is ready.",
            )

    def answer(self, done: bool) -> None:
        self._done = done
        self._answered.set()

    def close(self) -> None:
        """Make whatever waits or calibrates give up."""
        self.closing.set()
        self.answer(False)


class LogForwarder(logging.Handler):
    """A logging handler that posts the library's messages to the window, from any thread."""

    def __init__(self, mailbox: Mailbox) -> None:
        super().__init__(logging.INFO)
        self._mailbox = mailbox

    def emit(self, record: logging.LogRecord) -> None:
        self._mailbox.post(Message(record.getMessage(), record.levelno >= logging.WARNING))
