"""The window while the bench is calibrated, with a loaded calibration, and with a doubtful one."""

import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QCheckBox

from labtm.parameters.calibration import load_calibration
from tests.support.commands import labtm


@pytest.fixture(scope="module")
def calibration_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("calibration") / "ideal.h5"
    assert labtm("calibrate", "--out", path).exit_code == 0
    return path


def tick_only_the_first_steps(page, count):
    for place in range(count, page.steps.topLevelItemCount()):
        page.steps.topLevelItem(place).setCheckState(0, Qt.CheckState.Unchecked)


def test_the_camera_page_marks_its_old_frame_and_locks_the_exposure(launch):
    person = launch()
    person.wait_for_step(0, 0)
    camera, caption = person.turn_to("Camera"), person.window.docks["camera"].caption
    person.wait(lambda: camera.gallery.pictures and "Not live" not in caption.text())
    auto = person.control("camera.exposure_ms", QCheckBox)
    assert auto.isEnabled() and not camera.veil.isVisible()
    for title, button, state in (
        ("Alignment", "Begin", "Aligning"),
        ("Calibration", "Calibrate", "Calibrating"),
    ):
        person.turn_to(title)
        person.press(button)
        person.wait_for_state(state)
        person.turn_to("Camera")
        taken = f"{person.client.scene.taken:%H:%M:%S}"
        assert camera.veil.isVisible() and not auto.isEnabled()
        assert camera.veil.text() == f"Not live ({state.lower()}). This was measured at {taken}."
    person.press("Stop")
    person.wait_for_state("Stopped")
    assert auto.isEnabled() and caption.text().startswith("Not live (stopped)")
    person.press("Start")
    person.wait(lambda: "Not live" not in caption.text())


def test_a_double_click_on_calibrate_while_aligning_calibrates_once(launch, tmp_path):
    person = launch()
    person.turn_to("Alignment")
    person.press("Begin")
    person.wait_for_state("Aligning")
    page = person.turn_to("Calibration")
    tick_only_the_first_steps(page, 2)
    person.type(page.file, "today")
    person.double_click(page.start)
    assert not page.start.isEnabled()  # at once, so that two slower clicks do no harm either
    person.wait(lambda: "saved and in use" in page.summary.text())
    person.wait_for_state("Stopped")
    person.on_bench(lambda controller: None)
    assert not person.window.banner.refusal.cause and "saved and in use" in page.summary.text()
    assert [path.name for path in tmp_path.glob("*.h5")] == ["today.h5"]

    person.type(page.file, "today")
    person.press("Calibrate")
    assert page.summary.text().startswith("today.h5 exists already. Give the name of a new file")
    person.on_bench(lambda controller: controller.record(tmp_path / "run.h5"))
    person.type(page.file, "tomorrow")
    person.press("Calibrate")
    person.wait(lambda: page.summary.text().endswith("Stop the recording first."))
    assert len(page.results) >= 2


def test_a_failed_calibration_can_be_tried_again_at_once(launch):
    person = launch({"simulation.blocked_arm": "reference"})
    page = person.turn_to("Calibration")
    for _ in range(2):
        person.press("Calibrate")
        person.wait(page.start.isEnabled)
        assert page.summary.text().startswith("A step failed")


@pytest.mark.parametrize("by_button", [False, True])
@pytest.mark.slow
def test_a_loaded_calibration_fills_its_page(launch, calibration_file, by_button):
    person = launch(
        {
            "run.steps": 1,
            "run.realizations": 1,
            "calibration": None if by_button else calibration_file,
        }
    )
    page = person.turn_to("Calibration")
    if by_button:
        person.press("Load…")
        person.name_file(calibration_file)
    person.wait(lambda: page.results)
    made = load_calibration(calibration_file).created.astimezone()
    assert page.summary.text().startswith(f"The calibration of {made:%Y-%m-%d %H:%M} is in use.")
    assert "Vacuum η is 0.8" in page.summary.text()
    items = [page.steps.topLevelItem(place) for place in range(page.steps.topLevelItemCount())]
    assert all(item.text(1) for item in items) and page.finding.text()
    page.steps.setCurrentItem(next(i for i in items if i.text(0) == "Phase table of SLM 1"))
    assert page.pictures.views


def test_a_turned_plate_keeps_the_calibration_in_doubt_until_it_is_turned_back(
    launch, calibration_file, monkeypatch
):
    monkeypatch.setattr("gui.banner._WARNING_LINGERS_MS", 0)
    person = launch({"calibration": calibration_file, "run.steps": 14})
    banner, badge = person.window.banner, person.window.status_line.calibration
    statistics, live = person.turn_to("Statistics"), person.turn_to("Live")
    person.press("Full speed")
    person.wait_for_step(1, 0)
    assert badge.property("tone") == "good"

    def turn_plate(angle_deg):
        person.on_bench(lambda c: c.bench.twin.quarter_wave_plate.move_to(angle_deg))

    usual_deg = person.client.status.plates_deg["quarter_wave_plate"]
    turn_plate(20)
    person.wait(banner.doubt.isVisible)
    assert "quarter-wave plate" in banner.doubt.remedy and "mirror" not in banner.doubt.remedy
    assert "run “Polarization analyser” on the Calibration page" in banner.doubt.remedy
    tally, first = person.client.history.present.tally, person.client.history.newest.realization
    medians = tally.medians()
    while person.client.history.newest.realization < first + 2:
        assert banner.doubt.isVisible() and "in doubt" in badge.text()
        person.qtbot.wait(20)
    assert badge.property("tone") == "bad"
    # At full speed, a page is redrawn up to a second after the banner and the badge.
    person.wait(lambda: "in doubt" in live.eta["shaped"].detail)
    person.turn_to("Statistics")
    person.wait(lambda: "in&nbsp;doubt&nbsp;left&nbsp;out" in statistics.chart.key.text())
    assert tally.steps_in_doubt > 14 and tally.medians() == pytest.approx(medians, nan_ok=True)
    person.press("Stop")
    person.wait_for_state("Stopped")
    assert banner.doubt.isVisible() and "in doubt" in badge.text()

    summary = person.turn_to("Calibration").summary
    person.wait(lambda: summary.text().endswith("The bench has changed since."))

    turn_plate(usual_deg)
    person.press("Step")
    person.wait(lambda: not banner.doubt.cause)
    assert badge.text().startswith("Calibrated") and badge.property("tone") == "good"
