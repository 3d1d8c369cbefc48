"""Installs plug-ins for one test, as pip would."""

import re
import tomllib
from pathlib import Path

from tests.support.serial_devices import Emulator

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"


def install(groups, folder, monkeypatch):
    """`groups` maps an entry-point group to its {name: "module:attribute"}."""
    record = folder / "plug_in-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Name: plug-in\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(
        "".join(
            f"[{group}]\n" + "".join(f"{name} = {target}\n" for name, target in entries.items())
            for group, entries in groups.items()
        )
    )
    monkeypatch.syspath_prepend(folder)


def install_example(folder, monkeypatch):
    package = EXAMPLES / "servo_shutter"
    project = tomllib.loads((package / "pyproject.toml").read_text())["project"]
    install(project["entry-points"], folder, monkeypatch)
    monkeypatch.syspath_prepend(package)


class ServoEmulator(Emulator):
    """The device that the example driver is written for."""

    request_pattern = re.compile(r"(.*)\n")
    is_open = False

    def answer(self, request):
        self.is_open = {"open": True, "close": False}.get(request, self.is_open)
        return "open\r\n" if self.is_open else "closed\r\n"
