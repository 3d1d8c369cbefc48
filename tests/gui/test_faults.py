"""Faults, bad frames, things done by hand, and closing in the middle of any of them."""

import shutil
import threading
import time

import psutil
import pytest
from PyQt6.QtWidgets import QCheckBox

from drivers import DeviceTimeoutError
from labtm import load_recording
from labtm.recording.recovery import is_marked_open
from tests.support.faults import spoil_frames


def twin_of(person):
    return person.on_bench(lambda controller: controller.bench.twin)


def unplug(person):
    person.client.submit(lambda controller: spoil_frames(controller, lambda n: "unplugged"))
    person.wait_for_state("Fault")


def test_a_fault_shows_its_remedy_and_the_recorded_run_goes_on_after_reconnecting(launch, tmp_path):
    person = launch(out=tmp_path / "run.h5")
    person.wait_for_step(0, 1)
    twin, notice = twin_of(person), person.window.banner.fault
    unplug(person)
    assert notice.isVisible()
    assert (notice.cause, notice.remedy) == ("The camera is gone.", "Plug it in.")
    assert not twin.shutter.passes_light
    person.press("Reconnect")
    person.wait_for_step(1, 1)
    assert not notice.isVisible()
    person.close()
    assert set(load_recording(tmp_path / "run.h5")["realization"].values) == {0, 1}


def test_a_panel_that_stops_is_named_and_its_steps_are_marked(launch):
    person = launch()
    person.wait_for_step(0, 3)
    panel = twin_of(person).slm2
    person.client.submit(lambda _: setattr(panel, "show", lambda frame: None))
    person.wait_for_state("Fault")
    assert "SLM 2 does not respond" in person.window.banner.fault.cause
    assert not twin_of(person).shutter.passes_light
    assert person.client.history.present.tally.steps_in_doubt > 0


def test_a_full_disk_pauses_the_run_and_leaves_the_recording_whole(launch, tmp_path, monkeypatch):
    person = launch(out=tmp_path / "run.h5")
    person.wait_for_step(0, 1)
    full = shutil.disk_usage(tmp_path)._replace(free=0)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: full)
    person.wait_for_state("Paused")
    person.wait(lambda: "is full" in person.window.banner.refusal.cause)
    assert person.window.status_line.recording.text() == "Not recording"
    assert load_recording(tmp_path / "run.h5").sizes["step"] > person.client.history.newest.index


def test_saturation_is_marked_and_said_and_gives_no_eta(launch):
    person = launch()
    camera = person.turn_to("Camera")
    person.wait_for_state("Running")
    person.click(person.control("camera.exposure_ms", QCheckBox))
    person.enter("camera.exposure_ms", "400")
    person.wait(lambda: camera.saturated.value not in ("–", "0"))
    marked = sum(picture.marked.sum() for picture in camera.gallery.pictures)
    assert marked == int(camera.saturated.value) > 100
    assert "saturated" in person.window.banner.warning.cause
    live = person.turn_to("Live")
    person.wait(lambda: live.eta["gaussian"].value == "–" and live.eta["gaussian"].detail)


def test_a_bench_without_a_shutter_waits_for_the_person(launch):
    person = launch({"shutter.driver": "manual"})
    person.wait(lambda: person.window.banner.instruction.cause == "Let the laser onto the bench.")
    person.press("Cancel")
    person.press("Reconnect")
    person.wait(person.window.banner.instruction.isVisible)
    assert person.client.history.newest is None
    person.press("Done")
    person.press("Step")
    person.wait_for_step(0, 0)


def test_a_failed_calibration_gives_advice_and_is_not_used(launch, tmp_path):
    person = launch({"simulation.blocked_arm": "reference"})
    page = person.turn_to("Calibration")
    person.press("Calibrate")
    person.wait(lambda: "A step failed" in page.summary.text())
    assert "failed" in page.title.text() and page.advice.text()
    person.wait_for_state("Stopped")
    assert person.client.status.calibrated is None and not list(tmp_path.glob("*.h5"))


def test_stop_cancels_a_calibration_and_the_bench_runs_as_before(launch, tmp_path):
    person = launch()
    page = person.turn_to("Calibration")
    person.press("Calibrate")
    person.wait(lambda: len(page.results) >= 2)
    person.press("Stop")
    person.wait(lambda: "Cancelled" in page.summary.text())
    person.wait(lambda: person.window.status_line.shutter.text() == "Laser blocked")
    before = person.client.history
    person.press("Step")
    person.wait(lambda: person.client.history is not before and person.client.history.newest)
    assert person.client.history.newest.eta["vacuum"] == pytest.approx(0.863, abs=0.01)
    assert not list(tmp_path.glob("calibration*"))


def dead_camera(person):
    waiting = threading.Event()

    def never():
        waiting.set()
        time.sleep(0.2)
        raise DeviceTimeoutError("No frame came.", "Check the cable.")

    twin_of(person).camera.capture = never
    person.wait(waiting.is_set)


def busy_on(title, button, state):
    def begin(person):
        person.press("Record")  # which ends the recording, as these need
        person.turn_to(title)
        person.press(button)
        person.wait_for_state(state)
        return True

    return begin


def asking(person):
    person.client.submit(lambda controller: controller.bench.rig.ask("Wipe the mirror."))
    person.wait(person.window.banner.instruction.isVisible)


def searching(person):
    person.turn_to("Devices")
    person.press("Look for devices")


@pytest.mark.parametrize(
    "enter_state",
    [
        pytest.param(lambda person: None, id="running"),
        pytest.param(lambda person: person.press("Pause"), id="paused"),
        pytest.param(busy_on("Calibration", "Calibrate", "Calibrating"), id="calibrating"),
        pytest.param(busy_on("Alignment", "Begin", "Aligning"), id="aligning"),
        dead_camera,
        unplug,
        asking,
        searching,
    ],
)
@pytest.mark.slow
def test_closing_leaves_a_whole_recording_a_closed_shutter_and_nothing_running(
    launch, tmp_path, enter_state
):
    threads, children = set(threading.enumerate()), set(psutil.Process().children())
    person = launch(out=tmp_path / "run.h5")
    person.wait_for_step(0, 1)
    twin = twin_of(person)
    ended_first = enter_state(person)
    person.close()
    assert not twin.shutter.passes_light and twin.camera.closed
    assert set(threading.enumerate()) <= threads and set(psutil.Process().children()) <= children
    assert not is_marked_open(tmp_path / "run.h5")
    recorded, newest = (
        load_recording(tmp_path / "run.h5").sizes["step"],
        person.client.history.newest,
    )
    if ended_first:
        assert recorded >= 2
    else:
        assert recorded == 50 * newest.realization + newest.index + 1


def test_closing_while_connecting_leaves_nothing_running(launch):
    threads = set(threading.enumerate())
    launch().close()
    assert set(threading.enumerate()) <= threads
