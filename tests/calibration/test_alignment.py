import math
from contextlib import contextmanager

import numpy as np
import pytest

from calibration.alignment import AlignmentMonitor
from calibration.patterns import Pattern
from calibration.sensor_view import SensorMonitor, ViewRequest
from labtm.config import load_config
from labtm.controller.connection import open_rig
from labtm.errors import InputError
from tests.calibration.benches import calibration, imperfect


@pytest.fixture(autouse=True)
def worked_by_hand(monkeypatch):
    """The advice is that for a real table, whose knobs labtm does not know."""
    monkeypatch.setattr("calibration.alignment.bench_knobs", lambda config: ())


@contextmanager
def watching(config, known=None):
    rig, twin = open_rig(config)
    with rig:
        yield AlignmentMonitor(rig, config, known), twin


def test_the_read_out_gives_the_true_misalignment():
    with watching(imperfect(), calibration()) as (monitor, _):
        reading = monitor.read()
    assert reading.tilt_fringes == pytest.approx((2.4, -1.7), abs=0.15)
    assert reading.shear_waists == pytest.approx((0.06, -0.08), abs=0.01)
    assert reading.balance == pytest.approx(3, rel=0.05)
    assert reading.visibility == pytest.approx(2 * math.sqrt(3) / 4, abs=0.04)


def test_without_a_calibration_a_far_and_steep_beam_is_found():
    config = imperfect(
        handedness=1, tilt_fringes=[9, 4], shear_waists=[0, 0], camera_offset_px=[700, -400]
    )
    with watching(config) as (monitor, _):
        reading = monitor.read()
    assert reading.tilt_fringes == pytest.approx((9, 4), abs=0.3)
    assert "Tilt the Sagnac's last mirror" in reading.advice


def test_an_aligned_bench_gets_no_advice_and_a_turned_plate_the_angle_to_go_back():
    with watching(load_config()) as (monitor, twin):
        aligned = monitor.read()
        twin.half_wave_plate.move_to(30.5)
        turned = monitor.read()
    assert aligned.advice == ""
    assert aligned.visibility == pytest.approx(1, abs=0.02)
    assert "half-wave plate before the Sagnac by 8°" in turned.advice


def test_the_read_out_comes_back_after_the_light_was_lost():
    with watching(imperfect()) as (monitor, twin):
        twin.shutter.set_open(False)
        dark = [monitor.read() for _ in range(2)]
        twin.shutter.set_open(True)
        assert monitor.read().balance == pytest.approx(3, rel=0.05)
    assert all(math.isnan(r.visibility) and "No light" in r.advice for r in dark)


def test_the_exposure_follows_a_laser_that_has_become_too_bright():
    with watching(imperfect(brightness=40), calibration()) as (monitor, _):
        readings = [monitor.read() for _ in range(5)]
    assert "saturated" in readings[0].advice
    assert readings[-1].balance == pytest.approx(3, rel=0.05)


@pytest.mark.parametrize(
    ("flaws", "words"),
    [
        ({"blocked_arm": "beam"}, "beam arm is blocked"),
        ({"camera_offset_px": [1100, 0]}, "sensor's edge"),
    ],
)
def test_what_cannot_be_measured_is_named(flaws, words):
    with watching(imperfect(**flaws)) as (monitor, _):
        reading = monitor.read()
    assert math.isnan(reading.balance)
    assert words in reading.advice


def off_axis(**settings):
    flaws = {f"simulation.{name}": value for name, value in settings.items() if name != "carrier"}
    carrier = {"sensor.fringes_per_px": settings.get("carrier")}
    common = {"camera.pitch_um": 6.9, "simulation.tilt_fringes": [0, 0]}
    return load_config(preset="real-medium", settings=common | flaws | carrier)


def test_phase_stepping_gives_the_same_figures_of_the_sagnac():
    with watching(imperfect({"sensor.kind": "phase-stepping"}, leakage=0)) as (monitor, _):
        reading = monitor.read()
    assert np.abs(reading.tilt_fringes) == pytest.approx((2.4, 1.7), abs=0.2)
    assert reading.shear_waists == pytest.approx((0.06, -0.08), abs=0.01)
    assert reading.balance == pytest.approx(3, rel=0.05)
    assert reading.visibility == pytest.approx(2 * math.sqrt(3) / 4, abs=0.05)


def test_off_axis_the_side_band_is_found_and_the_balance_follows_the_plate():
    with watching(off_axis(carrier=[0.22, -0.24], arm_ratio=1, dark_counts=400)) as (monitor, twin):
        aligned = [monitor.read() for _ in range(2)][-1]
        twin.half_wave_plate.move_to(40)
        turned = monitor.read()
    assert aligned.advice == "" and aligned.room_used < 1
    assert aligned.fringes_per_px == pytest.approx((0.22, -0.24), abs=0.01)
    assert aligned.visibility == pytest.approx(np.sinc(0.22) * np.sinc(0.24), abs=0.04)
    assert turned.balance / aligned.balance == pytest.approx(np.tan(np.radians(80)) ** -2, rel=0.2)
    assert "half-wave plate" in turned.advice


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"carrier": [0.08, 0.06]}, "Tilt the reference more"),
        ({"carrier": [0.47, 0.02]}, "Tilt the reference less"),
        ({"carrier": [0.002, 0]}, "no fringes"),
        ({"blocked_arm": "beam"}, "beam arm is dark"),
    ],
)
def test_off_axis_fringes_that_cannot_be_used_have_advice_and_no_visibility(settings, words):
    with watching(off_axis(**settings)) as (monitor, _):
        reading = monitor.read()
    assert words in reading.advice and "Sagnac" not in reading.advice
    assert math.isnan(reading.visibility) and not reading.room_used <= 1


def test_the_sensor_view_leaves_an_off_axis_reference_out_of_the_spot_but_not_of_the_peak():
    config = off_axis(camera_offset_px=[150, -100], hot_pixels=0, plate_r0_mm=1e3)
    rig, _ = open_rig(config)
    with rig:
        rig.set_light(True)
        request = ViewRequest(config, exposure_s=0.01)
        monitor = SensorMonitor(rig.devices.camera, lambda: request, rig)
        view, brightest = monitor.read(), rig.expose().pixels.max()
        request = ViewRequest(config, {"slm1": Pattern("flat")}, 0.01)
        flat = monitor.read()
    assert view.offset_px == pytest.approx((150, -100), abs=6)
    assert view.peak * 4095 == pytest.approx(brightest, rel=0.12)
    assert flat.spot_px is None and abs(flat.counts_per_ms) < 0.05 * view.counts_per_ms
    with pytest.raises(InputError, match="no pattern 'reference'"):
        Pattern("reference").checked_number("slm1", config)
