"""What check frames say when the bench has changed since its calibration."""

import itertools

import numpy as np
import pytest

from labtm.arrays import fidelity, power
from labtm.controller import Controller
from labtm.optics.modes import unit_vector
from labtm.simulation.flaws import true_flaws
from labtm.simulation.twin import Twin
from tests.calibration.benches import calibration, imperfect, rough, rough_outcome, run


def checks(controller, count=3):
    return [controller.bench.channel.vacuum() for _ in range(count)]


@pytest.mark.parametrize(
    ("flaws", "words"),
    [
        ({"plate_angle_error_deg": 6}, "quarter-wave plate has turned"),
        ({"plate_retardance_error_deg": 5}, "quarter-wave plate"),
        ({"tilt_fringes": [2.55, -1.7]}, "a mirror has moved in the interferometer"),
        ({"defocus_waves": 0.49}, "reference's wavefront has changed"),
        ({"shear_waists": [0.3, -0.08]}, "light has moved on the camera"),
        ({"camera_offset_px": [-55, 68]}, "light has moved on the camera"),
        ({"laser_curvature_per_m": 0.05}, "collimation"),
        ({"laser_curvature_per_m": 0.2}, "collimation"),
        ({"zeroth_order": 0.03}, "zeroth order"),
        ({"room_counts": 60}, "room's light"),
    ],
    ids=str,
)
@pytest.mark.slow
def test_a_change_that_falsifies_eta_is_named_by_every_check_frame(flaws, words):
    with Controller(imperfect(**flaws), calibration()) as controller:
        for reading in checks(controller):
            assert reading.calibration_in_doubt
            assert words in reading.warnings[-1]


@pytest.mark.parametrize(
    "flaws", [{}, {"brightness": 0.5}, {"arm_ratio": 1.5}, {"jitter_rad": 1}], ids=str
)
def test_a_change_that_leaves_eta_true_raises_no_doubt(flaws):
    with Controller(imperfect(**flaws), calibration()) as controller:
        for reading in checks(controller):
            assert not reading.calibration_in_doubt
            true = controller.bench.twin.true_score(reading.frame_id)
            assert reading.eta == pytest.approx(true.eta, abs=0.015)


def test_a_turned_plate_is_reported_at_every_piston_until_it_is_turned_back():
    with Controller(imperfect(jitter_rad=3), calibration()) as controller:
        plate = controller.bench.twin.quarter_wave_plate
        calibrated_deg = plate.position_deg
        plate.move_to(20)
        for reading in checks(controller, 12):
            assert reading.calibration_in_doubt
            assert "quarter-wave plate" in reading.warnings[-1]
            assert not any("mirror" in warning for warning in reading.warnings)
        plate.move_to(calibrated_deg)
        assert not any(reading.calibration_in_doubt for reading in checks(controller))


def test_a_tilt_that_drifts_comes_into_doubt():
    with Controller(imperfect(tilt_drift_fringes_per_hour=[2, 0]), calibration()) as controller:
        assert not controller.bench.channel.vacuum().calibration_in_doubt
        controller.bench.rig.devices.clock.sleep_until(600)
        assert controller.bench.channel.vacuum().calibration_in_doubt


def test_a_bench_without_a_calibration_has_none_to_doubt():
    with Controller(imperfect(tilt_drift_fringes_per_hour=[2, 0])) as controller:
        controller.bench.channel.vacuum()
        controller.bench.rig.devices.clock.sleep_until(1800)
        reading = controller.bench.channel.vacuum()
    assert "since the start" in reading.warnings[-1]
    assert not reading.calibration_in_doubt


def test_the_leak_does_not_count_as_delivered_power():
    config = imperfect(tilt_fringes=[0, 0], defocus_waves=0, astigmatism_waves=[0, 0], drift_rad=9)
    with Controller(config, run(config, calibration(), ["reference"]).calibration) as controller:
        usual = power(controller.bench.twin.true_field(controller.bench.channel.vacuum().frame_id))
        for _ in range(12):
            reading = controller.bench.channel.vacuum()
            true = controller.bench.twin.true_score(reading.frame_id)
            assert reading.delivered == pytest.approx(true.delivered, abs=0.01)
            # The leak's interference would add or take up to 11 %.
            assert reading.delivered == pytest.approx(0.995 * reading.eta, abs=0.01)
            assert power(controller.bench.twin.true_field(reading.frame_id)) == pytest.approx(
                usual, rel=0.06
            )


def test_a_delivered_power_that_cannot_be_raises_a_warning():
    with Controller(imperfect(), calibration()) as controller:
        controller.bench.channel.vacuum()
        before = controller.bench.channel.score(unit_vector(0, 1))
        camera = controller.bench.rig.devices.camera
        camera.set_exposure(1.1 * camera.exposure_s)
        after = controller.bench.channel.score(unit_vector(0, 1))
    assert before.warnings == ()
    assert after.delivered > after.eta
    assert "exceeds η or 1" in after.warnings[0] and "laser's power" in after.warnings[0]


def run_with_laser(monkeypatch, swing):
    """Steps under a laser whose power swings by this share, once in 150 frames."""
    arms, frames = Twin._arms, itertools.count()

    def swinging(twin):
        amplitude = np.sqrt(1 + swing * np.sin(2 * np.pi * next(frames) / 150))
        return tuple(amplitude * arm for arm in arms(twin))

    monkeypatch.setattr(Twin, "_arms", swinging)
    config = rough({"run.steps": 60, "run.realizations": 1, "turbulence.rytov": 0.1})
    with Controller(config, rough_outcome().calibration) as controller:
        return list(controller.run.steps())


@pytest.mark.slow
def test_a_steady_laser_gets_only_the_regular_check_frames(monkeypatch):
    checked = [step.index for step in run_with_laser(monkeypatch, 0) if step.checked]
    assert checked == list(range(0, 60, 10))


def test_check_frames_follow_a_laser_whose_power_swings(monkeypatch):
    steps = run_with_laser(monkeypatch, 0.04)
    assert set(range(0, 60, 10)) < {step.index for step in steps if step.checked}
    ratios = [step.shaped.delivered / step.shaped.eta for step in steps[10:]]
    true = [step.truth["shaped"].delivered / step.truth["shaped"].eta for step in steps[10:]]
    assert np.std(np.divide(ratios, true)) < 0.015


@pytest.mark.parametrize("change", [(0.1, 0), (0, -0.1), (0.6, 0.5)], ids=str)
def test_a_tilt_since_the_calibration_is_taken_out_of_every_field(change):
    tilt = np.add(true_flaws(rough()).tilt_fringes, change).tolist()
    config = rough({"run.steps": 2, "run.realizations": 4}, tilt_fringes=tilt)
    with Controller(config, rough_outcome().calibration) as controller:
        for step in controller.run.steps():
            assert step.gaussian.eta == pytest.approx(step.truth["gaussian"].eta, abs=0.012)
            true = controller.bench.twin.true_field(step.probe.frame_id)
            assert fidelity(step.probe.field, true) > 0.97
