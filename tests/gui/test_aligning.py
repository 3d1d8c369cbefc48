"""The Sensor and Alignment pages."""

import math
import tempfile

import numpy as np
import pytest

from calibration.alignment import ALIGNED_LIMITS, Alignment
from calibration.results import Verdict
from calibration.sagnac import ArmComparison
from gui import theme
from gui.views.alignment_trends import AlignmentTrends


def test_the_beam_is_found_on_the_sensor_and_the_roi_is_moved_to_it(launch):
    person = launch({"simulation.camera_offset_px": [500, -300]})
    page = person.turn_to("Sensor")
    person.press("Begin")
    person.wait(lambda: "move the ROI" in page.advice.text())
    (picture,) = page.gallery.pictures
    assert picture.extent == (0, 0, 2448, 2048) and picture.outlines == ((924, 724, 600, 600),)
    assert page.newest.offset_px == pytest.approx((500, -300), abs=2)
    assert page.offset.colour == theme.YELLOW and not page.centre_roi.isEnabled()

    person.press("Unlock")
    person.press("Move the ROI to the spot")
    person.wait(lambda: page.offset.colour == theme.GREEN)
    centre = person.client.status.config.camera.beam_centre_px
    assert centre == pytest.approx((1724, 724), abs=2)

    person.click(page.automatic)
    person.type(page.exposure, "500")
    person.wait(lambda: "saturated" in page.advice.text() and page.peak.colour == theme.RED)
    assert page.peak.detail == "at 500 ms" and page.gallery.pictures[0].marked.any()
    person.click(page.automatic)
    person.pick(page.patterns["slm1"].kind, "Flat")
    person.wait(lambda: "No spot" in page.advice.text())

    beam = page.centres["slm1.beam_centre_px"]
    person.click(beam.auto)
    person.type(beam.boxes[0], "20")
    person.wait(lambda: "past the edge of SLM 1" in person.window.banner.refusal.cause)
    assert page.end.isEnabled() and person.client.status.config.slm1.beam_centre == (480, 540)
    person.press("End")
    person.wait_for_state("Disconnected")
    assert page.staleness().startswith("Not live")


@pytest.mark.slow
def test_a_real_panel_and_a_real_camera_each_work_without_the_other_devices(
    virtual_bench, launch, monkeypatch, tmp_path
):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    bench = virtual_bench
    person = launch(bench.settings() | {"slm1.display": 9})  # so the whole bench cannot connect
    person.wait(lambda: "no display 9" in person.window.banner.fault.cause)
    page = person.turn_to("Sensor")
    person.pick(page.opening, "SLM 2 alone")
    chooser = page.patterns["slm2"]
    person.pick(chooser.kind, "Uniform grey")
    person.press("Begin")
    person.wait(lambda: page.gallery.pictures)
    person.type(chooser.boxes["grey"], "300")
    person.wait(lambda: "cannot be 300" in person.window.banner.refusal.cause)
    person.type(chooser.boxes["grey"], "77")
    person.wait(lambda: page.newest.pattern.number == 77)
    person.wait(lambda: (bench.desktop.grey(2) == 77).all())
    assert not bench.camera.rig.is_open and not bench.sc10.is_open
    person.press("End")

    y, x = np.ogrid[:2048, :2448]
    spot = (2000 * np.exp(-((x - 400) ** 2 + (y - 1500) ** 2) / 100**2)).astype(np.uint16)
    bench.camera.scene = lambda roi, exposure_s: spot
    person.pick(page.opening, "Camera alone")
    person.press("Begin")
    person.wait(lambda: page.peak.value == "49%")
    assert page.newest.spot_px == pytest.approx((400.5, 1500.5), abs=1)
    assert list(person.client.status.devices) == ["camera"]
    bench.camera.rig.unplugged = True
    person.wait(lambda: "camera" in person.window.banner.fault.cause)
    person.wait_for_state("Disconnected")


def test_alignment_tiles_are_coloured_by_verdict_and_turn_grey_at_the_end(launch):
    person = launch({"simulation.tilt_fringes": [4, 0], "simulation.shear_waists": [0, 0.2]})
    page = person.turn_to("Alignment")
    person.press("Begin")
    person.wait(lambda: page.tiles[4].plot.direction == "steady")
    red, yellow, green = theme.RED, theme.YELLOW, theme.GREEN
    assert [t.readout.colour for t in page.tiles] == [red, green, green, yellow, green, green]
    assert page.tiles[0].readout.caption == "Tilt x ✗"
    person.press("End")
    person.wait(lambda: {tile.readout.colour for tile in page.tiles} == {theme.MUTED})
    assert page.staleness().startswith("Not live")


def test_a_student_follows_the_advice_with_keys_and_mouse_until_the_tiles_are_green(launch):
    person = launch({"simulation.knob_clicks": [0, 7, -9, 0, 0, 0]})
    page = person.turn_to("Alignment")
    assert not page.knobs.isEnabled()

    def clicks():
        return person.client.status.config.simulation.knob_clicks

    person.press("Begin")
    person.wait(lambda: "first mirror's y knob anticlockwise by 7 clicks" in page.advice.text())
    for keys in ("Shift+S", "S", "S"):
        person.shortcut(keys)
    person.wait(lambda: "last mirror's x knob clockwise by 9 clicks" in page.advice.text())
    for _ in range(9):
        person.press("↻ L")
    person.wait(lambda: clicks() == (0, 0, 0, 0, 0, 0))
    person.wait(lambda: {tile.readout.colour for tile in page.tiles} == {theme.GREEN})

    person.press("Misalign")
    person.wait(lambda: theme.GREEN not in {tile.readout.colour for tile in page.tiles[:2]})
    knocked = clicks()
    person.turn_to("Devices")
    person.shortcut("L")
    assert person.on_bench(lambda c: c.config.simulation.knob_clicks) == knocked != (0,) * 6


def reading(tilt=(0, 0), shear=(0, 0), balance=1.5, visibility=0.95):
    return Alignment(tilt, shear, balance, visibility, None, "")


def test_all_tiles_pass_exactly_when_the_monitor_has_no_advice():
    rng, passes = np.random.default_rng(0), 0
    for _ in range(500):
        tilt, shear = rng.normal(0, 0.6, 2), rng.normal(0, 0.06, 2)
        balance, visibility = rng.uniform(0.5, 4.2), rng.uniform(0.7, 1)
        trends = AlignmentTrends()
        trends.add(reading(tuple(tilt), tuple(shear), balance, visibility))
        figures = *trends.tilt, *trends.shear, trends.balance, trends.visibility
        passed = all(figure.verdict == Verdict.PASSED for figure in figures)
        arms = ArmComparison(tuple(tilt), 0, (0, 0), tuple(shear), balance, visibility, None)
        assert passed == (not arms.advice(*ALIGNED_LIMITS))
        passes += passed
    assert 50 < passes < 450


@pytest.mark.parametrize(
    ("name", "values", "direction"),
    [
        ("tilt", [-3, -2.8, -2.5, -2], "better"),
        ("tilt", [0.1, -0.1, -0.4, -0.8], "worse"),
        ("tilt", [9, 2, 2.01, 1.99, 2, 2.02, 2], "steady"),
        ("tilt", [1, math.nan, 1], ""),
        ("visibility", [0.5, 0.6, 0.7], "better"),
        ("balance", [0.3, 0.5, 0.7], "better"),
        ("balance", [4, 5, 6], "worse"),
    ],
)
def test_the_trend_says_whether_the_last_turn_of_a_mirror_helped(name, values, direction):
    trends = AlignmentTrends()
    for value in values:
        trends.add(reading(**{name: (value, 0) if name == "tilt" else value}))
    assert (trends.tilt[0] if name == "tilt" else getattr(trends, name)).direction == direction
