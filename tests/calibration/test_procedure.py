import base64
import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from calibration.plan import bench_steps
from calibration.procedure import calibrate, report_path, save
from calibration.results import Verdict
from drivers import DeviceError, DeviceTimeoutError, Frame
from labtm.arrays import fidelity
from labtm.config import load_config
from labtm.controller import Controller
from labtm.controller.connection import open_rig
from labtm.errors import InputError
from labtm.optics.modes import unit_vector
from labtm.parameters.calibration import load_calibration
from labtm.simulation.flaws import true_flaws
from tests.calibration.benches import BY_HAND, calibration, imperfect, run, shared

STEPS = bench_steps(load_config())


def result(outcome, name):
    return next(r for r in outcome.results if r.name == name)


def worst_fidelity(config, known):
    with Controller(config, known, ask=lambda instruction: None) as controller:
        controller.bench.channel.vacuum()
        readings = (controller.bench.channel.score(unit_vector(n, 10)) for n in range(10))
        return min(
            fidelity(r.field, controller.bench.twin.true_field(r.frame_id)) for r in readings
        )


def shaped_medians(config, known):
    with Controller(config, known) as controller:
        etas = [
            (s.truth["shaped"].eta, s.shaped.eta) for s in controller.run.steps() if not s.learning
        ]
    return np.nanmedian(etas, axis=0)


def test_every_step_passes_within_the_frames_allowed():
    outcome, _ = shared()
    assert [(r.name, r.verdict) for r in outcome.results] == [(s.name, "passed") for s in STEPS]
    assert sum(r.frames for r in outcome.results) == outcome.frames <= 900
    assert outcome.duration_s < 180
    assert outcome.warnings == ()


def test_progress_counts_every_frame_towards_a_fair_total():
    outcome, progress = shared()
    steps, done, expected = zip(*progress, strict=True)
    assert list(dict.fromkeys(steps)) == list(STEPS)
    assert list(done) == list(range(outcome.frames + 1))
    assert expected == pytest.approx([outcome.frames] * len(expected), rel=0.1)
    assert done[-1] == expected[-1]


def test_the_hidden_flaws_are_found():
    flaws, values = true_flaws(imperfect()), calibration().values
    assert values["order"] == -1
    assert "handedness is -1" in result(shared()[0], "signs").figure.text
    assert values["window"][:2] == pytest.approx((924 - 70, 724 + 68), abs=4)
    assert values["slm2_centre"] == pytest.approx((960 + 22, 540 - 20), abs=3)
    assert values["dark"] == pytest.approx(flaws.dark_counts, abs=0.1)
    assert values["quarter_wave_deg"] == pytest.approx(42, abs=1.5)
    assert np.divide(*values["arm_counts"]) == pytest.approx(3, rel=0.05)
    assert result(shared()[0], "piston").figure.value == pytest.approx(0.03, abs=0.01)
    for panel in (1, 2):
        assert np.std(values[f"slm{panel}_response"] - flaws.response(panel, 256)) < 0.03
        true_s = (flaws.latency_ms[panel - 1] + flaws.settling_ms[panel - 1]) / 1e3
        assert true_s <= values[f"slm{panel}_settle_s"] <= 1.4 * true_s


def test_all_modes_decode_to_the_true_field_only_once_calibrated():
    assert worst_fidelity(imperfect(), calibration()) > 0.99
    assert worst_fidelity(imperfect(), None) < 0.5


def test_a_calibrated_bench_shapes_like_the_ideal_one_and_says_so_truly():
    ideal, _ = shaped_medians(load_config(settings={"seed": 3}), None)
    true, measured = shaped_medians(imperfect(), calibration())
    assert true == pytest.approx(ideal, abs=0.04)
    assert measured == pytest.approx(true, abs=0.03)


def test_the_budget_names_the_leak_and_leaves_little_unexplained():
    budget = shared()[0].budget
    factors = {loss.cause: loss.factor for loss in budget.losses}
    assert budget.ideal_eta == pytest.approx(0.865, abs=0.005)
    assert budget.ideal_eta * np.prod(list(factors.values())) == pytest.approx(budget.measured_eta)
    assert factors["Reference light in the beam's polarization"] == pytest.approx(0.9967, abs=0.001)
    assert factors["Unexplained"] == pytest.approx(1, abs=0.003)


@pytest.mark.slow
def test_a_bench_without_motors_is_calibrated_with_one_request_to_the_operator():
    config, asked = imperfect(BY_HAND, arm_ratio=0.5), []
    rig, _ = open_rig(config, asked.append)
    with rig:
        outcome = calibrate(rig, config)
    assert asked == ["Let the laser onto the bench."]
    advice = result(outcome, "reference").advice
    assert "half-wave plate by 12° in the direction that brightens" in advice
    assert "half_wave_deg" not in outcome.calibration.values
    assert worst_fidelity(config, outcome.calibration) > 0.99


@pytest.mark.parametrize(("leakage", "balance"), [(0, 1), (0.006, 2), (0.01, 3)])
def test_the_beam_gets_more_of_the_light_only_as_far_as_the_reference_leaks(leakage, balance):
    outcome = run(imperfect(arm_ratio=1 / 3, leakage=leakage), calibration(), ["reference"])
    assert np.divide(*outcome.calibration.values["arm_counts"]) == pytest.approx(balance, rel=0.07)


@pytest.mark.slow
def test_a_camera_that_sees_the_beam_turned_and_mirrored_passes():
    config = imperfect(camera_offset_px=[0, 0])
    rig, _ = open_rig(config)
    capture = rig.devices.camera.capture

    def transposed():
        frame = capture()
        return Frame(np.ascontiguousarray(frame.pixels.T), frame.frame_id)

    rig.devices.camera.capture = transposed
    with rig:
        outcome = calibrate(rig, config, steps=[step.name for step in STEPS[1:]])
    assert result(outcome, "modes").figure.value > 0.98
    assert (
        "handedness is +1, and the filter passes order -1" in result(outcome, "signs").figure.text
    )
    assert outcome.calibration.values["slm2_centre"] == pytest.approx((982, 520), abs=3)


@pytest.mark.parametrize(
    ("settings", "flaws", "step", "words"),
    [
        ({}, {"blocked_arm": "beam"}, "beam", "The beam arm is blocked"),
        ({}, {"blocked_arm": "reference"}, "beam", "The reference arm is blocked"),
        ({}, {"brightness": 1e5}, "exposure", "saturated.*neutral-density"),
        ({"camera.exposure_ms": 300}, {}, "exposure", "saturated.*Shorten camera.exposure_ms"),
        ({}, {"brightness": 5e-4}, "exposure", "Take filters out"),
        ({}, {"blank_panel": 1}, "beam", "SLM 1 is blank"),
        ({}, {"blank_panel": 2}, "settling", "SLM 2 is blank"),
        ({}, {"plate_retardance_error_deg": -90}, "analyser", "quarter-wave plate is missing"),
        (BY_HAND, {"plate_retardance_error_deg": -90}, "analyser", "quarter-wave plate is missing"),
        ({}, {"camera_offset_px": [1400, 0]}, "beam", "off the sensor.*right.*Steer the beam"),
        ({}, {"camera_offset_px": [4000, 0]}, "beam", "the beam is off the sensor"),
        ({}, {"shear_waists": [2, 0]}, "beam", "apart.*Adjust the Sagnac"),
    ],
)
@pytest.mark.slow
def test_a_fault_on_the_table_fails_its_step_with_advice(settings, flaws, step, words):
    outcome = run(imperfect(settings, **flaws))
    *passed, last = outcome.results
    assert (last.name, last.verdict) == (step, Verdict.FAILED)
    assert re.search(words, f"{last.figure.text} {last.advice}")
    assert all(r.verdict != Verdict.FAILED for r in passed)
    assert outcome.calibration is None


@pytest.mark.parametrize(
    ("step", "flaws", "words"),
    [
        ("slm1", {"range_2pi": [3, 1]}, "too little phase range"),
        ("slm2", {"blank_panel": 2}, "SLM 2 is blank"),
        ("registration", {"blank_panel": 2}, "SLM 2 is blank"),
        ("registration", {"slm2_offset_px": [0, 480]}, "spills over"),
        ("reference", {"blocked_arm": "reference"}, "reference arm is blocked"),
        ("reference", {"shear_waists": [1.1, 0]}, "Adjust the Sagnac"),
        ("piston", {"jitter_rad": 2}, "box over the interferometer"),
        ("piston", {"brightness": 30}, "neutral-density"),
        ("modes", {"tilt_fringes": [1, -1.7]}, "a mirror has moved"),
        ("modes", {"blocked_arm": "beam"}, "no fringes"),
    ],
)
@pytest.mark.slow
def test_a_step_alone_notices_what_has_gone_wrong_since(step, flaws, words):
    (only,) = run(imperfect(**flaws), calibration(), [step]).results
    assert only.verdict == Verdict.FAILED
    assert words in only.advice


@pytest.mark.slow
def test_a_reference_far_off_the_beam_is_named_and_the_stated_error_covers_it():
    settings = {"camera.pitch_um": 6.9, "run.steps": 12, "run.realizations": 2}
    config = imperfect(settings, shear_waists=[0.95, 0])
    outcome = run(config)
    advice = {result.name: result.advice for result in outcome.results if result.advice}
    assert advice.keys() == {"reference", "modes"}
    assert all("off the beam" in text and "iris" not in text for text in advice.values())
    with Controller(config, outcome.calibration) as controller:
        steps = [step for step in controller.run.steps() if not step.learning]
    error = np.mean([step.shaped.eta - step.truth["shaped"].eta for step in steps])
    assert abs(error) < outcome.calibration.uncertainty.eta < 0.015


def test_the_final_check_refuses_a_conjugated_field_that_looks_right():
    # With the other order's hologram every real mode keeps its shape, and fidelity sees nothing.
    wrong = replace(calibration(), values={**calibration().values, "order": 1})
    (final,) = run(imperfect(), wrong, ["modes"]).results
    assert final.figure.value > 0.95
    assert final.verdict == Verdict.FAILED
    assert "conjugated" in final.advice


@pytest.mark.parametrize("step", ["beam", "exposure", "signs", "piston"])
def test_a_step_that_finds_nothing_new_keeps_the_rest(step):
    outcome = run(imperfect(), calibration(), [step])
    assert [r.name for r in outcome.results] == [step]
    assert outcome.calibration.values.keys() == calibration().values.keys()
    assert outcome.calibration.values["reference"] is calibration().values["reference"]
    assert outcome.calibration.missing == ()


def test_a_beam_that_has_moved_brings_the_steps_that_rest_on_it():
    config = imperfect(camera_offset_px=[40, 0])
    outcome = run(config, calibration(), ["beam"])
    assert [r.name for r in outcome.results] == ["beam", "exposure", "reference"]
    assert worst_fidelity(config, outcome.calibration) > 0.99


def test_another_exposure_is_measured_and_not_taken_over():
    outcome = run(imperfect({"camera.exposure_ms": 12}), calibration(), ["piston"])
    assert [r.name for r in outcome.results] == ["exposure", "piston", "reference"]
    assert outcome.calibration.values["exposure_s"] == 0.012
    assert outcome.warnings == ()


def test_some_steps_without_a_previous_calibration_are_flagged_as_not_enough():
    outcome = run(imperfect(), None, ["exposure", "beam"])
    assert [r.name for r in outcome.results] == ["beam", "exposure"]
    assert "lacks the steps settling, analyser" in outcome.warnings[0]


def test_steps_are_not_run_on_top_of_another_bench():
    with pytest.raises(InputError, match="seed-3"):
        run(imperfect({"seed": 4}), calibration(), ["piston"])


def test_cancelling_stops_before_the_next_frame():
    polls = iter(range(100))
    outcome = run(imperfect(), cancelled=lambda: next(polls) == 20)
    assert (outcome.cancelled, outcome.frames, outcome.calibration) == (True, 20, None)
    assert [r.name for r in outcome.results] == ["beam", "exposure"]


@pytest.mark.parametrize("lost", [2, 3])
def test_lost_frames_are_taken_again_but_not_for_ever(lost):
    rig, _ = open_rig(imperfect())
    capture, left = rig.devices.camera.capture, iter(range(lost))

    def flaky():
        if next(left, None) is not None:
            raise DeviceTimeoutError("No frame came.", "Check the cable.")
        return capture()

    rig.devices.camera.capture = flaky
    attempt = partial(calibrate, rig, imperfect(), calibration(), ["signs"])
    with rig:
        if lost == 3:
            with pytest.raises(DeviceError):
                attempt()
        else:
            assert attempt().calibration is not None


@pytest.mark.slow
def test_saving_writes_a_report_that_needs_no_other_file(tmp_path):
    outcome, _ = shared()
    page = save(outcome, tmp_path / "c.h5").read_text(encoding="utf-8")
    sources = re.findall(r'src="([^"]*)"', page)
    assert len(sources) == sum(len(r.pictures) for r in outcome.results)
    assert all(base64.b64decode(s.split(",")[1]).startswith(b"\x89PNG") for s in sources)
    assert "Loss budget" in page and "seed-3" in page
    assert load_calibration(tmp_path / "c.h5").steps == outcome.calibration.steps
    with pytest.raises(InputError, match="already exists"):
        save(outcome, tmp_path / "c.h5")


def test_a_failure_touches_neither_a_good_file_nor_its_report(tmp_path):
    good = tmp_path / "c.h5"
    good.write_text("calibration")
    report_path(good).write_text("report")
    failed = run(imperfect(blocked_arm="beam"))
    reports = [save(failed, good, force=True) for _ in range(2)]
    assert [report.name for report in reports] == ["c-failed.html", "c-failed-2.html"]
    assert "The beam arm is blocked" in reports[0].read_text(encoding="utf-8")
    assert (good.read_text(), report_path(good).read_text()) == ("calibration", "report")
