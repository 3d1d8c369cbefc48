"""What a test may need beyond pip's packages, and whether this computer has it.

Call `require("xorg")` in a test or a fixture, or mark a test `@pytest.mark.requires("xorg")`.
"""

import os
import platform
import shutil
import sys
from collections.abc import Callable
from ctypes.util import find_library
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

from drivers.opencv_import import importing_opencv

ROOT = Path(__file__).parents[2]
SHARED_DATA = ROOT.parent / "shared" / "data"
LINUX, WINDOWS = sys.platform == "linux", sys.platform == "win32"
# A skip's reason starts with one of these, which tells the two kinds of skip apart in the reports.
NOT_INSTALLED, NOT_AVAILABLE = "Not installed:", "Not available here:"


@dataclass(frozen=True)
class Requirement:
    """Something that tests need. It is `installable` if `install_command` would provide it here."""

    description: str
    check: Callable[[], object]
    installable: bool = False

    @property
    def reason(self):
        return f"{NOT_INSTALLED if self.installable else NOT_AVAILABLE} {self.description}"


def _imports(module):
    try:
        with importing_opencv():
            import_module(module)
    except ImportError:
        return False
    return True


def _has_xorg():
    return (
        LINUX
        and all(map(shutil.which, ("Xorg", "xrandr", "openbox")))
        and any(Path("/usr").glob("lib*/xorg/modules/drivers/dummy_drv.so"))
        and all(map(find_library, ("GL", "GLU", "GLX_mesa", "Xinerama", "Xrandr")))
    )


def _has_qt_for_x():
    plug_in_needs = ("cursor", "icccm", "image", "keysyms", "render-util", "shape")
    return (
        LINUX
        and is_met("qt")
        and all(map(find_library, ("xkbcommon-x11", *(f"xcb-{name}" for name in plug_in_needs))))
    )


def _has_compiler():
    if "LABTM_TEST_LIBRARIES" in os.environ:  # they were compiled beforehand
        return True
    return shutil.which("gcc") and (not LINUX or Path("/usr/include/stdlib.h").exists())


def _has_symbolic_links():
    if not WINDOWS:
        return True
    from tempfile import TemporaryDirectory

    with TemporaryDirectory() as folder:
        link = Path(folder, "link")
        try:
            link.symlink_to(__file__)
        except OSError:
            return False
        return link.is_symlink()


REQUIREMENTS = {
    "qt": Requirement("Qt's system libraries", lambda: _imports("PyQt6.QtWidgets"), LINUX),
    "opencv": Requirement(
        "the system libraries of OpenCV, which slmsuite imports too", lambda: _imports("cv2"), LINUX
    ),
    "xorg": Requirement("Xorg on Linux, with dummy monitors and OpenGL", _has_xorg, LINUX),
    "qt for x": Requirement("Qt's libraries for X on Linux", _has_qt_for_x, LINUX),
    "xvfb": Requirement(
        "Xvfb on Linux, with Qt's libraries for X",
        lambda: is_met("qt for x") and shutil.which("Xvfb"),
        LINUX,
    ),
    "compiler": Requirement("gcc, which builds the virtual camera", _has_compiler, True),
    "genicam": Requirement(
        "the genicam package, with the libraries that it loads",
        lambda: _imports("genicam.gentl"),
        LINUX and find_spec("genicam") is not None,
    ),
    "hcipy": Requirement(
        "hcipy, which cannot be installed on Windows for ARM",
        lambda: not WINDOWS or platform.machine() != "ARM64" or _imports("hcipy"),
    ),
    "micromanager": Requirement(
        "Micro-Manager's demo camera, which cannot be installed on Linux or Windows for ARM",
        lambda: platform.machine() not in ("aarch64", "ARM64"),
    ),
    "pty": Requirement("pseudo-terminals", lambda: hasattr(os, "openpty")),
    "symlinks": Requirement("the right to make symbolic links", _has_symbolic_links),
    "posix": Requirement("POSIX signals, permissions and limits", lambda: os.name == "posix"),
    "linux": Requirement("Linux", lambda: LINUX),
    "windows": Requirement("Windows", lambda: WINDOWS),
    "no wine": Requirement(
        "a system other than Wine, whose clock is so fine that Dask waits for its tick for ever",
        lambda: "LABTM_WINE_DESKTOP" not in os.environ,  # .ci/wine sets it
    ),
    "measured data": Requirement("measured data, which labtm does not ship", SHARED_DATA.is_dir),
}


@cache
def is_met(name):
    return bool(REQUIREMENTS[name].check())


def require(*names):
    """Skip the test, or the module that is being imported, unless the computer has all these."""
    __tracebackhide__ = True
    for name in names:
        if not is_met(name):
            pytest.skip(REQUIREMENTS[name].reason, allow_module_level=True)


def not_available(what):
    """Skip for want of `what`, which no package provides, so that the skip is no failure in CI."""
    __tracebackhide__ = True
    pytest.skip(f"{NOT_AVAILABLE} {what}", allow_module_level=True)


def install_command():
    """The one command that installs every installable requirement on this kind of computer."""
    if WINDOWS:
        return "winget install BrechtSanders.WinLibs.POSIX.UCRT"
    if not LINUX:
        return "xcode-select --install"
    lines = (ROOT / ".ci" / "system-packages.txt").read_text(encoding="utf-8").splitlines()
    packages = " ".join(line for line in lines if line and not line.startswith("#"))
    return f"sudo apt-get update && sudo apt-get install {packages}"
