"""The Thorlabs SC10 shutter controller."""

import operator
import re
import time

from drivers.errors import DeviceError
from drivers.protocols import DeviceInfo
from drivers.settings import ShutterSettings
from drivers.thorlabs.line import ReplyDeadline, SerialLine, read_until_repeated

_PROMPT = "> "
_MANUAL_MODE = "1"
_BLADE_POLL_S = 0.01


def parse_reply(command: str, reply: str) -> str | None:
    """What follows the command's echo, up to the prompt; None for a refusal or a foreign reply."""
    match = re.fullmatch(rf"[\s\0]*{re.escape(command)}\r\n?([ -~]*)[\r\n]*", reply)
    return match[1].strip() if match and "CMD_" not in reply else None


class Sc10Shutter:
    """A `Shutter` on a Thorlabs SC10 controller. Opening it puts that into manual mode."""

    def __init__(self, settings: ShutterSettings) -> None:
        self._line = SerialLine(settings)
        self._name = f"The SC10 on {self._line.port}"
        self._timeout_s = settings.timeout_s
        try:
            deadline = self._new_deadline()
            self.info = DeviceInfo(settings.driver, self._ask("id?", ".*SC10.*", deadline))
            while self._ask("mode?", "[1-5]", deadline) != _MANUAL_MODE:
                deadline.fault = "is not in manual mode"
                self._request(f"mode={_MANUAL_MODE}", deadline)
        except BaseException:
            self.close()
            raise

    def is_open(self) -> bool:
        return not self._flag("closed?", self._new_deadline())

    def set_open(self, is_open: bool) -> None:
        deadline = self._new_deadline()
        if is_open and self._flag("interlock?", deadline):
            raise DeviceError(
                f"{self._name} cannot open: its interlock is tripped.",
                "Close the interlock circuit and check the key switch.",
            )
        # `ens` toggles, so it is sent only just after the controller has named the other state.
        while self._flag("ens?", deadline) != is_open:
            deadline.fault = "has not switched"
            self._request("ens", deadline)
        while self._flag("closed?", deadline) == is_open:
            deadline.fault = f"has not {'opened' if is_open else 'closed'} its shutter"
            time.sleep(_BLADE_POLL_S)

    def close(self) -> None:
        self._line.close()

    def _new_deadline(self) -> ReplyDeadline:
        return ReplyDeadline(self._name, self._timeout_s)

    def _flag(self, query: str, deadline: ReplyDeadline) -> bool:
        return self._ask(query, "[01]", deadline) == "1"

    def _ask(self, query: str, pattern: str, deadline: ReplyDeadline) -> str:
        def read() -> str:
            while not re.fullmatch(pattern, value := self._request(query, deadline) or ""):
                if value:
                    deadline.fault = f"still answers {query} with {value!r}"
            return value

        return read_until_repeated(read, operator.eq)

    def _request(self, command: str, deadline: ReplyDeadline) -> str | None:
        for reply in self._line.exchange(f"{command}\r", _PROMPT, deadline.allow_reply()):
            if (value := parse_reply(command, reply)) is not None:
                return value
            if "CMD_" in reply:
                deadline.fault = f"still refuses {command}"
                return None
            deadline.fault = "still sends garbled replies"
        return None
