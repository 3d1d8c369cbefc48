"""A serial port on which commands get lost and replies get damaged."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from typing import TypeVar

import serial

from drivers.errors import DeviceError, DeviceTimeoutError, reported_as
from drivers.options import check_option_names
from drivers.settings import SerialSettings

T = TypeVar("T")

_READ_S = 0.01
_MAX_REPLY_BYTES = 256


class ReplyDeadline:
    """The time that one operation may take, and the best reason so far for its failing."""

    def __init__(self, device: str, timeout_s: float) -> None:
        self.fault = "does not answer"
        self.timeout_s = timeout_s
        self._device = device
        self._deadline = time.monotonic() + timeout_s

    def allow(self, wait_s: float) -> float:
        """The moment at which a wait must end. Raises DeviceTimeoutError if no time is left."""
        now = time.monotonic()
        if now >= self._deadline:
            raise DeviceTimeoutError(
                f"{self._device} {self.fault} after {self.timeout_s:g} s.",
                "Check its power, cable, `port` and `address`, and that it can move freely.",
            )
        return min(now + wait_s, self._deadline)

    def allow_reply(self) -> float:
        """The same for a reply that needs no movement; there is time to ask several times."""
        return self.allow(min(0.5, self.timeout_s / 5))


def read_until_repeated(read: Callable[[], T], agree: Callable[[T, T], bool]) -> T:
    """Read until two readings in a row agree, since replies carry no checksum."""
    previous = read()
    while not agree(previous, current := read()):
        previous = current
    return current


def port_of(settings: SerialSettings) -> str:
    if not settings.port:
        raise DeviceError(
            f"The `port` of the {settings.driver} is not set.",
            "Set it to the device's serial port, such as COM3; `labtm doctor` lists the ports.",
        )
    return settings.port


class SerialLine:
    """An open serial port: 8N1 at 9600 baud, or at the option `baudrate`."""

    def __init__(self, settings: SerialSettings) -> None:
        self.port = port_of(settings)
        check_option_names(settings.driver, settings.options)
        with reported_as(
            f"The serial port {self.port} did not open",
            "Close any other program that uses it, or correct `port`; `labtm doctor` lists the "
            "ports. On Linux you must be in the group dialout.",
        ):
            baudrate = int(settings.options.get("baudrate", 9600))
            self._serial = serial.Serial(
                self.port, baudrate, timeout=_READ_S, write_timeout=1.0, exclusive=True
            )

    def exchange(self, request: str, end: str, until: float) -> Iterator[str]:
        """Drop old input, send, and yield the replies, without their `end`, up to a moment."""
        with self._connected():
            self._serial.read(self._serial.in_waiting)
            self._serial.write(request.encode("ascii"))
        pending = ""
        while time.monotonic() < until:
            with self._connected():
                pending += self._serial.read(self._serial.in_waiting or 1).decode("latin-1")
            *replies, pending = pending.split(end)
            pending = pending[-_MAX_REPLY_BYTES:]
            yield from replies

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()

    def _connected(self) -> AbstractContextManager[None]:
        return reported_as(
            f"The serial port {self.port} stopped working",
            "It may be unplugged: check the cable, then start again.",
        )
