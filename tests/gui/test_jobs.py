"""The three jobs, done with the mouse and the keyboard alone."""

import csv
import json

import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QImage
from PyQt6.QtWidgets import QCheckBox, QLineEdit

from gui.record_dialog import RecordDialog
from labtm import load_config, load_recording
from labtm.controller import Controller
from labtm.parameters.calibration import load_calibration
from labtm.recording.reader import Recording


def record(person, path, note=""):
    person.press("Record")
    dialog = person.window.findChild(RecordDialog)
    person.qtbot.keyClicks(dialog.note, note)
    person.type(dialog.file, str(path))
    return dialog


@pytest.mark.slow
def test_a_dry_run_starts_by_itself_and_draws_the_loops_own_numbers(launch):
    person = launch()
    person.wait_for_step(0, 10)
    person.press("Pause")
    person.wait_for_state("Paused")
    live, taken = person.turn_to("Live"), person.client.history.newest.index + 1
    person.press("Step")
    person.wait(lambda: len(live.chart.curves["shaped"].yData) == taken + 1)

    with Controller(load_config()) as controller:
        steps = [controller.run.advance() for _ in range(taken + 1)]
    drawn = {beam: live.chart.curves[beam].yData for beam in ("vacuum", "gaussian", "shaped")}
    for beam, values in drawn.items():
        np.testing.assert_allclose(values, [getattr(step, beam).eta for step in steps], rtol=1e-5)
        assert live.eta[beam].value == f"{values[-1]:.2f}"
    assert drawn["shaped"][9] > drawn["gaussian"][9] + 0.3
    assert person.window.badges.kind.text() == "SIMULATED"
    assert live.rate.detail == "slowed for watching"

    person.press("Reset estimate")
    person.press("Step")
    person.wait_for_step(0, taken + 1)
    assert person.client.history.newest.learning
    person.press("Stop")
    person.wait(lambda: person.window.status_line.shutter.text() == "Laser blocked")
    person.press("Step")
    person.wait(lambda: len(live.chart.curves["shaped"].yData) == 1)
    assert live.chart.curves["gaussian"].yData[0] == pytest.approx(drawn["gaussian"][0], abs=0.01)


@pytest.mark.slow
def test_the_imperfect_bench_is_calibrated_and_then_tells_the_truth(launch, tmp_path):
    person = launch()
    person.wait_for_state("Running")
    person.turn_to("Devices")
    person.press("Disconnect")
    person.choose("preset", "Imperfect")
    person.press("Connect")
    person.wait_for_state("Stopped")
    assert person.window.status_line.calibration.text() == "Not calibrated"

    alignment = person.turn_to("Alignment")
    person.press("Begin")
    person.wait(lambda: alignment.tiles[0].readout.value != "–")
    assert abs(float(alignment.tiles[0].readout.value)) > 1 and "mirror" in alignment.advice.text()

    page = person.turn_to("Calibration")
    person.type(page.file, "today.h5")
    person.press("Calibrate")
    person.wait(lambda: page.progress.isVisible() and page.progress.value() > 0)
    person.wait(lambda: "saved and in use" in page.summary.text())
    for place in range(page.steps.topLevelItemCount()):
        item = page.steps.topLevelItem(place)
        middle = page.steps.visualItemRect(item).center()
        person.qtbot.mouseClick(page.steps.viewport(), Qt.MouseButton.LeftButton, pos=middle)
        assert item.text(1) in ("✓ passed", "! warning")
        assert page.title.text().startswith(item.text(0)) and page.finding.text()
        assert page.pictures.views
    person.wait(lambda: person.window.status_line.calibration.text().startswith("Calibrated"))
    assert page.report.report.is_file()

    person.press("Full speed")
    person.press("Start")
    person.wait_for_step(0, 15)
    point = person.client.history.newest
    assert point.eta["vacuum"] > 0.8
    assert point.eta == pytest.approx(point.eta_true, abs=0.03)
    person.press("Pause")

    person.turn_to("Devices")
    person.press("Save as bench.toml…")
    person.name_file("bench.toml")
    person.wait((tmp_path / "bench.toml").exists)
    saved = load_config(tmp_path / "bench.toml")
    assert saved.preset == "bench-imperfect"
    created = person.client.status.calibrated
    assert load_calibration(saved.calibration).created == created

    person.press("Disconnect")
    person.choose("preset", "Ideal")
    person.press("Connect")
    person.wait_for_state("Stopped")
    person.turn_to("Calibration")
    person.press("Load…")
    person.name_file("today.h5")
    person.wait(
        lambda: "camera" in person.window.banner.refusal.cause or person.client.status.warnings
    )
    person.turn_to("Devices")
    person.press("Disconnect")
    person.press("Open settings…")
    person.name_file("bench.toml")
    assert "“Preset”" in person.answer("Open without saving")
    person.wait(lambda: person.client.status.config == saved and person.client.status.devices)
    assert person.client.status.calibrated == created


@pytest.mark.slow
def test_a_run_is_recorded_with_its_changes_then_reopened_and_exported(launch, tmp_path):
    person, path = launch({"run.steps": 14}), tmp_path / "night.h5"
    person.press("Stop")
    person.wait_for_state("Stopped")
    record(person, path, "New mirror")
    person.wait(lambda: person.window.findChild(RecordDialog) is None)
    person.press("Controls")
    for _ in range(3):
        person.press("Step")
    person.enter("turbulence.rytov", "0,5")
    person.press("Full speed")
    person.press("Start")
    person.wait(lambda: person.client.pace.steps_recorded > 28)
    assert "RECORDING" in person.window.status_line.recording.text()
    person.press("Stop")
    person.wait(lambda: person.window.status_line.recording.text() == "Not recording")

    data = load_recording(path)
    assert data.attrs["note"] == "New mirror" and data.attrs["simulated"]
    with Recording(path) as recording:
        (event,) = recording.events()
    assert (event.step, json.loads(event.text)) == (3, {"turbulence.rytov": 0.5})

    page = person.turn_to("Recordings")
    person.press("Open…")
    person.name_file(path)
    person.wait(page.slider.isVisible)
    assert page.kind.text() == "SIMULATED DATA" and page.note.text() == "New mirror"
    for key in (Qt.Key.Key_PageUp, Qt.Key.Key_Right, Qt.Key.Key_Right):
        person.qtbot.keyClick(page.slider, key)
    assert (
        "realization 1, step 2" in page.place.text()
        and "Rytov variance 0.5" in page.conditions.text()
    )
    np.testing.assert_array_equal(page.received.pictures[0].values, data["probe_field"][16])
    shaped = data["eta"].sel(beam="shaped").values
    np.testing.assert_array_equal(page.chart.curves["shaped"].yData, shaped[14:28])

    person.press("Export data…")
    person.name_file("table")
    person.wait((tmp_path / "table.csv").exists)
    with (tmp_path / "table.csv").open(newline="") as file:
        np.testing.assert_array_equal(
            [float(r["eta_shaped"]) for r in csv.DictReader(file)], shaped
        )
    page.look.figure_width.setCurrentText("one-column")
    person.press("Export figures…")
    person.name_file("figures")
    person.wait(page.report.isVisible)
    assert {".pdf", ".png", ".html"} <= {file.suffix for file in (tmp_path / "figures").iterdir()}
    svg = (tmp_path / "figures" / "case-2-over-time.svg").read_text("utf-8")
    assert 'width="238.11' in svg and page.playback.path.name not in svg  # 84 mm, and no title


def test_shortcuts_pause_open_the_growing_recording_and_save_a_picture(launch, tmp_path):
    person = launch(out=tmp_path / "run.h5")
    person.wait_for_step(0, 8)
    person.shortcut("Ctrl+O")
    person.name_file("run.h5")
    page, banner = person.turn_to("Recordings"), person.window.banner
    person.wait(lambda: page.slider.isVisible() or banner.refusal.cause)
    assert not banner.refusal.cause and page.slider.maximum() > 0
    person.shortcut("F6")
    person.wait_for_state("Paused")
    person.shortcut("Ctrl+P")
    person.name_file("picture")
    person.wait((tmp_path / "picture.png").exists)
    assert QImage(str(tmp_path / "picture.png")).size() == person.window.size()
    person.shortcut("Ctrl+Q")
    assert "ends the recording" in person.answer("Quit")
    person.wait(person.window.isHidden)
    assert load_recording(tmp_path / "run.h5").sizes["step"] > page.slider.maximum()


def test_recording_never_replaces_a_file_and_a_foreign_one_is_explained(launch, tmp_path):
    precious = tmp_path / "precious.h5"
    precious.write_text("last night")
    person = launch()
    person.press("Pause")
    dialog = record(person, precious)
    assert dialog.isVisible() and "exists already" in dialog.remark.text()
    person.press("Cancel", dialog)
    person.turn_to("Recordings")
    person.press("Open…")
    person.name_file(precious)
    person.wait(lambda: "precious.h5" in person.window.banner.refusal.cause)
    assert person.window.banner.refusal.remedy and precious.read_text() == "last night"


def test_estimator_objective_and_modes_change_during_a_recording(launch, tmp_path):
    person = launch(out=tmp_path / "run.h5", size=(1366, 860))
    live = person.turn_to("Live")
    person.press("Controls")
    person.click(person.control("estimator.modes", QCheckBox))
    person.enter("estimator.modes", "15")
    person.wait(lambda: person.client.scene and person.client.scene.estimate.shape[1] == 15)
    person.choose("objective.kind", "Power in the focus")
    person.enter("objective.focus_x_mm", "500")
    person.wait(lambda: person.window.banner.refusal.cause)
    assert person.control("objective.focus_x_mm", QLineEdit).text() == "0 mm"
    person.choose("estimator.kind", "Predictive")
    person.wait(lambda: person.client.scene.config.estimator.kind == "predictive")
    person.wait(lambda: "focus" in live.merit["shaped"].detail and live.merit["shaped"].isVisible())

    controls = person.window.docks["controls"].page
    person.pick(controls.mode, "HG2,1")
    person.press("Send")
    person.wait(lambda: live.fields.pictures[0].title == "HG2,1 by hand received")
    person.wait_for_state("Paused")
    person.close()
    assert load_recording(tmp_path / "run.h5")["modes"].values[-1] == 15
