"""Campaigns on the twin: their order, their recovery from faults and drift, and resuming."""

import json
import shutil

import h5py
import numpy as np
import pytest

from calibration.job import recalibrate_reference
from drivers import DeviceError
from labtm import InputError, load_config, load_recording
from labtm.arrays import fidelity
from labtm.campaign import plan_campaign
from labtm.controller import Activity, Controller
from labtm.controller.forecast import duration_in_words, forecast
from labtm.controller.resuming import plan_resumption
from labtm.devices.rig import Rig
from labtm.parameters.calibration import write_calibration
from labtm.recording.reader import Recording
from labtm.recording.segments import doubtful_rows, superseded_rows
from tests.calibration import benches
from tests.support.commands import ROOT, labtm, labtm_json
from tests.support.faults import spoil_frames

SMALL = {
    "run.steps": 4,
    "run.realizations": 2,
    "estimator.modes": 3,
    "campaign.reconnect_wait_s": 0,
}
SHORT = ["--steps", 4, "--modes", 3]
RYTOV = {"turbulence.rytov": [0.5, 1.0]}


@pytest.fixture
def start(tmp_path):
    """Begins a small campaign in campaign.h5, and returns its controller."""
    controllers = []

    def start(sweeps=RYTOV, settings=None, **options):
        common = load_config(settings=SMALL | (settings or {}))
        controllers.append(Controller(common, **options))
        campaign = plan_campaign(common, sweeps)
        controllers[-1].start_campaign(
            common, campaign, tmp_path / "campaign.h5", False, recalibrate_reference
        )
        return controllers[-1]

    yield start
    for controller in controllers:
        controller.disconnect()


def finish(controller):
    path = controller.bench.log.recorder.path
    list(controller.run.steps())
    progress = controller.campaign_progress
    controller.disconnect()
    return load_recording(path, fields=False), progress


def turns(data):
    """(realization, case) of each attempt."""
    first = data.isel(step=data["index"].values == 0)
    return list(zip(first["realization"].values, first["case"].values, strict=True))


def take(controller, count):
    steps = controller.run.steps()
    return [next(steps) for _ in range(count)]


@pytest.mark.parametrize(
    "sweeps",
    [
        RYTOV,
        {"estimator.kind": ["predictive", "rls"]},
        {"run.latency_steps": [0, 2], "estimator.kind": ["predictive"]},
        {"turbulence.outer_scale_m": [1e-3, None]},
        {"run.probing": ["riding", "separate"]},
    ],
    ids=lambda sweeps: next(iter(sweeps)),
)
@pytest.mark.slow
def test_cases_alternate_and_each_gives_what_a_run_of_its_own_gives(start, sweeps):
    controller = start(sweeps)
    data, _ = finish(controller)
    assert turns(data) == [(0, 0), (0, 1), (1, 0), (1, 1)]
    common = load_config(settings=SMALL)
    for case, config in enumerate(plan_campaign(common, sweeps).configs(common)):
        with Controller(config) as alone:
            expected = [[step.gaussian.eta, step.shaped.eta] for step in alone.run.steps()]
        found = data["eta"].sel(beam=["gaussian", "shaped"]).values[data["case"].values == case]
        np.testing.assert_allclose(found, expected, atol=0.01)  # the camera's noise differs


def test_after_a_fault_the_shutter_closes_and_the_realization_is_taken_again(start):
    controller = start()
    take(controller, 6)
    spoil_frames(controller, lambda n: "unplugged")
    old_twin = controller.bench.twin
    assert controller.advance() is None
    assert controller.activity is Activity.RECOVERING
    assert not old_twin.shutter.passes_light
    data, progress = finish(controller)
    assert turns(data) == [(0, 0), (0, 1), (0, 1), (1, 0), (1, 1)]
    assert np.flatnonzero(data["left_out"].values).tolist() == [4, 5]
    assert (progress.reconnections, progress.repeated_realizations) == (1, 1)
    assert progress.steps_done == progress.steps_planned == 16


def test_reconnecting_is_bounded_and_the_operator_can_then_go_on(start, monkeypatch):
    controller = start(settings={"campaign.reconnections": 3})
    take(controller, 2)
    rigs = set()

    def unplugged(rig):
        rigs.add(rig)
        raise DeviceError("The camera is gone.", "Plug it in.")

    with monkeypatch.context() as patch, pytest.raises(DeviceError, match="camera is gone"):
        patch.setattr(Rig, "expose", unplugged)
        list(controller.run.steps())
    assert len(rigs) == 4
    assert controller.activity is Activity.FAULT
    assert not controller.bench.twin.shutter.passes_light
    controller.connect()
    assert controller.activity is Activity.RUNNING
    assert turns(finish(controller)[0]) == [(0, 0), (0, 0), (0, 1), (1, 0), (1, 1)]


def test_a_realization_in_the_dark_is_taken_again(start):
    controller = start()
    spoil_frames(controller, lambda n: "dark")
    data, _ = finish(controller)
    kept = data.isel(step=~data["left_out"].values)
    assert kept.sizes["step"] == 16
    assert not kept["flag"].any()


def test_nobody_is_asked_anything_during_a_recovery(start):
    asked = []
    controller = start(settings={"shutter.driver": "manual"}, ask=asked.append)
    spoil_frames(controller, {3: "unplugged"}.get)
    assert finish(controller)[1].reconnections == 1
    assert asked == ["Let the laser onto the bench."]


def test_a_campaign_can_be_stopped_while_it_waits_for_a_device(start, tmp_path):
    controller = start(settings={"campaign.reconnect_wait_s": 500})
    take(controller, 5)
    spoil_frames(controller, lambda n: "unplugged")
    calls = iter(range(4))
    assert list(controller.run.steps(lambda: next(calls) == 3)) == []
    controller.stop()
    assert (controller.activity, controller.bench.log.recorder) == (Activity.FAULT, None)
    assert plan_resumption(tmp_path / "campaign.h5").position == 1


def start_calibrated(tmp_path, settings=None):
    """Two realizations of 12 steps on the flawed bench that the calibration's tests share."""
    with h5py.File(tmp_path / "calibration.h5", "w") as file:
        write_calibration(file, benches.calibration())
    own = {"calibration": tmp_path / "calibration.h5", "run.steps": 12, "run.check_every": 4}
    common = benches.imperfect(SMALL | own | (settings or {}))
    controller, campaign = Controller(common), plan_campaign(common, {"turbulence.rytov": [1]})
    controller.start_campaign(
        common, campaign, tmp_path / "campaign.h5", False, recalibrate_reference
    )
    return controller


@pytest.mark.slow
def test_a_reference_that_has_drifted_is_measured_again_and_the_steps_in_doubt_left_out(tmp_path):
    drifting = {"simulation.tilt_drift_fringes_per_hour": [1, 0]}
    with start_calibrated(tmp_path, drifting) as controller:
        take(controller, 6)
        clock = controller.bench.rig.devices.clock
        clock.sleep_until(clock.now() + 3600)
        data, progress = finish(controller)
    assert (progress.recalibrations, progress.reconnections) == (1, 0)
    assert np.flatnonzero(data["calibration_in_doubt"].values).tolist() == list(range(4, 9))
    assert data["calibration"].values.tolist() == [0] * 9 + [1] * 24  # Most of it was in doubt.
    assert int((~data["left_out"]).sum()) == 24
    error = abs(data["eta"] - data["eta_true"]).max("beam").values
    assert error[~data["left_out"].values].max() < 0.02 < error[6:8].min()
    assert error[8] < 0.02  # The check frame before step 8 takes the tilt out.
    with Recording(tmp_path / "campaign.h5") as recording:
        (_, old), (row, new) = recording.calibrations()
    assert row == 9
    assert fidelity(old.values["reference"], new.values["reference"]) < 0.7
    assert labtm_json("report", tmp_path / "campaign.h5")["steps_in_doubt"] == 5


def test_a_realization_that_a_later_check_frame_puts_in_doubt_is_taken_again(tmp_path):
    drifting = {"simulation.tilt_drift_fringes_per_hour": [1, 0], "run.check_every": 12}
    with start_calibrated(tmp_path, drifting) as controller:
        take(controller, 3)
        clock = controller.bench.rig.devices.clock
        clock.sleep_until(clock.now() + 3600)
        data, progress = finish(controller)
    assert progress.recalibrations == 1
    assert data["realization"][~data["left_out"]].values.tolist() == [0] * 12 + [1] * 12


def test_a_doubt_that_no_new_reference_cures_ends_the_campaign(tmp_path):
    with start_calibrated(tmp_path, {"campaign.reconnections": 0}) as controller:
        controller.job._recalibration = lambda rig, config, previous, thorough: previous
        controller.bench.twin.quarter_wave_plate.move_to(20)
        controller.bench.rig.turn = lambda plate, angle_deg: None  # it has slipped in its mount
        with pytest.raises(DeviceError, match="did not help"):
            list(controller.run.steps())
        assert controller.campaign_progress.steps_done == 0
    assert load_recording(tmp_path / "campaign.h5")["left_out"].all()


def test_a_swept_setting_cannot_be_changed_and_another_begins_new_segments(start, tmp_path):
    controller = start()
    take(controller, 8)
    with pytest.raises(InputError, match=r"sweeps turbulence\.rytov"):
        controller.change({"turbulence.rytov": 2})
    controller.change({"estimator.forgetting": 0.5})
    finish(controller)
    with Recording(tmp_path / "campaign.h5") as recording:
        found = [(*s.settings.values(), s.rows[0], s.rows.size) for s in recording.segments()]
    assert found == [(0.5, None, 0, 4), (1.0, None, 4, 4), (0.5, 0.5, 8, 4), (1.0, 0.5, 12, 4)]


def test_a_later_run_inherits_nothing_of_a_campaign(tmp_path):
    with Controller(usual := load_config()) as controller:
        common = load_config(settings=SMALL)
        campaign = plan_campaign(common, {"turbulence.rytov": [1, 0], "run.latency_steps": [2]})
        controller.start_campaign(common, campaign, tmp_path / "c.h5", False, recalibrate_reference)
        take(controller, 6)
        controller.stop()
        assert controller.config.model_copy(update={"campaign": usual.campaign}) == usual
        step = controller.single_step()
    assert (step.probe.launched.size, step.case) == (10, 0)
    assert step.gaussian.eta < step.vacuum.eta - 0.05


def test_resuming_takes_the_interrupted_realization_again(start, tmp_path):
    controller = start()
    take(controller, 10)
    controller.disconnect()
    path = tmp_path / "campaign.h5"
    refused = labtm("run", "--resume", "--out", path, "--sweep", "rytov=1,2")
    assert (refused.exit_code, "other cases" in refused.stderr) == (2, True)
    result = labtm_json("run", "--resume", "--out", path, "--sweep", "rytov=0.5,1")
    assert result["complete"]
    assert turns(load_recording(path)) == [(0, 0), (0, 1), (1, 0), (1, 0), (1, 1)]
    labtm_json("run", "--resume", "--out", path, "--realizations", 3)
    assert turns(load_recording(path))[-2:] == [(2, 0), (2, 1)]
    assert labtm_json("replay", path)["estimate_deviation"] < 1e-6


def test_the_papers_campaign_says_first_what_it_will_take(tmp_path):
    result = labtm("run", "--paper", "--realizations", 1, *SHORT, "--out", tmp_path / "p.h5")
    assert result.exit_code == 0
    assert result.stderr.index("Expected: 8 steps") < result.stderr.index("Running on")
    assert load_recording(tmp_path / "p.h5").attrs["cases"] == ["rytov=0.5", "rytov=1.0"]


@pytest.mark.parametrize("raw_frames", [False, True])
def test_the_forecast_of_disk_space_is_right(start, tmp_path, raw_frames):
    settings = {"run.steps": 2 if raw_frames else 20, "run.raw_frames": raw_frames}
    controller = start(settings=settings)
    expected = forecast(controller.config, plan_campaign(controller.config, RYTOV))
    finish(controller)
    assert expected.disk_bytes == pytest.approx((tmp_path / "campaign.h5").stat().st_size, rel=0.3)


def test_the_forecast_for_real_panels_follows_their_settling():
    real = {f"{name}.driver": "other" for name in ("slm1", "slm2", "camera")}
    common = load_config(settings=real | {"run.realizations": 200, "slm1.settle_ms": 200})
    expected = forecast(common, plan_campaign(common, {}, paper=True))
    assert expected.steps == 20_000
    assert duration_in_words(expected.duration_s) == "4 h 10 min"  # 3.1 frames of 0.242 s a step


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--paper --rytov 2", "--paper sets turbulence.rytov"),
        ("--paper --sweep rytov=2,3", "sweeps turbulence.rytov itself"),
        ("--sweep channel.waist_mm=0.4,0.5", "cannot change between"),
        ("--sweep rytov=1,-1", "turbulence.rytov"),
        ("--sweep probing=separate,riding --estimator rls", "predictive"),
        ("--sweep rytov=1,1", "twice"),
        ("--sweep rytv=1,2", "rytv"),
        ("--sweep objective.focus_x_mm=0,50 --set objective.kind=focus", "outside"),
        ("--paper --raw-frames --realizations 1000000", "are needed"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(tmp_path, arguments, words):
    result = labtm("run", *arguments.split(), "--out", tmp_path / "c.h5")
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert words in result.stderr


def test_a_recording_of_version_1_resumes_and_keeps_all_that_it_held(tmp_path):
    fixture = ROOT / "tests/fixtures/recording-v1.h5"
    path = shutil.copy(fixture, tmp_path)
    assert labtm_json("run", "--resume", "--out", path, "--realizations", 3)["complete"]
    with h5py.File(fixture) as old, h5py.File(path) as new:
        assert new.attrs["format_version"] == 3

        def compare(name, dataset):
            if isinstance(dataset, h5py.Dataset) and dataset.shape:
                np.testing.assert_array_equal(new[name][: len(dataset)], dataset)

        old.visititems(compare)
    data = load_recording(path)
    assert data["realization"].values[-1] == 2
    assert not data["left_out"].any()
    assert np.isfinite(data["exposure_s"]).values.tolist() == [False] * 8 + [True] * 4


def test_an_old_recording_whose_learning_period_ignored_its_latency_is_not_resumed(tmp_path):
    path = shutil.copy(ROOT / "tests/fixtures/recording-v1.h5", tmp_path)
    with h5py.File(path, "r+") as file:
        config = json.loads(file.attrs["config"])
        config["run"]["latency_steps"] = 2
        file.attrs["config"] = json.dumps(config)
    error = labtm_json("run", "--resume", "--out", path, "--realizations", 3, code=2)["error"]
    assert "learning period" in error["cause"]


def test_only_the_last_attempt_at_a_realization_counts():
    case, realization, index = np.array(
        [[0, 0, 1, 1, 1, 1, 0, 0], [0, 0, 0, 0, 0, 0, 1, 1], [0, 1, 0, 0, 0, 1, 0, 1]]
    )
    assert np.flatnonzero(superseded_rows(case, realization, index)).tolist() == [2, 3]


def test_doubt_reaches_back_to_the_last_good_check_but_not_past_a_reconnection():
    checked, in_doubt = np.arange(6) % 2 == 0, np.arange(6) >= 4
    steady, same = np.arange(6.0), np.zeros(6, int)
    assert doubtful_rows(in_doubt, checked, steady, same).tolist() == [False] * 2 + [True] * 4
    assert doubtful_rows(in_doubt, checked, steady % 4, same).tolist() == in_doubt.tolist()
    assert doubtful_rows(in_doubt, checked, steady, in_doubt * 1).tolist() == in_doubt.tolist()
