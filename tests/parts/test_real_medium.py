"""A real medium behind the off-axis sensor, judged by the twin's truth."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import labtm
from calibration.job import recalibrate_reference
from calibration.procedure import calibrate
from drivers import DeviceError, Frame
from labtm import InputError, load_config
from labtm.arrays import fidelity
from labtm.controller import Controller
from labtm.controller.connection import open_rig
from labtm.devices.rig import Rig
from labtm.simulation.twin import Twin
from tests.calibration.benches import run
from tests.support.commands import labtm_json

# Every sign is the wrong one. Larger pixels and a shorter ROI make the twin quicker.
TABLE = {
    "seed": 4,
    "camera.pitch_um": 4.6,
    "simulation.handedness": -1,
    "simulation.order": -1,
    "simulation.image_mirrored": True,
    "simulation.image_turn_deg": 95,
    "simulation.defocus_waves": 0.8,
    "simulation.astigmatism_waves": [0.4, -0.3],
    "simulation.zeroth_order": 0.008,
    "simulation.room_counts": 20,
}
FIBRE = {"medium.removable": False, "simulation.plate_r0_mm": 0.3}


def table(settings=None):
    return load_config(preset="real-medium", settings=TABLE | (settings or {}))


@cache
def calibration(removable=True):
    outcome = run(table({} if removable else FIBRE))
    assert outcome.calibration, outcome.results[-1]
    return outcome.calibration


def steps(settings=None, prepare=lambda controller: None, removable=True):
    config = table({"run.steps": 30} | (settings or {}))
    with Controller(config, calibration(removable)) as controller:
        prepare(controller)
        return list(controller.run.steps())


def warnings_of(taken):
    return " ".join(dict.fromkeys(warning for step in taken for warning in step.warnings))


def change_flaws(controller, **flaws):
    twin = controller.bench.twin
    twin.flaws = twin._sensor._flaws = replace(twin.flaws, **flaws)


@pytest.mark.slow
def test_the_calibration_has_no_step_of_slm2_and_finds_the_signs_and_the_stray_light():
    found = calibration()
    assert not {"slm2", "registration", "reflectance", "analyser"} & set(found.steps)
    assert "slm2" not in found.devices
    assert found.values["order"] == -1
    assert np.allclose(found.values["carrier"], (0.25, 0.2), atol=0.01)
    # The twin's interpolation to its pixels keeps about 70 % of so steep a wave.
    assert found.values["stray_power"] == pytest.approx(0.7 * 0.008, rel=0.2)
    assert found.geometry.first_leg_m == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("brightness", [1, 0.9])
@pytest.mark.slow
def test_the_figures_are_true_and_keep_their_scale_when_the_laser_changes(brightness):
    taken = steps(prepare=lambda controller: change_flaws(controller, brightness=brightness))
    for step, beam in itertools.product(taken, ("gaussian", "shaped")):
        reading = getattr(step, beam)
        assert (reading.eta, reading.delivered) == pytest.approx(step.truth[beam], abs=0.02)
    assert taken[-1].shaped.delivered > 0.4
    assert all(np.isnan(step.vacuum.eta) and "vacuum" not in step.truth for step in taken)
    assert not warnings_of(taken)


def test_a_change_of_the_rooms_light_puts_the_calibration_in_doubt():
    (step,) = steps({"run.steps": 1}, lambda controller: change_flaws(controller, room_counts=60))
    assert step.vacuum.calibration_in_doubt
    assert "room's light" in warnings_of([step])


def test_a_reference_that_passes_through_the_medium_is_named():
    def speckle_the_reference(controller):
        optics = controller.bench.twin._table
        wide = optics._bypassing
        optics._bypassing = lambda tilt, grid: (
            wide(tilt, grid) * (1 + 0.2 * np.sin(grid.axis / 1e-4)).astype("f4")
        )

    (step,) = steps({"run.steps": 1}, speckle_the_reference)
    assert step.vacuum.calibration_in_doubt
    assert "pass through the medium" in warnings_of([step])


@pytest.mark.parametrize("sensor", ["polarization", "phase-stepping"])
def test_a_reference_along_the_beams_own_path_is_refused(sensor):
    options = "--set", "medium.kind=real", "--set", f"sensor.kind={sensor}"
    assert "high and false" in labtm_json("calibrate", *options, code=2)["error"]["cause"]


@pytest.mark.parametrize(
    ("fault", "named"),
    [("freezes", "SLM 1 does not respond"), ("lags", "SLM 1 lags"), ("dims", "laser's light")],
)
def test_a_device_that_fails_behind_a_real_medium_is_named(fault, named):
    with Controller(table(), calibration()) as controller, pytest.raises(DeviceError, match=named):
        slm1 = controller.bench.twin.slm1
        show, waiting = slm1.show, [slm1.frame]
        for step in controller.run.steps():
            if step.index == 12 and fault == "dims":
                change_flaws(controller, brightness=0.05)
            elif step.index == 12:
                slm1.show = lambda frame: (
                    waiting.append(frame.copy()) or (fault == "lags" and show(waiting.pop(0)))
                )
            assert step.index < 15


def test_the_coherence_time_is_that_of_the_true_fields_and_a_fast_medium_is_named():
    fields, taken = [], []
    with Controller(table({"simulation.plate_speed_mm_s": 0.4}), calibration()) as controller:
        for step in controller.run.steps():
            taken.append(step)
            fields.append(controller.bench.twin.true_field(step.gaussian.frame_id))
    step_s = np.mean(np.diff([step.channel_time_s for step in taken]))
    assert step.round_time_s == pytest.approx(10 * step_s, rel=0.02)
    alike = [np.mean(list(map(fidelity, fields, fields[lag:]))) for lag in range(12)]
    halved_s = step_s * np.interp(-0.5, np.negative(alike), range(12))
    assert step.coherence_time_s == pytest.approx(halved_s, rel=0.15)
    assert "too fast" in warnings_of(taken)


def test_riding_probes_gain_from_knowing_the_frames_uneven_times():
    def delivered(knows_times):
        def delay_some_frames(controller):
            twin, rng = controller.bench.twin, np.random.default_rng(0)
            capture, clock = twin.camera.capture, twin.devices.clock
            twin.camera.capture = lambda: (
                clock.sleep_until(clock.now() + 0.4 * (rng.random() < 0.2)) or capture()
            )
            if not knows_times:
                controller.bench.loop.learner._clock = None

        riding = {"run.probing": "riding", "run.gaussian": False, "run.steps": 90}
        taken = steps(riding | {"simulation.plate_speed_mm_s": 0.15}, delay_some_frames)
        return np.mean([step.truth["shaped"].delivered for step in taken if not step.learning])

    assert delivered(True) > delivered(False) + 0.02


def test_the_cameras_own_clock_is_used_and_survives_a_restart():
    twin, stamps = Twin(table()), iter([500.0, 500.25, 501.25, 0.0, 0.5])
    capture = twin.camera.capture
    twin.camera.capture = lambda: Frame(capture().pixels, 1, next(stamps))
    with Rig(twin.devices, table()) as rig:
        rig.set_window(twin.camera.roi._replace(width=32, height=32))
        times_s = [rig.expose() and rig.frame_time_s for _ in range(5)]
    assert np.diff(times_s) == pytest.approx([0.25, 1, twin.camera.exposure_s, 0.5])


@pytest.mark.slow
def test_a_medium_that_stays_in_is_focused_through_and_gets_no_figure_that_is_unknown():
    settings = FIBRE | {"estimator.modes": 21, "estimator.forgetting": 1}
    *_, step = taken = steps(settings, removable=False)
    assert np.isnan([step.shaped.eta, step.shaped.delivered, step.gaussian.eta]).all()
    columns = (s.probe.field / np.linalg.norm(s.probe.launched) for s in taken[:21])
    focus = [abs(column[15:17, 15:17].sum() / 2) ** 2 for column in columns]
    assert step.merit == pytest.approx(sum(focus), rel=0.05)  # the most that these modes can give
    assert np.linalg.norm(step.gaussian.field) == pytest.approx(1, abs=0.05)
    assert calibration(False).uncertainty is None
    with pytest.raises(InputError, match="wavefront"):
        steps(FIBRE | {"objective.kind": "fibre"}, removable=False)


def test_without_a_calibration_delivered_is_withheld():
    with labtm.open_bench(table({"run.steps": 2, "simulation.handedness": 1})) as bench:
        assert all(s.shaped.eta > 0 and np.isnan(s.shaped.delivered) for s in bench.steps())


def test_the_operator_moves_the_medium_in_the_dark_and_one_that_is_left_in_fails():
    config, asked = table({"simulation.plate_speed_mm_s": 0, "simulation.plate_r0_mm": 0.3}), []
    rig, twin = open_rig(config, lambda words: asked.append((words[:8], twin.shutter.passes_light)))
    rig.devices = replace(rig.devices, move_medium=None)
    with rig:
        rig.set_light(True)
        outcome = calibrate(rig, config, calibration(), ["modes"])
        with pytest.raises(DeviceError, match="real medium in the beam"):
            recalibrate_reference(rig, config, calibration(), False)
    assert asked == [("Take the", False), ("Put the ", False)]
    assert outcome.calibration is None
    assert "medium.removable" in outcome.results[-1].advice


def test_bands_that_overlap_fail_the_calibration():
    outcome = run(table({"sensor.fringes_per_px": [0.05, 0.03]}), steps=["beam", "side-band"])
    assert "overlaps the central band" in outcome.results[-1].advice


def test_without_a_shutter_the_laser_is_blocked_by_hand_before_the_medium_is_moved():
    asked = []
    config = load_config(preset="real-medium", settings={"shutter.driver": "manual"})
    with open_rig(config, asked.append)[0] as rig:
        rig.devices = replace(rig.devices, move_medium=None)
        rig.set_light(True)
        rig.set_medium(False)
        assert [words.split()[0] for words in asked] == ["Let", "Block", "Take", "Let"]
