"""A table that is not what its settings say: what the calibration finds, and the numbers after."""

from dataclasses import replace

import numpy as np
import pytest

from calibration.plan import RECALIBRATION_STEPS, is_whole
from calibration.procedure import calibrate
from calibration.report import render_report
from calibration.stored import stored_outcome
from labtm import load_config
from labtm.arrays import fidelity
from labtm.controller import Controller
from labtm.controller.connection import open_rig
from labtm.optics.modes import unit_vector
from labtm.parameters.accuracy import accuracy_rows, table_rytov
from labtm.simulation.flaws import true_flaws
from tests.calibration.benches import BY_HAND, calibration, imperfect, rough, rough_outcome, run


def advice(outcome):
    return {result.name: result.advice for result in outcome.results if result.advice}


def test_the_path_is_measured_and_not_taken_from_the_settings():
    found = rough_outcome().calibration.geometry
    assert found.magnification == pytest.approx(0.9, abs=0.015)
    assert (found.first_leg_m, found.second_leg_m) == pytest.approx((0.48, 0.58), abs=0.02)
    assert found.source_curvature_per_m == pytest.approx(0.12, abs=0.025)
    assert found.orientation_words == "mirrored and turned by 110°"
    assert rough_outcome().frames <= 900


def test_slm_2_and_the_light_on_slm_1_are_measured():
    known, flaws = rough_outcome().calibration, true_flaws(rough())
    true_reflectance = np.abs(flaws.slm2_reflection(flaws.response(2, 256))) ** 2
    true_reflectance /= true_reflectance.max()
    assert known.values["slm2_reflectance"] == pytest.approx(true_reflectance, rel=0.03)
    assert known.measurements["unmodulated_share"] == pytest.approx(0.04, abs=0.008)
    assert known.values["slm2_orientation"] == pytest.approx(np.diag([-1, 1]), abs=0.03)
    assert known.values["illumination_slope"] * 2.07e-3 == pytest.approx([0.3, -0.2], abs=0.03)


def test_each_warning_names_the_flaw_that_was_put_in():
    said = advice(rough_outcome())
    assert said.keys() == {"reflectance", "stray", "geometry"}
    assert "unmodulated" in said["reflectance"] and "director" not in said["reflectance"]
    assert "zeroth order" in said["stray"] and "Room light" in said["stray"]
    assert all(words in said["geometry"] for words in ("magnifies", "Collimate", "0.58 m"))


def test_fields_come_in_the_transmitters_axes_and_with_the_true_wavefront():
    with Controller(rough({"turbulence.rytov": 0}), rough_outcome().calibration) as controller:
        for mode in range(10):
            reading = controller.send(unit_vector(mode, 10))
            true = controller.bench.twin.true_field(reading.frame_id)
            assert fidelity(reading.field, true) > 0.985
        probe = controller.bench.channel.probe(unit_vector(1, 10))
        assert fidelity(probe.field, controller.bench.twin.true_field(probe.frame_id)) > 0.985


def test_eta_and_delivered_are_true_within_the_stated_uncertainty():
    known = rough_outcome().calibration
    with Controller(rough({"run.steps": 20, "run.realizations": 2}), known) as controller:
        steps = [step for step in controller.run.steps() if not step.learning]
    assert not any(step.vacuum.calibration_in_doubt for step in steps)
    assert known.uncertainty.eta < 0.02
    for beam in ("vacuum", "gaussian", "shaped"):
        read = np.median([[getattr(s, beam).eta, getattr(s, beam).delivered] for s in steps], 0)
        true = np.median([step.truth[beam] for step in steps], axis=0)
        assert read[0] == pytest.approx(true[0], abs=min(known.uncertainty.eta, 0.015))
        assert read[1] == pytest.approx(true[1], abs=min(known.uncertainty.delivered, 0.02))


@pytest.mark.parametrize("phase_rad", [0, 2, 4])
def test_unmodulated_light_never_delivers_more_than_the_receiver_couples(phase_rad):
    flaws = {"simulation.slm2_unmodulated": 0.05, "simulation.slm2_unmodulated_rad": phase_rad}
    settings = {"camera.pitch_um": 13.8, "run.steps": 12, "run.realizations": 1}
    with Controller(load_config(settings=settings | flaws)) as controller:
        truths = [truth for step in controller.run.steps() for truth in step.truth.values()]
    assert all(0 < truth.delivered <= truth.eta for truth in truths)


@pytest.mark.parametrize(
    "flaws",
    [{"camera_gamma": 0.8}, {"camera_gamma": 0.9}, {"camera_gamma": 1.25, "room_counts": 600}],
)
def test_a_nonlinear_camera_is_refused_by_name(flaws):
    outcome = run(rough(**flaws), None, ["beam", "exposure"])
    failed = outcome.results[-1]
    assert outcome.calibration is None and failed.name == "exposure"
    assert "not linear" in failed.figure.text and "switch off gamma" in failed.advice
    assert failed.figure.value == pytest.approx(flaws["camera_gamma"], abs=0.05)


def test_a_linear_camera_passes_in_bright_room_light():
    outcome = run(rough(room_counts=600), None, ["beam", "exposure"])
    assert outcome.calibration.measurements["camera_gamma"] == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_a_slightly_nonlinear_camera_is_named_and_lies_within_the_stated_error():
    config = rough({"run.steps": 20, "run.realizations": 2}, camera_gamma=0.93)
    outcome = run(config)
    assert "not linear" in advice(outcome)["exposure"]
    error = outcome.calibration.uncertainty
    with Controller(config, outcome.calibration) as controller:
        steps = [step for step in controller.run.steps() if not step.learning]
    for beam in ("vacuum", "gaussian", "shaped"):
        read = np.median([[getattr(s, beam).eta, getattr(s, beam).delivered] for s in steps], 0)
        true = np.median([step.truth[beam] for step in steps], axis=0)
        assert np.all(np.abs(read - true) < [error.eta, error.delivered])


def test_a_mirrored_slm_2_shows_the_same_air_as_an_upright_one():
    with Controller(rough(), rough_outcome().calibration) as controller:
        step = controller.run.advance()
        mirrored = controller.bench.twin.true_field(step.gaussian.frame_id)
    known = rough_outcome().calibration
    upright = replace(known, values={**known.values, "slm2_orientation": np.eye(2)})
    with Controller(rough(slm2_mirrored=False), upright) as controller:
        step = controller.run.advance()
        assert fidelity(mirrored, controller.bench.twin.true_field(step.gaussian.frame_id)) > 0.99


def test_the_tables_rytov_variance_follows_the_second_leg_and_the_unmodulated_light():
    known = rough_outcome().calibration
    by_distance = (0.58 / 0.5) ** (5 / 6)
    assert 0.93 * by_distance < table_rytov(rough(), known) < 0.995 * by_distance
    assert table_rytov(rough({"turbulence.rytov": 0}), known) == 0
    assert table_rytov(rough(), None) is None
    assert dict(accuracy_rows(rough(), known))["Systematic error of η"].startswith("±0.0")


def test_a_stored_calibration_shows_what_the_fresh_one_did():
    fresh = rough_outcome()
    stored = stored_outcome(fresh.calibration)
    assert stored.budget == fresh.budget
    assert [replace(r, pictures=()) for r in stored.results] == [
        replace(r, pictures=(), frames=0) for r in fresh.results
    ]
    page = render_report(stored).decode()
    assert "Systematic error of η" in page and "mirrored and turned by 110°" in page


def test_renewing_a_drifted_reference_keeps_the_wavefront_and_takes_few_frames():
    config = rough(tilt_fringes=[1.5, 2], jitter_rad=0.3)
    outcome = run(config, rough_outcome().calibration, RECALIBRATION_STEPS)
    assert outcome.frames < 70
    assert outcome.calibration.geometry == rough_outcome().calibration.geometry
    with Controller(config, outcome.calibration) as controller:
        step = controller.run.advance()
    assert not step.vacuum.calibration_in_doubt
    assert step.vacuum.eta == pytest.approx(step.truth["vacuum"].eta, abs=0.015)


@pytest.mark.parametrize(
    ("flaws", "step", "words"),
    [
        ({"slm2_director_deg": 5}, "reflectance", "off the beam's polarization"),
        ({"slm2_amplitude_dip": 0.15}, "reflectance", "reflectance dips by 2"),
        ({"range_2pi": [0.9, 1.25], "nonlinearity": [0.3, 0]}, "slm2", "of the light gets a wrong"),
    ],
)
@pytest.mark.slow
def test_a_flaw_of_slm_2_is_not_blamed_on_another_part(flaws, step, words):
    clean = {"slm2_unmodulated": 0, "slm2_amplitude_dip": 0, "leakage": 0, "jitter_rad": 0}
    config = rough(**clean | flaws)
    without_check = replace(
        known := rough_outcome().calibration,
        steps={name: record for name, record in known.steps.items() if name != "modes"},
    )
    outcome = run(config, without_check, ["slm2"])
    assert advice(outcome).keys() == {step}
    assert words in advice(outcome)[step]
    assert ("video levels of 16–235" in advice(outcome)[step]) == (step == "slm2")
    with Controller(config, outcome.calibration) as controller:  # What it accepts, a run accepts.
        assert controller.run.advance().vacuum.eta > 0.5


@pytest.mark.slow
def test_a_piston_that_jitters_by_a_radian_spoils_no_step():
    config = rough(jitter_rad=1)
    steps = ["analyser", "piston", "signs", "slm1", "slm2", "registration", "geometry"]
    outcome = run(config, rough_outcome().calibration, steps)
    assert advice(outcome).keys() <= {"piston", "reflectance", "geometry"}
    assert outcome.calibration.measurements["piston_jitter_rad"] == pytest.approx(1, abs=0.25)
    with Controller(config, outcome.calibration) as controller:
        step = controller.run.advance()
    assert step.gaussian.eta == pytest.approx(step.truth["gaussian"].eta, abs=0.015)


def test_a_phase_table_of_another_panel_is_replaced(tmp_path):
    table = tmp_path / "other.lut"
    drive = 98 + 157 * np.linspace(0, 1, 256) ** 3
    table.write_text("".join(f"{i}\t{level:.0f}\n" for i, level in enumerate(drive)), "utf-8")
    config = rough({"slm1.phase_table": table})
    outcome = run(config, None, ["beam", "exposure", "analyser", "signs", "slm1"])
    error = outcome.calibration.values["slm1_response"] - true_flaws(config).response(1, 256)
    assert np.std(error) < 0.03


def test_advice_on_the_exposure_is_withdrawn_once_a_later_step_has_cured_it():
    record = {**calibration().steps["exposure"], "verdict": "warning", "advice": "Use a filter."}
    known = replace(calibration(), steps={**calibration().steps, "exposure": record})
    renewed = run(imperfect(), known, ["reference"]).calibration.steps["exposure"]
    assert (renewed["verdict"], renewed["advice"]) == ("passed", "")


def test_stray_light_is_measured_without_a_shutter_or_an_operator():
    asked = []
    config, known = rough(BY_HAND | {"half_wave_plate.driver": "auto"}), rough_outcome().calibration
    known = replace(known, values={n: v for n, v in known.values.items() if "quarter" not in n})
    rig, _ = open_rig(config, asked.append)
    with rig:
        outcome = calibrate(rig, config, replace(known, steps={"reference": {}}), ["stray"])
    assert asked == ["Let the laser onto the bench."]
    # Of the true 0.012, the twin's own interpolation blurs some of such fine fringes away.
    flaws = true_flaws(config)
    best_reflectance = np.abs(flaws.slm2_reflection(flaws.response(2, 256))).max() ** 2
    assert 0.007 < outcome.calibration.values["stray_power"] * best_reflectance < 0.013


def test_naming_the_steps_of_version_1_still_gives_a_whole_calibration():
    names = "beam exposure settling analyser piston signs slm1 slm2 registration reference modes"
    assert is_whole(load_config(), names.split())
    assert not is_whole(load_config(), ["modes"])
