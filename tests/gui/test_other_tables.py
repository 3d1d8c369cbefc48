"""The window with a real medium, and with an ordinary camera."""

from dataclasses import replace

import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QWidget

from gui import theme
from gui.views.alignment_trends import OffAxisTrends
from gui.views.history import History
from labtm import load_config
from labtm.controller import Controller
from tests.gui.views.test_history import point

SMALL = {"estimator.modes": 3, "run.steps": 8, "camera.pitch_um": 6.9}
REAL = SMALL | {"medium.kind": "real", "sensor.kind": "off-axis"}


def titles(*galleries):
    return [p.title for gallery in galleries if gallery.isVisible() for p in gallery.pictures]


@pytest.mark.slow
def test_a_real_medium_has_its_own_time_and_no_vacuum_or_second_panel(launch):
    person = launch(REAL)
    live = person.turn_to("Live")
    person.wait_for_step(1, 2)
    person.press("Pause")
    person.wait_for_state("Paused")
    newest = person.client.history.newest
    person.wait(lambda: live.chart.curves["shaped"].xData[-1] == 1e3 * newest.channel_time_s)
    assert live.chart.plot.getAxis("bottom").labelText == "frame time (s)"
    assert live.coherence.detail == f"round of probes {newest.round_time_s:.1f} s"
    assert live.eta["vacuum"].isHidden() and "vacuum" not in live.chart.key.text()
    assert live.eta["shaped"].detail.endswith("delivered withheld")
    assert "no calibration" in live.withheld.text()
    panels = person.turn_to("SLMs")
    person.wait(lambda: titles(*panels.galleries) == ["SLM 1: Shaped beam", "SLM 1 at the beam"])
    alignment = person.turn_to("Alignment")
    person.press("Begin")
    person.wait(lambda: {tile.readout.colour for tile in alignment.tiles} == {theme.GREEN})
    assert float(alignment.tiles[0].value) == pytest.approx(0.25, abs=0.01)
    assert [trend.ideal for trend in OffAxisTrends().fringes] == [0.25, 0.2]


def test_lenslets_have_their_own_settings_frames_and_alignment(launch):
    riding = {"sensor.kind": "shack-hartmann", "run.probing": "riding"}
    person = launch(REAL | riding | {"simulation.lenslets_deg": 2})
    camera = person.turn_to("Camera")
    person.wait(lambda: titles(camera.gallery) == ["The lenslets' spots"])
    alignment = person.turn_to("Alignment")
    person.press("Begin")
    person.wait(lambda: {tile.readout.colour for tile in alignment.tiles} == {theme.GREEN})
    assert float(alignment.tiles[1].value.rstrip("°")) == pytest.approx(2, abs=0.3)
    person.turn_to("Devices")
    person.press("Disconnect")
    person.press("Parts")
    person.enter("sensor.lenslet_focal_mm", "4.5")
    person.wait(lambda: person.client.status.config.sensor.lenslet_focal_mm == 4.5)


def test_the_merit_takes_the_place_of_withheld_figures(launch):
    person = launch(REAL | {"medium.removable": False, "objective.kind": "power"})
    live = person.turn_to("Live")
    person.wait(lambda: live.merit["gaussian"].value == "1.00")
    assert "cannot be taken out" in live.withheld.text()
    assert live.outages.isHidden() and live.eta["shaped"].isHidden()
    beams = person.turn_to("Beams")
    person.wait(lambda: len(titles(*beams.galleries)) == 4)
    assert not any("fibre" in title for title in titles(*beams.galleries))


def test_statistics_keep_merits_above_one_and_the_frames_mean_times():
    config = load_config(settings=REAL | {"run.steps": 30})
    history = History(config)
    for realization, index in np.ndindex(2, 30):
        figures = point(realization, index, 2.5, config)
        history.add(replace(figures, channel_time_s=(1 + realization) * index**2))
    tally, trace = history.present.tally, history.trace()
    assert tally.medians()["shaped"] == pytest.approx(2.5, rel=0.005)
    assert tally.time_ms == pytest.approx(1500 * np.arange(30) ** 2)
    assert trace.span_ms[0] == 0 and trace.time_ms[-1] == 2000 * 29**2 < trace.span_ms[1]


def test_the_devices_page_has_cards_only_for_the_chosen_table(launch):
    person = launch(SMALL)
    page = person.turn_to("Devices")
    person.press("Disconnect")
    person.press("Parts")
    assert person.buttons("SLM 2")
    person.choose("medium.kind", "Real")
    person.choose("sensor.kind", "Off-axis")
    person.enter("sensor.fringes_per_px", "0.2; -0.25")
    person.wait(lambda: person.client.status.config.sensor.fringes_per_px == (0.2, -0.25))
    assert not person.buttons("SLM 2")
    person.press("Wave plates")
    assert page.cards["half_wave_plate"].isVisible()
    assert page.cards["quarter_wave_plate"].isHidden()
    person.press("Power meter")
    person.choose("power_meter.driver", "pm100")
    person.wait(lambda: "resource" in page.cards["power_meter"].options.fields)


def test_the_operator_is_asked_to_move_the_medium_behind_a_closed_shutter(launch):
    person = launch(REAL)
    page, notice = person.turn_to("Calibration"), person.window.banner.instruction
    person.wait_for_step(0, 0)
    person.on_bench(Controller.stop)
    rig = person.on_bench(lambda controller: controller.bench.rig)
    rig.devices = replace(rig.devices, move_medium=None)  # as on real devices
    for place in range(1, page.steps.topLevelItemCount()):
        page.steps.topLevelItem(place).setCheckState(0, Qt.CheckState.Unchecked)
    person.press("Calibrate")
    for words, measured in (("Take the medium out", []), ("Put the medium back", ["beam"])):
        person.wait(lambda words=words: notice.cause.startswith(words))
        assert list(page.results) == measured and not rig.devices.shutter.is_open()
        person.press("Done")
    person.wait(lambda: "saved and in use" in page.summary.text())


def test_the_camera_page_shows_each_of_phase_steppings_frames(launch):
    person = launch(SMALL | {"sensor.kind": "phase-stepping"})
    page = person.turn_to("Camera")
    steps = [f"Beam at {angle}°" for angle in (0, 90, 270, 180)]
    person.wait(lambda: titles(page.gallery) == ["Reference alone", *steps])
    alone, lit, *_ = (picture.values for picture in page.gallery.pictures)
    assert alone.shape == lit.shape == (300, 300) and not np.array_equal(alone, lit)


def test_a_dmd_is_chosen_on_the_devices_page_which_then_has_no_phase_table(launch):
    person = launch(REAL)
    page = person.turn_to("Devices")
    person.press("Disconnect")
    person.press("SLM 1")
    person.choose("slm1.modulation", "Binary holograms")
    person.wait(lambda: "bit depth" in page.misfit.text().lower())
    person.enter("slm1.bit_depth", "1")
    person.wait(lambda: not page.misfit.text())
    person.choose("slm1.driver", "vialux")
    person.wait(lambda: "version" in page.cards["slm1"].options.fields)
    carrier, table = (
        page.findChild(QWidget, f"slm1.{k}") for k in ("carrier_per_px", "phase_table")
    )
    assert carrier.isVisible() and not table.isVisible()
