"""Lists labtm's public interface as it is now, in a form that a release's list can be held to.

For a release: python -m tests.support.interface tests/fixtures/interface-VERSION.json
"""

import dataclasses
import enum
import inspect
import json
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import pydantic
import typer.main

import drivers
import labtm
from labtm.cli.app import build_app
from labtm.config.loading import plain_settings
from tests.support.commands import ROOT, labtm_json

_FIXTURES = ROOT / "tests" / "fixtures"
_SHORT = "--steps 4 --modes 3"
JSON_COMMANDS = {
    "align": "align --readings 1",
    "benchmark": "benchmark --steps 20",
    "calibrate": "calibrate beam exposure --out new.h5",
    "calibrate, final check": ("calibrate modes --out new.h5"),
    "decode": "decode {frame} --out field.npy",
    "doctor": "doctor",
    "estimate": "estimate pairs.npz --out matrix.npy",
    "hologram": "hologram --out hologram.png",
    "init": "init",
    "replay": "replay {recording}",
    "report of a recording": "report {recording} --out report",
    "report of a study": "report {study} --out report",
    "run": f"run {_SHORT} --out run.h5",
    "study": f"study {_SHORT} --realizations 1 --workers 1 --limit --out study.h5",
}


def parameters(function):
    """[name, kind, whether it has a default, that default] of each parameter."""
    return [
        [p.name, p.kind.name, p.default is not p.empty, _plain(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def python_names():
    """Each exported name and public member: its parameters, or else a word for what it is."""
    found = {}
    for package in (labtm, drivers):
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            if inspect.isclass(value):
                found |= {f"{path}{member}": what for member, what in _members(value).items()}
            else:
                found[path] = parameters(value) if callable(value) else "value"
    return found


def protocol_members():
    """What a plug-in has to implement. A further member would break every existing driver."""
    kinds = ("Camera", "Rotator", "Shutter", "Slm")
    return {kind: [n for n in dir(getattr(drivers, kind)) if n[0] != "_"] for kind in kinds}


def command_options():
    """Each command's options and arguments, with whether they take a value and are required."""
    return {
        f"{name} {word}": [bool(getattr(option, "is_flag", False)), option.required]
        for name, command in typer.main.get_command(build_app()).commands.items()
        for option in command.params
        for word in option.opts
    }


def setting_keys():
    return sorted(plain_settings(labtm.load_config()))


def json_keys(name):
    """Runs one of `JSON_COMMANDS` in the current folder, and returns its dotted keys."""
    np.savez("pairs.npz", inputs=np.eye(3), outputs=np.ones((3, 4)))
    files = {f"{{{k}}}": _FIXTURES / f"{k}-v1.h5" for k in ("calibration", "recording", "study")}
    files["{frame}"] = _FIXTURES / "interferograms" / "hg00_vacuum.png"
    result = labtm_json(*(files.get(word, word) for word in JSON_COMMANDS[name].split()))
    return sorted(set(_keys(result, "")))


def _keys(value, prefix):
    if isinstance(value, list):
        for item in value:
            yield from _keys(item, prefix)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            yield from _keys(item, f"{prefix}{key}.")


def _plain(value):
    return value if isinstance(value, bool | int | float | str) and value == value else None


def _members(kind):
    if issubclass(kind, enum.Enum):
        return {f".{member.name}": str(member.value) for member in kind}
    found = {}
    if issubclass(kind, pydantic.BaseModel):
        found |= {f".{name}": "attribute" for name in kind.model_fields}
    elif not getattr(kind, "_is_protocol", False):
        found[""] = parameters(kind)
    if dataclasses.is_dataclass(kind):
        found |= {f".{field.name}": "attribute" for field in dataclasses.fields(kind)}
    for base in kind.__mro__:
        if base.__module__.startswith(("labtm", "drivers")):
            for name, member in vars(base).items():
                if name[0] != "_" and not name.startswith("model_"):
                    what = parameters(member) if inspect.isfunction(member) else "attribute"
                    found.setdefault(f".{name}", what)
    return found


if __name__ == "__main__":
    listing = {
        "python": python_names(),
        "protocols": protocol_members(),
        "options": command_options(),
        "settings": setting_keys(),
        "json": {},
    }
    for command in JSON_COMMANDS:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            listing["json"][command] = json_keys(command)
    with Path(sys.argv[1]).open("x", encoding="utf-8") as file:
        json.dump(listing, file, indent=0)
