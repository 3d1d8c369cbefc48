"""Measured matrices, and parts of the user's own, in the window."""

import re
import shutil
import sys
from importlib.metadata import EntryPoint

import numpy as np
import pytest
from PyQt6.QtWidgets import QAbstractButton, QComboBox, QLabel, QLineEdit, QTextBrowser, QWidget

from calibration.plan import bench_steps
from drivers.settings import setting
from gui.docks import TABS
from gui.pages.controls import ControlsPage
from gui.views.forms import listed_values
from gui.widgets.editors import Editor
from gui.widgets.gallery import PictureGrid
from gui.widgets.readout import Readout
from labtm import load_recording
from labtm.config import schema
from tests.support.commands import ROOT

OWN_PARTS = """
import numpy as np

class Peak:
    names = ("peak",)

    def read(self, reading):
        return {"peak": float(abs(reading.field).max())}

class Failing:
    def __init__(self, modes, outputs):
        self.matrix, self.count = np.ones((outputs, modes), complex), 0

    def update(self, launched, field):
        self.count += 1
        if self.count == 4:
            raise ValueError("out of ideas")
"""


@pytest.fixture
def own_parts(tmp_path, monkeypatch):
    (tmp_path / "window_parts.py").write_text(OWN_PARTS, encoding="utf-8")
    shutil.copy(ROOT / "docs" / "examples" / "kalman.py", tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    for name in ("window_parts", "kalman"):
        sys.modules.pop(name, None)


def words_on(page):
    """All that a page says, in its tooltips and lists too, but for its hidden rows."""
    for widget in page.findChildren(QWidget):
        if widget.isVisibleTo(page):
            yield widget.toolTip()
            if isinstance(widget, QLabel | QAbstractButton | QLineEdit):
                yield widget.text()
            elif isinstance(widget, Readout):
                yield widget.caption
            elif isinstance(widget, QComboBox):
                yield from map(widget.itemText, range(widget.count()))
            elif isinstance(widget, PictureGrid):
                yield from (picture.title for picture in widget.pictures)


@pytest.mark.slow
def test_measured_matrices_are_chosen_and_run_and_nothing_speaks_of_turbulence(launch, tmp_path):
    rng = np.random.default_rng(0)
    np.savez(tmp_path / "m.npz", matrices=rng.normal(size=(3, 256, 10, 2)) @ [1, 1j])
    person = launch({"objective.kind": "focus"})
    person.wait_for_step(0, 0)
    campaign = person.turn_to("Campaign")
    assert campaign.form.paper.isVisible()
    devices = person.turn_to("Devices")
    person.press("Disconnect")
    person.press("Parts", devices)
    person.choose("medium.kind", "Measured matrices")
    person.enter("medium.file", "m.npz")
    person.enter("medium.steps_per_matrix", "20")
    person.press("Optics", devices)  # the list of media, which names turbulence, is left behind
    person.press("Connect")
    person.press("Start")
    person.wait(lambda: person.client.history.newest.config.medium.steps_per_matrix == 20)
    person.wait_for_step(0, 12)
    person.press("Pause")
    assert person.client.history.newest.merit["shaped"] > 0

    person.press("Controls")
    person.choose("estimator.track_phase", "off")
    person.choose("estimator.probes", "Hadamard")
    person.wait(lambda: person.client.status.config.estimator.probes == "hadamard")
    assert person.client.status.config.estimator.track_phase is False
    panels = person.turn_to("SLMs")
    person.wait(lambda: panels.galleries[2].pictures)
    said = []
    for spec in TABS[:-1]:  # a study has its own medium
        person.turn_to(spec.title)
        said += words_on(person.window)
    person.menu("Help", "What the figures mean")
    said += [browser.toPlainText() for browser in person.window.findChildren(QTextBrowser)]
    steps = bench_steps(person.client.status.config)
    said += [step.purpose for step in steps]
    assert not campaign.form.paper.isVisibleTo(campaign)
    assert "SLM 2: flat" in said and "Phase tracking" in said
    assert {text for text in said if re.search(r"(?i)rytov|\bwind\b|turbulen", text)} == set()


def test_the_calibration_page_lists_the_steps_that_the_parts_bring(launch):
    person = launch()
    steps = person.turn_to("Calibration").steps
    at_first = steps.topLevelItemCount()
    assert at_first == len(bench_steps(person.client.status.config))
    devices = person.turn_to("Devices")
    person.press("Disconnect")
    person.press("Parts", devices)
    person.enter("sensor.kind", "tests.support.toy_sensor:SteppingSensor")
    person.wait(lambda: steps.topLevelItemCount() < at_first)
    listed = [steps.topLevelItem(n).text(0) for n in range(steps.topLevelItemCount())]
    assert listed == [step.title for step in bench_steps(person.client.status.config)]


@pytest.mark.slow
def test_a_typed_estimator_and_a_detector_run_and_their_recording_imports_neither(
    launch, own_parts, tmp_path
):
    person = launch({"run.steps": 1000})
    devices = person.turn_to("Devices")
    person.press("Disconnect")
    person.press("Parts", devices)
    person.enter("run.detectors", "window_parts:Peak")
    person.press("Connect")
    person.wait_for_state("Stopped")
    person.press("Controls")
    person.enter("estimator.kind", "kalman:Kalman")
    person.wait(lambda: person.client.status.config.estimator.kind == "kalman:Kalman")
    person.on_bench(lambda controller: controller.record(tmp_path / "own.h5"))
    live = person.turn_to("Live")
    person.press("Start")
    person.wait(lambda: person.client.pace.steps_recorded > 15)
    person.press("Stop")
    person.wait(lambda: person.client.status.recording is None)
    recorded = load_recording(tmp_path / "own.h5")
    peaks = recorded["extra_peak"].sel(beam="shaped").values
    person.wait(lambda: live.extras["peak"].value == f"{peaks[-1]:.4g}")
    assert live.extras["peak"].isVisible() and recorded["eta"].sel(beam="shaped")[-1] > 0.5

    del sys.modules["kalman"], sys.modules["window_parts"]
    page = person.turn_to("Recordings")
    person.press("Open…")
    person.name_file("own.h5")
    person.wait(lambda: f"peak: shaped {peaks[0]:.4g}" in page.extras.text())
    assert "kalman:Kalman" in page.conditions.text()
    assert not {"kalman", "window_parts"} & sys.modules.keys()


def test_a_class_that_raises_names_its_line_closes_the_shutter_and_keeps_the_recording(
    launch, own_parts, tmp_path
):
    person = launch({"estimator.kind": "window_parts:Failing"}, out=tmp_path / "run.h5")
    refusal = person.window.banner.refusal
    person.wait(lambda: "out of ideas" in refusal.cause)
    line = OWN_PARTS.splitlines().index('            raise ValueError("out of ideas")') + 1
    said = f"{refusal.cause} {refusal.remedy}"
    assert "window_parts.py" in said and f"line {line}" in said
    person.wait_for_state("Paused")
    assert not person.client.status.lit and person.client.status.recording
    person.close()
    assert load_recording(tmp_path / "run.h5").sizes["step"] == 3


def test_an_installed_plug_in_is_listed_after_the_built_in_kinds(monkeypatch):
    plug_in = EntryPoint("kalman", "kalman:Kalman", "labtm.estimators")
    monkeypatch.setattr("labtm.config.parts.entry_points", lambda group: [plug_in])
    listed = listed_values("estimator.kind")
    assert listed == {"RLS": "rls", "Predictive": "predictive", "kalman": "kalman"}


def test_a_new_setting_gets_a_row_with_its_title_unit_and_limits(launch, monkeypatch):
    person = launch({"run.steps": 1, "run.realizations": 1})
    field = setting(2.0, "memory span", ge=1, le=9)
    field.annotation, field.description = float, "How long the estimator remembers."
    monkeypatch.setitem(schema.all_settings(), "estimator.span_ms", field)
    page = ControlsPage(person.client)
    person.qtbot.addWidget(page)
    page.client.status_changed.disconnect(page._follow_status)  # the bench lacks the setting
    editor = page.findChild(Editor, "estimator.span_ms")
    editor.display(3.0)
    assert editor.box.text() == "3 ms" and editor.box.maximum() == 9
    assert "Memory span" in [label.text() for label in page.findChildren(QLabel)]
