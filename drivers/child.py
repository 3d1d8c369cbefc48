"""Runs a function in a child process, for native code that may crash, hang or keep global state."""

import ctypes
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import asdict
from importlib import import_module
from typing import Any

from drivers.errors import DeviceError

_TIMEOUT_S = 60.0
# Native libraries print too, so the answer is marked.
_MARK = "labtm-answer:"
_NO_ERROR_DIALOGS = 0x8003


def child_options() -> dict[str, Any]:
    """The `subprocess` options for a silent Python without a console, with our import path."""
    return {
        "env": os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        "stdin": subprocess.DEVNULL,
        "stderr": subprocess.DEVNULL,
        "creationflags": getattr(subprocess, "CREATE_NO_WINDOW", 0),
    }


def call_in_child(function: Callable[..., object], *arguments: str, crash: DeviceError) -> Any:
    """The result of a module-level function, as JSON values with dataclasses as dictionaries.

    Its DeviceError is raised here; `crash` is raised if the child dies or hangs.
    """
    command = [sys.executable, "-P", "-m", __name__, function.__module__, function.__name__]
    # A pipe would be waited on for as long as any program that the child started keeps it open.
    with tempfile.TemporaryFile() as file:
        try:
            subprocess.run(
                [*command, *arguments], stdout=file, timeout=_TIMEOUT_S, **child_options()
            )
        except subprocess.TimeoutExpired as error:
            raise crash from error
        file.seek(0)
        output = file.read().decode(errors="replace")
    if _MARK not in output:
        raise crash
    answer, _ = json.JSONDecoder().raw_decode(output.partition(_MARK)[2])
    if "error" in answer:
        raise DeviceError(*answer["error"])
    return answer["result"]


def _answer(module: str, name: str, *arguments: str) -> None:
    if sys.platform == "win32":
        # A crash or a missing DLL would open a dialog that waits for a click.
        ctypes.WinDLL("kernel32").SetErrorMode(_NO_ERROR_DIALOGS)
    try:
        answer = {"result": getattr(import_module(module), name)(*arguments)}
    except DeviceError as error:
        answer = {"error": [error.cause, error.remedy]}
    print(_MARK + json.dumps(answer, default=asdict), flush=True)


if __name__ == "__main__":
    _answer(*sys.argv[1:])
