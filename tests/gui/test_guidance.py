"""The window leads through the work, says why it refuses, and asks before anything is lost."""

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import h5py
import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import (
    QAbstractButton,
    QAbstractSpinBox,
    QComboBox,
    QDoubleSpinBox,
    QLineEdit,
    QToolTip,
)

from gui.docks import TABS
from gui.views.next_step import WorkDone, next_step
from gui.views.obstacles import has_too_few_steps
from gui.widgets.enabling import why_disabled
from gui.widgets.questions import Question
from labtm import load_config
from labtm.controller import Activity, BenchStatus, Controller, Problem
from labtm.files.matrices import read_matrices
from labtm.parameters.calibration import Calibration
from tests.support.commands import labtm_json
from tests.support.toy_sensor import SteppingSensor

BRIEF = {"estimator.modes": 3, "run.steps": 4, "run.realizations": 1}
CONTROLS = QAbstractButton, QAbstractSpinBox, QComboBox, QLineEdit


class SealedSensor(SteppingSensor):
    calibration_steps = ()


def stopped(launch, settings=BRIEF, **options):
    person = launch(settings, **options)
    person.wait_for_step(0, settings["run.steps"] - 1)
    person.wait_for_state("Stopped")
    return person


def test_the_next_step_leads_from_the_devices_to_the_recording():
    config = load_config(settings={"camera.driver": "genicam"})
    status, done = BenchStatus(Activity.DISCONNECTED, config), WorkDone()
    pages = [next_step(status, done, False).page]
    for of_status, of_work in (
        ({"activity": Activity.STOPPED}, {}),
        ({}, {"beam_found": True}),
        ({}, {"aligned": True}),
        ({"calibrated": datetime.now(UTC)}, {}),
        ({}, {"unseen": Path("night.h5")}),
    ):
        status, done = replace(status, **of_status), replace(done, **of_work)
        pages.append(next_step(status, done, False).page)
    assert pages == ["devices", "sensor_view", "alignment", "calibration", "campaign", "recording"]
    assert next_step(status, WorkDone(), in_doubt=True).page == "calibration"
    for clicks, page in ((0, "campaign"), (9, "alignment")):  # on the ideal simulated bench
        config = load_config(settings={"simulation.knob_clicks": [clicks] * 6})
        assert next_step(BenchStatus(Activity.STOPPED, config), WorkDone(), False).page == page


@pytest.mark.parametrize(
    ("settings", "hidden"),
    [
        ({}, ["Matrix"]),
        ({"preset": "real-medium"}, ["Study"]),
        ({"sensor.kind": "tests.gui.test_guidance:SealedSensor"}, ["Alignment", "Matrix"]),
    ],
)
def test_only_the_pages_that_the_parts_need_are_listed(settings, hidden):
    config = load_config(settings=settings)
    assert [spec.title for spec in TABS if not spec.is_needed(config)] == hidden


@pytest.mark.slow
def test_no_key_ends_or_spoils_a_campaign_unasked(launch):
    person = stopped(launch)
    client, page = person.client, person.turn_to("Campaign")
    assert "Matrix" not in person.tabs()
    person.type(page.form.realizations, "50")
    person.type(page.form.file, "night")
    person.press("Start campaign")
    person.wait(lambda: client.status.in_campaign)
    person.shortcut("F6")
    person.wait_for_state("Paused")
    person.shortcut("F7")
    person.wait(lambda: client.history.newest and client.pace.steps_recorded)
    age = person.on_bench(lambda controller: controller.bench.loop._age)
    person.shortcut("Ctrl+E")
    assert person.on_bench(lambda controller: controller.bench.loop._age) == age > 0
    for keys in ("Ctrl+R", "Ctrl+Q"):
        person.shortcut(keys)
        question = person.dialog(Question)
        assert "ends the campaign in night.h5" in question.text.text()
        assert "not saved" not in question.text.text()  # its cases are not the user's settings
        person.qtbot.keyClick(question, Qt.Key.Key_Return)
    person.press("Controls")
    person.enter("estimator.regularization", "0.5")
    assert "campaign is under way" in person.answer("Cancel")
    assert person.control("estimator.regularization", QDoubleSpinBox).value() == 0.001
    person.turn_to("Devices")
    person.press("Disconnect")
    person.answer("Cancel")
    assert person.on_bench(lambda controller: controller.status().in_campaign)
    person.shortcut("Ctrl+R")
    person.answer("End the campaign")
    person.wait(lambda: person.window.navigation.step.title == "See the result")


def test_unsaved_settings_are_asked_about_and_the_next_start_offers_them(launch, tmp_path):
    person = stopped(launch)
    assert not person.window.banner.last_bench.cause
    person.press("Controls")
    person.enter("turbulence.rytov", "0.3")
    person.wait(person.window.files.unsaved)
    person.shortcut("Ctrl+Q")
    assert "“Rytov variance” is not saved" in person.answer("Save the settings…")
    person.name_file(tmp_path / "lab.toml")
    person.wait(person.window.isHidden)

    person = stopped(launch)
    person.wait(person.window.banner.last_bench.isVisible)
    assert "lab.toml" in person.window.banner.last_bench.cause
    assert person.client.status.config.turbulence.rytov == 1
    person.press("Open it")
    person.wait(lambda: person.window.files.settings == tmp_path / "lab.toml")
    assert person.client.status.config.turbulence.rytov == 0.3
    person.shortcut("Ctrl+Q")
    person.wait(person.window.isHidden)


@pytest.mark.slow
def test_recent_files_open_from_the_menu_and_a_lost_one_is_named(launch, tmp_path):
    labtm_json("calibrate", "beam", "--out", "today.h5")
    stopped(launch, BRIEF | {"calibration": "today.h5"}, out=tmp_path / "run.h5").close()
    person = stopped(launch)
    person.menu("Recent calibrations", "today.h5")
    person.wait(lambda: person.client.status.calibrated)
    person.menu("Recent recordings", "run.h5")
    dock = person.window.docks["recording"]
    person.wait(lambda: dock.page and dock.page.playback)
    assert len(dock.page.playback) == 4 and "Recordings" in person.tabs()
    (tmp_path / "today.h5").unlink()
    person.menu("Recent calibrations", "today.h5")
    person.wait(lambda: "today.h5" in person.window.banner.refusal.cause)


def test_the_badge_counts_warned_steps_and_a_refusal_ends_with_its_cause(launch, monkeypatch):
    person = stopped(launch)
    window, refusal = person.window, person.window.banner.refusal
    badge, config = window.status_line.calibration, person.client.status.config
    monkeypatch.setattr(Calibration, "check", lambda *given: ())
    for verdict, words, tone in (("passed", "now", "good"), ("warning", "4 warnings", "warning")):
        steps = {name: {"title": name.upper(), "verdict": verdict} for name in "abcd"}
        made = Calibration(datetime.now(UTC), config, {}, {}, steps)
        person.on_bench(lambda controller, made=made: controller.bench.use_calibration(made))
        person.wait(lambda words=words: badge.text().endswith(words))
        assert badge.property("tone") == tone
    assert "A, B, C, D" in badge.toolTip()

    steps = person.turn_to("Campaign").form.steps
    person.type(steps, "2.5")
    person.wait(refusal.isVisible)
    person.type(steps, "25")
    assert not refusal.cause
    person.client.report(Problem("That file is gone.", "Choose another."))
    person.wait(refusal.isVisible)
    person.press("Step")
    assert not refusal.cause

    person.turn_to("Devices")
    person.press("Disconnect")
    person.wait_for_state("Disconnected")
    person.on_bench(lambda controller: controller.fail(Problem("No such camera.", "Choose one.")))
    person.wait(window.banner.fault.isVisible)
    person.on_bench(lambda controller: controller.change({"channel.wavelength_nm": 640}))
    person.wait(lambda: not window.banner.fault.cause)


def unexplained(person):
    """The disabled controls on all pages that give no reason. There must be some that do."""
    person.wait(lambda: all(dock.page for dock in person.window.docks.values()))
    disabled = [c for c in person.window.findChildren(CONTROLS) if not c.isEnabled()]
    disabled = [c for c in disabled if not c.isHidden()]
    assert disabled
    return [(type(c), c.toolTip()) for c in disabled if not why_disabled(c)]


@pytest.mark.slow
def test_every_disabled_control_says_why_and_calibrate_connects_by_itself(launch):
    person = stopped(launch)
    for spec in TABS:
        person.turn_to(spec.title)
    assert not unexplained(person)
    (pause,) = person.buttons("Pause")
    person.qtbot.mouseClick(pause, Qt.MouseButton.LeftButton)
    assert QToolTip.text().startswith("No run is under way.")

    sensor = person.turn_to("Sensor")
    person.press("Begin")
    person.wait(sensor.end.isEnabled)
    person.press("Unlock")
    person.press("Move the ROI to the spot")
    person.wait(lambda: person.client.status.config.camera.beam_centre_px and sensor.newest)
    assert not unexplained(person)
    person.turn_to("Alignment")
    person.press("Begin")
    person.press("End")
    person.wait_for_state("Disconnected")
    assert not unexplained(person)
    page = person.turn_to("Calibration")
    for place in range(1, page.steps.topLevelItemCount()):
        page.steps.topLevelItem(place).setCheckState(0, Qt.CheckState.Unchecked)
    person.press("Calibrate")
    assert not unexplained(person)
    person.wait(lambda: person.client.status.calibrated)
    person.wait_for_state("Stopped")


def test_a_realization_must_outlast_its_learning_and_outages_wait_for_it(launch):
    person = stopped(launch, BRIEF | {"run.steps": 3})
    client, live = person.client, person.turn_to("Live")
    person.wait(lambda: live.outages.detail == "still learning")
    assert live.outages.value == "–" and person.window.navigation.step.title == "Raise the steps"
    person.shortcut("Ctrl+N")
    person.enter("run.steps", "5")
    person.wait(lambda: client.status.config.run.steps == 5)
    person.enter("estimator.modes", "66")
    person.wait(lambda: "66 modes takes 66 steps" in person.window.banner.refusal.cause)
    assert client.status.config.estimator.modes == 3
    person.press("Start")
    person.wait_for_step(0, 4)
    person.wait(lambda: live.outages.value == "0")
    form = person.turn_to("Campaign").form
    person.type(form.steps, "3")
    person.press("Start campaign")
    person.wait(lambda: "no step would count" in form.forecasts[False].text())
    assert form.isVisible() and not list(Path().glob("*.h5"))
    counts = labtm_json("run", "--steps", 2, "--out", "short.h5")["outages"]["gaussian"]
    assert counts["after_learning"] is None and counts["all"] is not None


@pytest.mark.parametrize("settings", [{}, {"run.latency_steps": 2}, {"run.overlap": True}])
def test_the_window_refuses_just_the_realizations_in_which_no_step_would_count(settings):
    settings = {"preset": "shack-hartmann"} | settings
    with Controller(load_config(settings=settings)) as controller:
        controller.connect()
        learning = controller.status().learning_steps
    configs = (load_config(settings=settings | {"run.steps": learning + n}) for n in (0, 1))
    assert list(map(has_too_few_steps, configs)) == [True, False]


def test_a_dry_run_leaves_nothing_unsaved_and_suggests_names_that_say_so(launch, tmp_path):
    (file := tmp_path / "lab.toml").write_text(
        'preset = "phase-stepping"\ncamera.driver = "genicam"', "utf-8"
    )
    person = stopped(launch, BRIEF | {"simulate": True}, file=file)

    def names():
        fields = [person.turn_to(title).file for title in ("Calibration", "Matrix")]
        return [field.text() for field in (*fields, person.turn_to("Campaign").form.file)]

    assert all(name.startswith("simulated-") for name in names())
    person.click(person.turn_to("Devices").simulate)
    person.wait(lambda: not person.client.status.config.simulated)
    assert not any("simulated" in name for name in names())
    assert not person.window.files.unsaved()


def test_messages_opens_several_lines_high_on_a_laptop(launch):
    person = stopped(launch)
    person.press("Messages")
    log = person.window.docks["messages"].page.log
    person.wait(log.isVisible)
    person.qtbot.wait(50)
    assert log.viewport().visibleRegion().boundingRect().height() > 5 * log.fontMetrics().height()


def test_the_saved_estimate_is_the_recorded_one(launch, tmp_path):
    person = stopped(launch, out=tmp_path / "run.h5")
    person.turn_to("Estimate")
    person.press("Save the matrix…")
    person.name_file(tmp_path / "estimate.mat")
    person.wait(lambda: "Wrote" in person.window.status_line.message.text())
    (saved,) = read_matrices(tmp_path / "estimate.mat")
    with h5py.File(tmp_path / "run.h5") as file:
        recorded = file["estimates/matrix"][-1, ..., :3].reshape(saved.shape)
    np.testing.assert_allclose(saved, recorded, atol=1e-6)
    person.press("Step")
    person.wait(lambda: person.client.history.newest.learning)
    person.press("Save the matrix…")
    assert "learning period" in person.answer("Cancel")
