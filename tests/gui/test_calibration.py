"""The window while the bench is calibrated, with a loaded calibration, and with a doubtful one."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QCheckBox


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
    assert len(page.results) >= 2


def test_a_failed_calibration_can_be_tried_again_at_once(launch):
    person = launch({"simulation.blocked_arm": "reference"})
    page = person.turn_to("Calibration")
    for _ in range(2):
        person.press("Calibrate")
        person.wait(page.start.isEnabled)
        assert page.summary.text().startswith("A step failed")
