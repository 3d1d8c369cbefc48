"""`labtm` itself: in a real X window, and where no window can open."""

import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import PyQt6
import pytest
from PIL import ImageColor, ImageGrab

from gui.theme import BLUE, ORANGE
from labtm import load_recording
from labtm.doctor.display import debian_package
from labtm.recording.recovery import is_marked_open
from tests.support.commands import labtm, start_labtm
from tests.support.requirements import require


@pytest.fixture(autouse=True)
def no_display(monkeypatch, tmp_path):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "settings"))
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def xvfb(no_display, monkeypatch):
    require("xvfb")
    read_end, write_end = os.pipe()
    options = f"-displayfd {write_end} -screen 0 1366x768x24 -nolisten tcp -noreset".split()
    with subprocess.Popen(["Xvfb", *options], pass_fds=[write_end], stderr=subprocess.DEVNULL) as x:
        os.close(write_end)
        with os.fdopen(read_end) as pipe:
            name = f":{pipe.readline().strip()}"
        monkeypatch.setenv("DISPLAY", name)
        yield name
        x.terminate()


def shaped_leads_px(display):
    """How far the blue curve lies above the orange one, between the eighth and tenth steps."""
    strip = np.asarray(ImageGrab.grab((210, 290, 235, 680), xdisplay=display).convert("RGB"))
    blue, orange = (np.nonzero((strip == ImageColor.getrgb(c)).all(-1))[0] for c in (BLUE, ORANGE))
    return orange.min() - blue.max() if blue.size and orange.size else 0


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_in_a_real_x_window_the_shaped_curve_rises_and_a_signal_closes_cleanly(
    xvfb, tmp_path, ending
):
    with start_labtm("--out", "run.h5") as child:
        try:
            deadline = time.monotonic() + 200
            while shaped_leads_px(xvfb) < 100:
                assert child.poll() is None and time.monotonic() < deadline
                time.sleep(0.3)
            child.send_signal(ending)
            _, said = child.communicate(timeout=60)
        finally:
            child.kill()
    assert child.returncode == 0 and "Traceback" not in said
    assert not is_marked_open(tmp_path / "run.h5")
    assert f"Recorded {load_recording(tmp_path / 'run.h5').sizes['step']} steps" in said
    assert (tmp_path / "settings" / "labtm" / "window.ini").is_file()


@pytest.mark.requires("linux")
def test_without_a_display_it_says_so_and_runs_in_the_terminal_leaving_no_file(tmp_path):
    result = labtm("gui", "--steps", 12)
    assert result.exit_code == 0
    assert "DISPLAY is not set" in result.stderr and "ssh -X" in result.stderr
    assert "12 steps" in result.stdout and "shaped" in result.stdout
    assert not list(tmp_path.iterdir())


@pytest.mark.requires("qt for x")
def test_a_display_that_is_gone_is_named_and_out_is_kept(monkeypatch, tmp_path):
    monkeypatch.setenv("DISPLAY", "none")
    result = labtm("gui", "--steps", 2, "--out", "kept.h5")
    assert result.exit_code == 0 and "display none cannot be reached" in result.stderr
    assert load_recording(tmp_path / "kept.h5").sizes["step"] == 2


@pytest.mark.slow
def test_the_library_that_is_really_missing_is_named_with_its_package(xvfb, monkeypatch, tmp_path):
    copy = tmp_path / "site" / "PyQt6"
    shutil.copytree(Path(PyQt6.__file__).parent, copy, copy_function=os.symlink)
    plug_in = copy / "Qt6" / "plugins" / "platforms" / "libqxcb.so"
    broken = plug_in.read_bytes().replace(b"libxcb-icccm.so.4", b"libxcb-icccm.so.9")
    plug_in.unlink()
    plug_in.write_bytes(broken)
    monkeypatch.setenv("PYTHONPATH", str(copy.parent), prepend=os.pathsep)
    with start_labtm("--steps", 2) as child:
        table, said = child.communicate()
    assert child.returncode == 0 and "2 steps" in table
    assert "lacks libxcb-icccm.so.9." in said and "sudo apt install libxcb-icccm9\n" in said


@pytest.mark.parametrize(
    ("library", "package"),
    [
        ("libxcb-cursor.so.0", "libxcb-cursor0"),
        ("libxkbcommon-x11.so.0", "libxkbcommon-x11-0"),
        ("libEGL.so.1", "libegl1"),
        ("libgthread-2.0.so.0", "libglib2.0-0"),
    ],
)
def test_libraries_map_to_debians_packages(library, package):
    assert debian_package(library) == package


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--rytov", "-1"], "turbulence.rytov"),
        (["--preset", "link"], "labtm study"),
        (["--calibration", "absent.h5"], "absent.h5"),
        (["--out", "night.mat"], "ends in .mat"),
        (["--set", "camera.driver=genicam"], "does not start a run unasked"),
    ],
)
@pytest.mark.requires("linux")
def test_a_mistake_is_answered_in_the_terminal(arguments, words):
    result = labtm("gui", *arguments)
    assert result.exit_code == 2 and words in result.stderr
