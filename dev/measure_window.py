"""Measures the window on the simulated bench. It needs a display, and `pip install psutil`.

python measure_window.py startup stalls slowdown
python measure_window.py soak --minutes 20
python measure_window.py screenshots --size 1366x768 --folder shots
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the labtm command does

import numpy as np
import psutil
from PyQt6.QtCore import QEventLoop, Qt, QTimer
from PyQt6.QtWidgets import QApplication

import labtm
from drivers import DeviceTimeoutError
from gui.app import open_window
from gui.views.playback import Playback
from labtm.controller import Activity, Controller

LIVE_PAGES = ("live", "beams", "camera", "panels", "estimate", "statistics")

# The labtm command itself, with a watcher that speaks up when the first field has been drawn.
WATCHED_COMMAND = """
import sys, threading, time

def watch():
    while not hasattr(sys.modules.get("gui.widgets.gallery"), "PictureGrid"):
        time.sleep(0.02)
    from PyQt6.QtCore import QTimer
    gallery = sys.modules["gui.widgets.gallery"].PictureGrid
    display = gallery.display
    def announce(self, *pictures):
        gallery.display = display
        display(self, *pictures)
        QTimer.singleShot(1, lambda: print("drawn", flush=True))
    gallery.display = announce

threading.Thread(target=watch, daemon=True).start()
from labtm.cli import main
main()
"""


def wait(seconds, until=None):
    """Run the event loop for so long, or until the condition holds."""
    loop, check, end = QEventLoop(), QTimer(), time.monotonic() + seconds
    check.timeout.connect(lambda: (time.monotonic() > end or (until and until())) and loop.quit())
    check.start(50)
    loop.exec()
    check.stop()
    if until and not until():
        raise TimeoutError


@contextmanager
def running_window(options, preset="bench"):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with open_window(labtm.load_config(preset=preset), folder / "window.ini") as window:
            window.showNormal()
            window.resize(*map(int, options.size.split("x")))
            wait(300, lambda: window.client.scene)
            wait(1)
            yield window, folder
            window.quit()
            wait(60, window.isHidden)


def turn_to(window, name):
    window.docks[name].bring_forward()
    wait(60, lambda: window.docks[name].page)
    return window.docks[name].page


def reach(window, activity):
    wait(900, lambda: window.client.status.activity is activity)


@contextmanager
def longest_stall(what):
    """The longest gap between the ticks of a 2 ms timer, and the most work done in one gap."""
    ticks, timer = [(time.perf_counter(), time.thread_time())], QTimer()
    timer.setTimerType(Qt.TimerType.PreciseTimer)
    timer.timeout.connect(lambda: ticks.append((time.perf_counter(), time.thread_time())))
    timer.start(2)
    yield
    timer.stop()
    wall, work = (max(b - a for a, b in pairwise(t)) * 1e3 for t in zip(*ticks, strict=True))
    print(f"longest stall, {what}: {wall:.0f} ms (the window's own CPU: {work:.0f} ms)")


def calibrate(window, folder):
    page = turn_to(window, "calibration")
    page.file.setText(str(folder / "calibration.h5"))
    page.start.click()
    reach(window, Activity.CALIBRATING)
    reach(window, Activity.STOPPED)


def kill_camera(controller):
    def never():
        time.sleep(controller.config.camera.timeout_s)
        raise DeviceTimeoutError("The camera gave no frame.", "Check its cable, then reconnect.")

    controller.bench.rig.devices.camera.capture = never


def startup(options):
    times, work = [], []
    for _ in range(6):
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            with subprocess.Popen(
                [sys.executable, "-c", WATCHED_COMMAND],
                stdout=subprocess.PIPE,
                env=os.environ | {"XDG_CONFIG_HOME": folder},
            ) as child:
                assert child.stdout.readline().strip() == b"drawn"
                times.append(time.perf_counter() - began)
                work.append(sum(psutil.Process(child.pid).cpu_times()[:4]))
                child.send_signal(signal.SIGTERM)
    wall, cpu = np.median([times[1:], work[1:]], axis=1)  # the first may have compiled the kernels
    print(f"first data on screen: {wall:.2f} s ({cpu:.2f} s of CPU)")


def stalls(options):
    with running_window(options, "bench-imperfect") as (window, folder):
        with longest_stall("calibrating"):
            calibrate(window, folder)
        window.client.worker.full_speed = True
        window.client.submit(lambda controller: controller.record(folder / "run.h5"))
        window.client.submit(Controller.start)
        for name in LIVE_PAGES:
            with longest_stall(f"opening and watching {name}, recording at full speed"):
                turn_to(window, name)
                wait(4)
        for name in ("alignment", "devices", "recording"):
            with longest_stall(f"opening {name} meanwhile"):
                turn_to(window, name)
                wait(1)
        turn_to(window, "live")
        with longest_stall("waiting for a dead camera"):
            window.client.submit(kill_camera)
            reach(window, Activity.FAULT)


def clocks():
    return np.array([time.perf_counter(), time.process_time()])


def steps_in_window(window):
    """The wall time and the CPU time that some steps took at full speed, and their number."""
    client, marks = window.client, []

    def mark(controller):
        loop = controller.bench.loop
        marks.append((clocks(), controller.config.run.steps * loop.realization + loop.index))

    client.submit(Controller.stop)
    reach(window, Activity.STOPPED)
    wait(0.2)
    client.submit(Controller.start)
    client.submit(mark)
    wait(2)
    client.submit(mark)
    client.submit(Controller.pause)
    reach(window, Activity.PAUSED)
    return (b - a for a, b in zip(*marks, strict=True))


def slowdown(options):
    """The same steps by turns in the window and in a bare loop. CPU time suits a busy machine."""
    with running_window(options) as (window, _), Controller(labtm.load_config()) as bare:
        window.client.worker.full_speed = True
        for name in LIVE_PAGES:
            turn_to(window, name)
            ratios = []
            for _ in range(5):
                shown, steps = steps_in_window(window)
                bare.loop.begin(0)
                began = clocks()
                for _ in range(steps):
                    bare.step()
                ratios.append((clocks() - began) / shown)
            wall, cpu = 1 - np.median(ratios, axis=0)
            print(f"steps lost to the window, {name}: {wall:.0%} (by CPU time: {cpu:.0%})")


def soak(options):
    """Recording at the paced rate, with the pages shown by turns."""
    with running_window(options) as (window, folder):
        redraws = []
        window.client.redraw.connect(lambda: redraws.append(None))
        window.client.submit(lambda controller: controller.record(folder / "run.h5"))
        for minute in range(1, options.minutes + 1):
            redraws.clear()
            began = time.thread_time()
            for name in LIVE_PAGES:
                turn_to(window, name)
                wait(60 / len(LIVE_PAGES))
            print(
                f"minute {minute}: {psutil.Process().memory_info().rss / 1e6:.1f} MB, "
                f"{(time.thread_time() - began) / len(redraws) * 1e3:.1f} ms of CPU a redraw, "
                f"{window.client.pace.steps_recorded} steps",
                flush=True,
            )


def screenshots(options):
    """Every page, with data. QT_SCALE_FACTOR=1.5 and --size 1280x720 give full HD at 150 %."""
    options.folder.mkdir(parents=True, exist_ok=True)

    def shoot(name, file=None):
        turn_to(window, name)
        wait(0.5)
        window.grab().save(str(options.folder / f"{file or name}.png"))

    with running_window(options, "bench-imperfect") as (window, folder):
        client, run = window.client, folder / "run.h5"
        turn_to(window, "alignment").begin.click()
        wait(3)
        shoot("alignment")
        calibrate(window, folder)
        steps = turn_to(window, "calibration").steps
        for place in range(steps.topLevelItemCount()):
            steps.setCurrentItem(steps.topLevelItem(place))
            shoot("calibration", f"calibration-{place + 1}")
        client.worker.full_speed = True
        client.submit(lambda controller: controller.record(run, settings={"run.note": "A dry run"}))
        client.submit(Controller.start)
        wait(300, lambda: client.pace.steps_recorded > 280)
        client.worker.full_speed = False
        for name in (*LIVE_PAGES[::-1], "devices"):
            shoot(name)
        client.submit(Controller.stop_recording)
        wait(60, lambda: client.status.recording is None)
        turn_to(window, "recording").display(Playback(run))
        shoot("recording")
        client.submit(kill_camera)
        reach(window, Activity.FAULT)
        for name in ("controls", "messages"):
            window.docks[name].show()
        shoot("live", "fault")


if __name__ == "__main__":
    measures = {m.__name__: m for m in (startup, stalls, slowdown, soak, screenshots)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", nargs="+", choices=measures)
    parser.add_argument("--size", default="1920x1080")
    parser.add_argument("--minutes", type=int, default=20)
    parser.add_argument("--folder", type=Path, default=Path("screenshots"))
    arguments, application = parser.parse_args(), QApplication([])
    for what in arguments.what:
        measures[what](arguments)
