import math
from contextlib import contextmanager

import pytest

from calibration.alignment import AlignmentMonitor
from labtm.config import load_config
from labtm.controller.connection import open_rig
from tests.calibration.benches import calibration, imperfect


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
