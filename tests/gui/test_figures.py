"""The window's figures mean what a report's do, and its pictures can be read and explored."""

import csv

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, QPointF, Qt, QUrl
from PyQt6.QtGui import QMouseEvent, QWheelEvent
from PyQt6.QtWidgets import QApplication

from gui.help import HelpWindow
from gui.views.picture import Extent, Picture
from gui.widgets.colours import scale
from gui.widgets.gallery import PictureGrid
from gui.widgets.parts import holder, row
from labtm import load_config, load_recording
from labtm.analysis.phase_colours import phase_colours
from labtm.campaign import plan_campaign
from labtm.controller import Controller
from labtm.version import VERSION


def finished_run(launch, path, settings):
    person = launch({"run.steps": 14, "run.realizations": 1} | settings, out=path)
    person.press("Full speed")
    person.wait(lambda: "Recorded" in person.window.status_line.message.text())
    return person, load_recording(path)


def test_gain_is_the_difference_and_statistics_wait_for_a_realization_to_finish(launch, tmp_path):
    person = launch({"run.steps": 14})
    person.press("Stop")
    person.wait_for_state("Stopped")
    person.client.submit(lambda controller: controller.record(tmp_path / "run.h5"))
    for _ in range(14 + 13):
        person.press("Step")
    person.press("Stop")
    person.wait(lambda: "Recorded 27" in person.window.status_line.message.text())
    delivered = load_recording(tmp_path / "run.h5")["delivered"]
    shaped, gaussian = (delivered.sel(beam=beam).values for beam in ("shaped", "gaussian"))
    live = person.turn_to("Live")
    person.wait(lambda: live.gain.value == f"{shaped[-1] - gaussian[-1]:+.2f}")
    of_medians = np.median(shaped[10:14]) - np.median(gaussian[10:14])
    assert float(live.gain.detail.split()[1]) == pytest.approx(of_medians, abs=0.006)

    statistics = person.turn_to("Statistics")
    person.wait(lambda: "1&nbsp;finished&nbsp;realization<" in statistics.chart.key.text())
    np.testing.assert_allclose(statistics.chart.medians["shaped"].yData, shaped[:14], atol=5e-4)
    median = float(statistics.medians["shaped"].value)
    assert median == pytest.approx(np.median(shaped[10:14]), abs=0.006)


@pytest.mark.parametrize(("kind", "target"), [("mode", "LG0,1"), ("focus", "the focus")])
@pytest.mark.slow
def test_another_objective_is_shown_by_its_own_figure(launch, tmp_path, kind, target):
    person, data = finished_run(launch, tmp_path / "run.h5", {"objective.kind": kind})
    merit, live = data["merit"].values, person.turn_to("Live")
    person.wait(lambda: len(live.chart.curves["shaped"].yData) == 14)
    np.testing.assert_allclose(live.chart.curves["shaped"].yData, merit, rtol=1e-5)
    assert live.chart.quantity == live.merit["shaped"].detail == f"power in {target} / launched"
    assert float(live.merit["shaped"].value) == pytest.approx(merit[-1], rel=0.05)
    assert merit.max() <= live.chart.top < 3 * merit.max()
    assert float(live.merit["gaussian"].value) < merit[-1]
    assert not any(r.isVisible() for r in (live.eta["shaped"], live.gain, live.outages))
    assert not live.chart.outage_line.isVisible()
    median = person.turn_to("Statistics").medians["shaped"]
    person.wait(lambda: median.value != "–")
    assert float(median.value) == pytest.approx(np.median(merit[10:]), rel=0.05)


def test_phase_has_the_colours_of_the_reports():
    for style in ("phase", "field"):
        np.testing.assert_allclose(scale(style)[:, -1, :3], 255 * phase_colours(256), atol=0.5)


def test_a_campaigns_cases_stay_apart_live_and_in_its_recording(launch, tmp_path):
    path, config = (
        tmp_path / "night.h5",
        load_config(settings={"run.steps": 12, "run.realizations": 2}),
    )
    campaign = plan_campaign(config, {"turbulence.rytov": (0.1, 2)})
    person = launch()
    person.client.submit(
        lambda c: Controller.start_campaign(c, config, campaign, path, False, None)
    )
    person.wait(lambda: "Recorded 48" in person.window.status_line.message.text())
    data = load_recording(path)
    shaped, used = data["delivered"].sel(beam="shaped").values, ~data["learning"].values
    medians = [np.median(shaped[used & (data["case"].values == case)]) for case in (0, 1)]
    assert medians[0] > medians[1] + 0.1

    statistics = person.turn_to("Statistics")
    for words, median in zip(("Case 1: Rytov variance 0.1", "Case 2"), medians, strict=True):
        person.pick(statistics.case, words)
        assert float(statistics.medians["shaped"].value) == pytest.approx(median, abs=0.006)

    page = person.turn_to("Recordings")
    person.press("Open…")
    person.name_file(path)
    for case, rytov in ((1, 2), (0, 0.1)):
        person.pick(page.segment, f"Rytov variance {rytov}")
        assert page.conditions.text().startswith(f"Rytov variance {rytov},")
        assert f"median delivered: shaped {medians[case]:.2f}" in page.facts.text()
        drawn = page.chart.curves["shaped"].yData
        np.testing.assert_array_equal(
            drawn, data["eta"].sel(beam="shaped")[12 * case : 12 * case + 12]
        )
    person.press("Export data…")
    person.name_file("table")
    person.wait((tmp_path / "table.csv").exists)
    with (tmp_path / "table.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["turbulence.rytov"]) for row in rows[::12]] == [0.1, 2, 0.1, 2]
    assert {row["left_out"] for row in rows} == {"False"}


def test_fields_can_be_shown_as_intensities(launch):
    person = launch({"run.steps": 1, "run.realizations": 1})
    live = person.turn_to("Live")
    person.wait(lambda: live.fields.pictures)
    field = live.fields.pictures[0].values
    person.press("Intensity")
    shown = live.fields.pictures[0]
    np.testing.assert_allclose(shown.values, abs(field) ** 2 / abs(field).max() ** 2, atol=1e-6)
    beams = person.turn_to("Beams")
    person.wait(lambda: all(gallery.pictures for gallery in beams.galleries))
    assert {gallery.pictures[0].quantity for gallery in beams.galleries} == {"rel. intensity"}
    person.menu("View", "Intensity")
    assert beams.galleries[0].pictures[0].style == "field"


def test_a_picture_gives_the_value_under_the_pointer_and_its_zoom_can_be_reset(qtbot):
    grid, buttons, keys = PictureGrid(), Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
    qtbot.addWidget(frame := holder(row(grid)))
    frame.resize(600, 400)
    frame.show()
    values = np.array([[1, 2j], [-4, np.nan]])
    grid.display(Picture("Four pixels", values, Extent(10, 20, 2, 2), "px"))

    def point_at(x, y):
        place = QPointF(x, y)
        move = QMouseEvent(QMouseEvent.Type.MouseMove, place, place, buttons, buttons, keys)
        QApplication.sendEvent(grid.viewport(), move)
        return grid.reading.text() if grid.reading.isVisible() else ""

    def zoom_in():
        place, phase = QPointF(180, 80), Qt.ScrollPhase.NoScrollPhase
        turn = QWheelEvent(place, place, QPoint(), QPoint(0, 1200), buttons, keys, phase, False)
        QApplication.sendEvent(grid.viewport(), turn)
        assert point_at(400, 80).startswith("x = 10, y = 20 px") and grid.reset.isVisible()

    upper_right = "x = 11, y = 20 px\nrel. amplitude 0.50\nphase 1.57 rad"
    qtbot.waitUntil(lambda: point_at(400, 80) == upper_right)
    assert point_at(180, 300) == "x = 10, y = 21 px\nrel. amplitude 1.00\nphase 3.14 rad"
    assert point_at(400, 300).endswith("no value") and not point_at(5, 5)
    zoom_in()
    qtbot.mouseClick(grid.reset, Qt.MouseButton.LeftButton)
    assert point_at(400, 80) == upper_right and not grid.reset.isVisible()
    zoom_in()
    qtbot.mouseDClick(grid.viewport(), Qt.MouseButton.LeftButton)
    assert point_at(400, 80) == upper_right
    grid.show_intensity(True)
    assert grid.reading.text().endswith("rel. intensity: 0.25")


def test_a_link_in_the_manual_leads_to_its_heading(launch):
    person = launch({"run.steps": 1, "run.realizations": 1})
    person.menu("Help", "Manual")
    browser = person.dialog(HelpWindow).browser
    browser.setSource(QUrl("explanation/riding-probes.md#results"))
    assert browser.textCursor().block().text() == "Results"
    assert browser.verticalScrollBar().value() > 0
    assert 0 <= browser.cursorRect().top() < 60


def test_the_help_menu_has_the_manual_the_figures_the_keys_and_the_version(launch):
    person = launch({"run.steps": 1, "run.realizations": 1})
    for entry, words in {
        "Manual": "Your first run",
        "Troubleshooting": "shutter",
        "What the figures mean": "η minus the Gaussian's",
        "Mouse and keys": "Ctrl+E",
        "About labtm": VERSION,
    }.items():
        person.menu("Help", entry)
        shown = person.dialog(HelpWindow)
        assert words in shown.browser.toPlainText()
        person.press("Close", shown)
