"""Finds out whether a window can open. Qt aborts where it cannot, so a child tries first."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path

_TRIAL = """
import os, sys
from PyQt6 import QtCore, QtWidgets

def report(kind, context, message):
    print(message, file=sys.stderr, flush=True)
    # After this message, Qt on Windows would wait for a click in a dialog before it aborts.
    gives_up = sys.platform == "win32" and "the Qt platform plugin" in message
    if gives_up or kind == QtCore.QtMsgType.QtFatalMsg:
        os._exit(1)

QtCore.qInstallMessageHandler(report)
os.environ["QT_MAC_DISABLE_FOREGROUND_APPLICATION_TRANSFORM"] = "1"  # no icon in the Dock
application = QtWidgets.QApplication([])
os._exit(0)
"""
_TIMEOUT_S = 60
_WIDGETS, _X_PLUG_IN = "lib/libQt6Widgets.so.6", "plugins/platforms/libqxcb.so"
_ODD_PACKAGES = {"libglib-2.0.so.0": "libglib2.0-0", "libgthread-2.0.so.0": "libglib2.0-0"}
_USE_A_DESKTOP = "Start labtm in a desktop session or over `ssh -X`; `labtm run` needs no display."


class DisplayCheck:
    """A trial of starting Qt in a child process, which runs while the caller goes on importing."""

    def __init__(self) -> None:
        named = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")))
        self._trial = None
        if named or sys.platform != "linux":
            self._trial = subprocess.Popen(
                [sys.executable, "-P", "-c", _TRIAL],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )

    def obstacle(self) -> str | None:
        """Why no window can open, and the remedy; None if one can."""
        if self._trial is None:
            return f"There is no display: DISPLAY is not set. {_USE_A_DESKTOP}"
        try:
            said = self._trial.communicate(timeout=_TIMEOUT_S)[1].decode(errors="replace").strip()
        except subprocess.TimeoutExpired:
            self._trial.kill()
            self._trial.communicate()
            return f"The display does not answer. {_USE_A_DESKTOP}"
        return None if self._trial.returncode == 0 else _explain(said)


def _explain(said: str) -> str:
    if missing := _missing_libraries():
        packages = " ".join(dict.fromkeys(map(debian_package, missing)))
        return (
            f"Qt cannot start, because this system lacks {', '.join(missing)}. "
            f"On Debian or Ubuntu: sudo apt install {packages}"
        )
    if "could not connect to display" in said:
        return f"The display {os.environ.get('DISPLAY', '')} cannot be reached. {_USE_A_DESKTOP}"
    lines = said.splitlines() or ["it crashed"]
    detail = next((line for line in lines if "platform plugin" in line), lines[-1])
    return (
        f"Qt cannot start ({detail}). Unset QT_QPA_PLATFORM and QT_PLUGIN_PATH if they are set, or "
        "reinstall it: pip install --force-reinstall PyQt6"
    )


def _missing_libraries() -> list[str]:
    """Qt's own message blames libxcb-cursor whichever is missing, so the loader is asked."""
    package, ldd = find_spec("PyQt6"), shutil.which("ldd")
    if package is None or ldd is None:
        return []
    folders: Iterable[str] = package.submodule_search_locations or ()
    uses_x = "xcb" in (os.environ.get("QT_QPA_PLATFORM") or "xcb")
    needed = [_WIDGETS, *[_X_PLUG_IN] * uses_x]
    libraries = [Path(folder, "Qt6", name) for folder in folders for name in needed]
    listing = subprocess.run(
        [ldd, *libraries], capture_output=True, env=os.environ | {"LC_ALL": "C"}
    ).stdout.decode(errors="replace")
    return sorted(set(re.findall(r"(\S+) => not found", listing)))


def debian_package(library: str) -> str:
    """By Debian's rule: libxcb-icccm.so.4 is in libxcb-icccm4, libdbus-1.so.3 in libdbus-1-3."""
    name, _, version = library.lower().partition(".so.")
    return _ODD_PACKAGES.get(library, f"{name}{'-' * name[-1].isdigit()}{version}")
