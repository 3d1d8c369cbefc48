"""The orderly stop when Windows ends the process, which leaves labtm about 5 s."""

import signal
import subprocess
import sys
import threading
import time

import pytest

from labtm import load_recording
from labtm.cli import stopping
from labtm.formats import is_marked_open
from labtm.tasks.interrupts import stop_requests

# labtm with a thread that does as Windows does: it makes the call, and then ends the process.
ENDED_BY_WINDOWS = """
import ctypes, os, sys, threading, time
from labtm.cli import main
from labtm.loop import Loop
import labtm.devices.rig as rig

ending, steps = sys.argv.pop(1), threading.Semaphore(0)
take_step, close_shutter = Loop.step, rig.close_shutter

def step(*arguments):
    steps.release()
    return take_step(*arguments)

def close_slowly(shutter):
    time.sleep(0.3)
    close_shutter(shutter)
    if not shutter.is_open():
        open("shutter closed", "w").close()

def end():
    for _ in range(4):
        steps.acquire()
    if ending == "close the console":
        ctypes.windll.kernel32.CtrlRoutine(2)  # where Windows starts its thread for the event
    else:
        user32, window, owner = ctypes.windll.user32, 0, ctypes.c_ulong()
        while owner.value != os.getpid():
            window = user32.FindWindowExW(0, window, None, "labtm shutdown listener")
            user32.GetWindowThreadProcessId(window, ctypes.byref(owner))
        assert user32.SendMessageW(window, 0x11, 0, 0)  # WM_QUERYENDSESSION
        user32.SendMessageW(window, 0x16, 1, 0)  # WM_ENDSESSION
    os._exit(99)

Loop.step, rig.close_shutter = step, close_slowly
threading.Thread(target=end, daemon=True).start()
main()
"""


@pytest.mark.requires("windows")
@pytest.mark.parametrize("ending", ["close the console", "log off"])
@pytest.mark.parametrize("command", ["run --realizations 100000", "gui"])
def test_the_shutter_and_the_recording_are_closed_first(tmp_path, monkeypatch, command, ending):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    arguments = [ending, *command.split(), "--out", "run.h5"]
    done = subprocess.run(
        [sys.executable, "-c", ENDED_BY_WINDOWS, *arguments], cwd=tmp_path, capture_output=True
    )
    assert (tmp_path / "shutter closed").exists(), done.stderr
    assert b"cannot open" not in done.stderr
    assert not is_marked_open(tmp_path / "run.h5")
    assert load_recording(tmp_path / "run.h5").sizes["step"] >= 3


@pytest.fixture
def stop_from_a_thread():
    thread = threading.Thread(target=stopping.stop_promptly)
    yield thread
    thread.join()


def test_a_step_that_takes_too_long_is_interrupted(stop_from_a_thread, monkeypatch):
    monkeypatch.setattr(stopping, "_STEP_PATIENCE_S", 0.5)
    with pytest.raises(KeyboardInterrupt), stop_requests():
        stop_from_a_thread.start()
        for _ in range(3000):
            time.sleep(0.01)


@pytest.mark.parametrize("after_ctrl_c", [False, True])
def test_closing_the_bench_is_not_interrupted(stop_from_a_thread, after_ctrl_c):
    interrupted = False
    try:
        with stop_requests() as stop:
            if after_ctrl_c:
                signal.raise_signal(signal.SIGINT)
            stop_from_a_thread.start()
            while not stop.is_set():
                time.sleep(0.01)
            stop_from_a_thread.join()  # the bench is being closed for as long as that waits
    except KeyboardInterrupt:
        interrupted = True
    assert not interrupted
