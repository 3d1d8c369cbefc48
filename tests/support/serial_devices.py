"""Elliptec modules and an SC10 on pseudo-terminals, with faults to order."""

import os
import re
import select
import threading
from dataclasses import dataclass, field

from tests.support.requirements import require


class Emulator:
    """A device on a pseudo-terminal. `damage` may alter each reply; `dropped` requests get lost."""

    request_pattern: re.Pattern

    def __init__(self):
        require("pty")
        import tty

        self.requests = []
        self.dropped = []
        self.damage = lambda reply: reply
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.port = os.ttyname(self._slave)
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.unplug()

    def unplug(self):
        if not self._stopped.is_set():
            self._stopped.set()
            self._thread.join()
            os.close(self._master)
            os.close(self._slave)

    def _serve(self):
        pending = ""
        while not self._stopped.is_set():
            if select.select([self._master], [], [], 0.01)[0]:
                pending += os.read(self._master, 1024).decode("latin-1")
            while match := self.request_pattern.search(pending):
                request, pending = match[1], pending[match.end() :]
                self.requests.append(request)
                if request in self.dropped:
                    self.dropped.remove(request)
                else:
                    os.write(self._master, self.damage(self.answer(request).encode()))


@dataclass
class Module:
    """The state of one emulated Elliptec module.

    `statuses` are sent in place of the next moves, and `stray_moves` of the next moves end at 0.
    """

    model: int
    travel: int
    pulses: int
    position: int = 0
    statuses: list[int] = field(default_factory=list)
    stray_moves: int = 0


def ell14(pulses=143360):
    return Module(14, 360, pulses)


def ell6():
    return Module(6, 31, 0)


class ElliptecEmulator(Emulator):
    """A bus of Elliptec modules, given by address."""

    request_pattern = re.compile(r"([0-9A-F](?:m[ar][0-9A-F]{8}|ho[01]|(?!m[ar]|ho)[a-z][a-z0-9]))")

    def __init__(self, modules):
        self.modules = modules
        super().__init__()

    def answer(self, request):
        address, command, data = request[0], request[1:3], request[3:]
        if address not in self.modules:
            return ""
        replies = self._replies(self.modules[address], address, command, data)
        return "".join(f"{address}{reply}\r\n" for reply in replies)

    def _replies(self, module, address, command, data):
        if command == "in":
            identity = f"{module.model:02X}1140000{int(address, 16) % 10}20231701"
            return [f"IN{identity}{module.travel:04X}{module.pulses:08X}"]
        if command == "gs":
            return ["GS00"]
        if command == "gp":
            return [f"PO{module.position % 2**32:08X}"]
        if command not in ("ma", "mr", "ho", "fw", "bw"):
            return ["GS03"]
        if module.statuses:
            return [f"GS{module.statuses.pop(0):02X}"]
        amount = int.from_bytes(bytes.fromhex(data), signed=True) if len(data) == 8 else 0
        target = {"ma": amount, "mr": module.position + amount, "fw": 0x1F}.get(command, 0)
        if module.model == 6 and target == module.position:
            return []
        module.position = 0 if module.stray_moves else target
        module.stray_moves = max(module.stray_moves - 1, 0)
        return ["GS09", f"PO{module.position % 2**32:08X}"]


class Sc10Emulator(Emulator):
    """An SC10 that starts in a timed mode and refuses its first command, as a real one may."""

    request_pattern = re.compile(r"([^\r]*)\r")

    def __init__(self):
        self.enabled = False
        self.jammed = False
        self.interlock = False
        self.mode = 3
        super().__init__()

    @property
    def is_open(self):
        return self.enabled and self.mode == 1 and not self.jammed

    def answer(self, request):
        values = {
            "id?": "THORLABS SC10 VERSION 1.07",
            "mode?": self.mode,
            "ens?": int(self.enabled),
            "closed?": int(not self.is_open),
            "interlock?": int(self.interlock),
        }
        if len(self.requests) == 1 or request not in (*values, "ens", "mode=1"):
            return f"{request}\rCommand error CMD_NOT_DEFINED\r> "
        if request == "ens":
            self.enabled = not self.enabled and not self.interlock
        elif request == "mode=1":
            self.mode = 1
        return f"{request}\r{values[request]}\r> " if request in values else f"{request}\r> "
