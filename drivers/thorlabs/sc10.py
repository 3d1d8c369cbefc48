"""The Thorlabs SC10 shutter controller."""

import operator
import re
import time

from drivers.errors import DeviceError
from drivers.protocols import DeviceInfo
from drivers.settings import ShutterSettings
from drivers.thorlabs.line import Patience, SerialLine, confirmed

_PROMPT = "> "
_MANUAL_MODE = "1"
_BLADE_POLL_S = 0.01


def parse_reply(command: str, reply: str) -> str | None:
    """What follows the command's echo, up to the prompt; None for a refusal or a foreign reply."""
    match = re.fullmatch(rf"[\s\0]*{re.escape(command)}\r\n?([ -~]*)[\r\n]*", reply)
    return match[1].strip() if match and "CMD_" not in reply else None


class Sc10Shutter:
    """A `Shutter`. Opening it puts the controller into manual mode."""

    def __init__(self, settings: ShutterSettings) -> None:
        self._line = SerialLine(settings)
        self._name = f"The SC10 on {self._line.port}"
        self._timeout_s = settings.timeout_s
        try:
            patience = self._patience()
            self.info = DeviceInfo(settings.driver, self._ask("id?", ".*SC10.*", patience))
            while self._ask("mode?", "[1-5]", patience) != _MANUAL_MODE:
                patience.fault = "is not in manual mode"
                self._request(f"mode={_MANUAL_MODE}", patience)
        except BaseException:
            self.close()
            raise

    def is_open(self) -> bool:
        return not self._flag("closed?", self._patience())

    def set_open(self, is_open: bool) -> None:
        patience = self._patience()
        if is_open and self._flag("interlock?", patience):
            raise DeviceError(
                f"{self._name} cannot open: its interlock is tripped.",
                "Close the interlock circuit and check the key switch.",
            )
        # `ens` toggles, so it is sent only just after the controller has named the other state.
        while self._flag("ens?", patience) != is_open:
            patience.fault = "has not switched"
            self._request("ens", patience)
        while self._flag("closed?", patience) == is_open:
            patience.fault = f"has not {'opened' if is_open else 'closed'} its shutter"
            time.sleep(_BLADE_POLL_S)

    def close(self) -> None:
        self._line.close()

    def _patience(self) -> Patience:
        return Patience(self._name, self._timeout_s)

    def _flag(self, query: str, patience: Patience) -> bool:
        return self._ask(query, "[01]", patience) == "1"

    def _ask(self, query: str, pattern: str, patience: Patience) -> str:
        def read() -> str:
            while not re.fullmatch(pattern, value := self._request(query, patience) or ""):
                if value:
                    patience.fault = f"still answers {query} with {value!r}"
            return value

        return confirmed(read, operator.eq)

    def _request(self, command: str, patience: Patience) -> str | None:
        for reply in self._line.exchange(f"{command}\r", _PROMPT, patience.allow_reply()):
            if (value := parse_reply(command, reply)) is not None:
                return value
            if "CMD_" in reply:
                patience.fault = f"still refuses {command}"
                return None
            patience.fault = "still sends garbled replies"
        return None
