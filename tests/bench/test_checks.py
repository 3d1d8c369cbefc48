from dataclasses import replace

import numpy as np
import pytest

from labtm.arrays import power
from labtm.bench.drift import CheckFrameBaseline, DriftTracker
from labtm.bench.frame_processor import Exposure, FrameProcessor
from labtm.controller import Controller
from labtm.optics.modes import unit_vector
from labtm.parameters.calibration import parameters_for
from labtm.reading import Flag
from tests.calibration.benches import calibration, imperfect

AXIS = np.linspace(-2, 2, 32)
MODEL = np.exp(-(AXIS**2) - AXIS[:, None] ** 2 + 0j) / 10
BASELINE = CheckFrameBaseline(0.1 * MODEL, 0.0, dark_counts=50, beam_counts=20, reference_counts=20)


def mean_counts(field, laser=1.0):
    return 50 + 20 * laser * (1 + power(field) / power(MODEL))


def test_a_steady_drift_is_followed_between_checks_even_past_half_a_turn():
    tracker, rate = DriftTracker(MODEL, calibrated=True), 2.0
    for time_s in (0, 1, 2, 4, 6):
        tracker.check(MODEL * np.exp(1j * rate * time_s), time_s)
    assert tracker.gain_at(7.5) * np.exp(1j * rate * 7.5) == pytest.approx(1, abs=0.01)


def test_the_rate_is_not_carried_through_a_pause():
    tracker = DriftTracker(MODEL, calibrated=True)
    for time_s in range(5):
        tracker.check(MODEL * np.exp(0.1j * time_s), time_s)
    assert abs(np.angle(tracker.gain_at(600) / tracker.gain)) < 0.2


@pytest.mark.parametrize("piston", np.linspace(0, 6, 5))
def test_the_leak_moves_neither_gain_nor_piston_nor_raises_a_warning(piston):
    tracker, field = DriftTracker(MODEL, True, BASELINE), MODEL * (np.exp(1j * piston) + 0.1)
    assert tracker.check(field, 0, mean_counts(field)) == ()
    assert tracker.gain == pytest.approx(np.exp(-1j * piston))


def test_lost_visibility_is_told_from_lost_power():
    field = 1.1 * MODEL
    (dim,) = DriftTracker(MODEL, True, BASELINE).check(0.7 * field, 0, mean_counts(field, 0.7))
    (washed,) = DriftTracker(MODEL, True, BASELINE).check(0.7 * field, 0, mean_counts(field))
    assert dim.startswith("The power on the camera has fallen")
    assert washed.startswith("The fringes' visibility has fallen")


def test_without_a_calibration_the_first_check_is_the_standard():
    tracker = DriftTracker(MODEL, calibrated=False)
    assert tracker.check(300 * MODEL) == ()
    (warning,) = tracker.check(400 * MODEL)
    assert "risen by more than 15% since the start" in warning


@pytest.mark.parametrize(
    ("flaws", "words"),
    [
        ({"brightness": 0.7}, "power on the camera has fallen"),
        ({"brightness": 1.3}, "power on the camera has risen"),
        ({"tilt_fringes": [2.0, -1.7]}, "a mirror has moved"),
    ],
)
def test_a_bench_that_has_left_its_calibration_warns(flaws, words):
    with Controller(imperfect(**flaws), calibration()) as controller:
        assert words in controller.run.advance().warnings[0]


@pytest.mark.parametrize("flaws", [{"blocked_arm": "beam"}, {"blocked_arm": "reference"}])
def test_leak_and_background_do_not_pass_for_a_field(flaws):
    with Controller(imperfect(**flaws), calibration()) as controller:
        assert controller.run.advance().probe.flag == Flag.DARK


def test_fringes_that_wash_out_warn_of_visibility_alone():
    with Controller(imperfect(), calibration()) as controller:
        camera = controller.bench.rig.devices.camera
        capture = camera.capture

        def blurred():
            frame = capture()
            if frame.frame_id == 1:  # The reference alone has no fringes to wash out.
                return frame
            means = frame.pixels.reshape(300, 2, 300, 2).mean(axis=(1, 3))
            pixels = 0.7 * frame.pixels + 0.3 * np.kron(means, np.ones((2, 2)))
            return replace(frame, pixels=np.rint(pixels).astype(np.uint16))

        camera.capture = blurred
        assert controller.run.advance().warnings[0].startswith("The fringes' visibility has fallen")


def test_probes_between_checks_keep_their_phase_under_a_steady_drift():
    config, rate = imperfect(), 0.3
    parameters = parameters_for(config, calibration(), (2048, 2448))
    processor, gaussian = FrameProcessor(config, parameters), unit_vector(0, 1)
    with Controller(imperfect(drift_rad=0, jitter_rad=0), calibration()) as controller:
        controller.bench.channel.vacuum()
        frames = [
            controller.bench.channel.score(gaussian * np.exp(1j * rate * t)).frame for t in range(7)
        ]
    checks = [processor.check(Exposure(gaussian, [frames[t]], t, t)) for t in (0, 2, 4)]
    probe = processor.probe(Exposure(gaussian, [frames[6]], 6, 6))
    assert np.angle(np.vdot(checks[-1].field, probe.field)) == pytest.approx(0, abs=0.05)


def test_another_exposure_in_a_run_is_flagged_and_changes_no_figure():
    with Controller(imperfect(drift_rad=0), calibration()) as controller:
        before = controller.run.advance().vacuum
        controller.change({"camera.exposure_ms": 8})
        after = controller.run.advance()
        assert "exposure is 8 ms" in controller.status().warnings[0]
    assert after.warnings == ()
    assert after.vacuum.eta == pytest.approx(before.eta, abs=0.01)
    assert after.vacuum.delivered == pytest.approx(before.delivered, abs=0.01)


def test_hot_pixels_are_mended_and_the_raw_frame_is_kept():
    config, known = imperfect(), calibration()
    blind = replace(known, values={**known.values, "hot_pixels": np.empty((0, 2), int)})
    readings = []
    for each in (known, blind):
        with Controller(config, each) as controller:
            controller.bench.channel.vacuum()
            readings.append(controller.bench.channel.score(unit_vector(0, 1)))
    assert np.array_equal(readings[0].frame, readings[1].frame)
    mended, unmended = (power(reading.beam) for reading in readings)
    assert unmended > mended + 0.01


def test_a_blank_first_frame_is_dark_although_there_is_no_scale_yet():
    config = imperfect()
    processor = FrameProcessor(config, parameters_for(config, None, (2048, 2448)))
    blank = np.full((600, 600), 3, np.uint16)
    assert processor.check(Exposure(unit_vector(0, 1), [blank], 1, 0)).flag == Flag.DARK
    assert processor.probe(Exposure(unit_vector(0, 1), [blank], 2, 0)).flag == Flag.DARK
