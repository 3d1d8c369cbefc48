"""A Thorlabs PM100D that speaks SCPI on a loopback socket, which VISA opens like one on USB."""

import socket
import socketserver
import threading
import time
from contextlib import suppress

import pytest

from drivers import PowerMeterSettings

RANGES_W = (5e-7, 5e-6, 5e-5, 5e-4, 5e-3, 5e-2)


class Pm100Emulator:
    """The meter as somebody else left it: in dBm, in its finest range, and at another wavelength.

    It changes its range by one step in each reading, which is then spoiled. It ignores writes to
    the names in `stuck`, and gives its next reading `late_s` late.
    """

    def __init__(self):
        self.power_w, self.late_s, self.stuck = 2e-4, 0.0, set()
        self.state = {
            "*IDN": "Thorlabs,PM100D,P0012345,2.8.1",
            "SYST:SENSOR:IDN": "S120C,190101,01-Jan-2024,1,18,289",
            "SENS:CORR:WAV": "1064",
            "SENS:AVER:COUN": "3000",
            "SENS:POW:DC:UNIT": "DBM",
            "SENS:POW:DC:REF:STAT": "1",
            "SENS:POW:DC:RANG:AUTO": "0",
            "SENS:POW:DC:RANG:UPP": RANGES_W[0],
        }
        self._server = socketserver.TCPServer(("127.0.0.1", 0), self._serve)
        self.resource = f"TCPIP::127.0.0.1::{self._server.server_address[1]}::SOCKET"
        self._line = None

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.unplug()
        self._server.shutdown()
        self._server.server_close()

    def settings(self, timeout_s=5.0, **options):
        options = {"resource": self.resource} | options
        return PowerMeterSettings(driver="pm100", timeout_s=timeout_s, options=options)

    def unplug(self):
        if self._line is not None:
            with suppress(OSError):
                self._line.shutdown(socket.SHUT_RDWR)

    def _serve(self, line, *_):
        self._line = line
        with suppress(OSError), line.makefile(encoding="ascii") as requests:
            for request in requests:
                if (reply := self._answer(request.strip().replace("SENSE:", "SENS:"))) is not None:
                    line.sendall(f"{reply}\n".encode())

    def _answer(self, request):
        name, _, value = request.partition(" ")
        if name == "MEAS:POW?":
            reading, late_s, self.late_s = self._measure(), self.late_s, 0.0
            time.sleep(late_s)
            return f"{reading:E}"
        if name == "SENS:CORR:WAV?" and value:
            return {"MIN": "4.000000E+02", "MAX": "1.100000E+03"}[value]
        if name.endswith("?"):
            return self.state.get(name[:-1])
        if name in self.state.keys() - self.stuck:
            self.state[name] = value
        return None

    def _measure(self):
        now = RANGES_W.index(self.state["SENS:POW:DC:RANG:UPP"])
        best = sum(self.power_w > range_w for range_w in RANGES_W[:-1])
        then = (
            now + (best > now) - (best < now) if self.state["SENS:POW:DC:RANG:AUTO"] == "1" else now
        )
        self.state["SENS:POW:DC:RANG:UPP"] = RANGES_W[then]
        if self.power_w > RANGES_W[now]:
            return 9.9e37
        return self.power_w if then == now else 3 * self.power_w


@pytest.fixture
def pm100(monkeypatch):
    monkeypatch.setenv("PYVISA_LIBRARY", "@py")
    with Pm100Emulator() as emulator:
        yield emulator
