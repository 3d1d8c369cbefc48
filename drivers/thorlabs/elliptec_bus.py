"""The Elliptec protocol: up to 16 modules, told apart by address, on one serial port."""

import operator
import os
import re
import threading
from dataclasses import dataclass, field
from typing import NamedTuple

from drivers.errors import DeviceError
from drivers.protocols import DeviceInfo
from drivers.settings import SerialSettings
from drivers.thorlabs.line import ReplyDeadline, SerialLine, port_of, read_until_repeated

_REPLY = re.compile(
    ""
    "([0-9A-F])(?:(GS|BS)([0-9A-F]{2})|(PO|BO)([0-9A-F]{8})|(IN)([0-9A-F]{2}[0-9A-Z]{16}[0-9A-F]{12}))"
)
_OK, _BUSY = 0x00, 0x09
# After these a module is asked again; the others need a person.
_PASSING_FAULTS = {
    0x01: "a communication timeout",
    0x02: "a mechanical timeout",
    0x03: "a command that it does not know",
    0x04: "a value out of range",
    0x06: "that it is no longer isolated",
}
_LASTING_FAULTS = {
    0x05: "that it is isolated",
    0x07: "an initialization error",
    0x08: "that it is too hot",
    0x0A: "a sensor error",
    0x0B: "a motor error",
    0x0C: "a position beyond its travel",
    0x0D: "too much current",
}
_JITTER_PULSES = 2
_LONGEST_MOVE_S = 2.0


class Reply(NamedTuple):
    """One parsed message from an Elliptec module."""

    address: str
    kind: str
    data: str


def parse_reply(line: str) -> Reply | None:
    """None for a damaged line."""
    match = _REPLY.fullmatch(line.strip("\r\0"))
    return Reply(*filter(None, match.groups())) if match else None


@dataclass
class _Bus:
    """An open serial port that several Elliptec modules share."""

    line: SerialLine
    addresses: set[str] = field(default_factory=set)
    lock: threading.Lock = field(default_factory=threading.Lock)


_buses: dict[str, _Bus] = {}
_buses_lock = threading.Lock()


class ElliptecModule:
    """One address on a port, which it shares with the other modules that name that port."""

    def __init__(self, settings: SerialSettings, model_number: int) -> None:
        port = port_of(settings)
        self._address = settings.address.upper()
        self._name = f"The ELL{model_number} at address {self._address} on {port}"
        self._timeout_s = settings.timeout_s
        self._key = os.path.normcase(os.path.realpath(port))
        self._bus: _Bus | None = self._join(settings)
        try:
            deadline = self._new_deadline()
            identity = read_until_repeated(lambda: self._ask("in", "IN", deadline), operator.eq)
            if (found := int(identity[:2], 16)) != model_number:
                raise DeviceError(
                    f"{self._name} is in fact an ELL{found}.", "Correct `address` or `driver`."
                )
        except BaseException:
            self.close()
            raise
        self.info = DeviceInfo(settings.driver, f"ELL{model_number}", identity[2:10])
        self._pulses = int(identity[22:], 16)

    def close(self) -> None:
        with _buses_lock:
            bus, self._bus = self._bus, None
            if bus is not None:
                bus.addresses.remove(self._address)
                if not bus.addresses:
                    _buses.pop(self._key).line.close()

    def _join(self, settings: SerialSettings) -> _Bus:
        with _buses_lock:
            if self._key not in _buses:
                _buses[self._key] = _Bus(SerialLine(settings))
            bus = _buses[self._key]
            if self._address in bus.addresses:
                raise DeviceError(
                    f"Two devices are set to address {self._address} on {settings.port}.",
                    "Give each its own `address`, as set with Thorlabs' ELLO program.",
                )
            bus.addresses.add(self._address)
            return bus

    def _new_deadline(self) -> ReplyDeadline:
        return ReplyDeadline(self._name, self._timeout_s)

    def _position(self, deadline: ReplyDeadline) -> int:
        """In pulses."""
        return read_until_repeated(
            lambda: int.from_bytes(bytes.fromhex(self._ask("gp", "PO", deadline)), signed=True),
            lambda a, b: abs(a - b) <= _JITTER_PULSES,
        )

    def _move(self, command: str, deadline: ReplyDeadline) -> None:
        """Start an absolute move and wait for its end. Only `_position` tells where it led."""
        until = deadline.allow(min(_LONGEST_MOVE_S, self._timeout_s / 3))
        deadline.fault = "has not reached its position"
        self._request(command, "PO", until, deadline)

    def _ask(self, command: str, kind: str, deadline: ReplyDeadline) -> str:
        while (data := self._request(command, kind, deadline.allow_reply(), deadline)) is None:
            pass
        return data

    def _request(
        self, command: str, kind: str, until: float, deadline: ReplyDeadline
    ) -> str | None:
        """The data of the reply of this kind, or None if there was none."""
        if self._bus is None:
            raise DeviceError(f"{self._name} is closed.", "Open it again.")
        with self._bus.lock:
            for line in self._bus.line.exchange(f"{self._address}{command}\r\n", "\n", until):
                reply = parse_reply(line)
                if reply is None:
                    deadline.fault = "still sends garbled replies"
                elif reply[:2] == (self._address, kind):
                    return reply.data
                elif reply[:2] == (self._address, "GS"):
                    self._note_status(int(reply.data, 16), deadline)
        return None

    def _note_status(self, status: int, deadline: ReplyDeadline) -> None:
        if status in _LASTING_FAULTS:
            raise DeviceError(
                f"{self._name} reports {_LASTING_FAULTS[status]}.",
                "Switch it off, let it cool, check that it moves freely, and switch it on again.",
            )
        if status == _BUSY:
            deadline.fault = "is still busy"
        elif status != _OK:
            deadline.fault = f"still reports {_PASSING_FAULTS.get(status, f'status {status:02X}')}"
