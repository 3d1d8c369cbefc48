import weakref

import numpy as np
import pytest

import labtm
from drivers import DeviceError, DeviceTimeoutError, ShutterNotClosedError
from labtm import Flag, InputError, load_config
from labtm.analysis.summary import summarize
from labtm.controller import Controller
from labtm.controller.jobs import Run
from labtm.recording.reader import Recording
from tests.support.commands import labtm_json
from tests.support.faults import spoil_frames

FLAGS = ("saturated", "dark", "missing", "unscaled")


def bench(**settings):
    return Controller(load_config(settings={k.replace("__", "."): v for k, v in settings.items()}))


def test_shaping_starts_as_the_gaussian_and_rises_above_it():
    with bench(run__steps=14, run__realizations=4) as controller:
        steps = list(controller.run.steps())
    assert [(s.realization, s.index) for s in steps] == [
        (r, i) for r in range(4) for i in range(14)
    ]
    assert [s.learning for s in steps[:14]] == [True] * 10 + [False] * 4
    for step in steps:
        assert step.shaped.eta == pytest.approx(step.truth["shaped"].eta, abs=0.02)
        assert step.shaped.delivered == pytest.approx(step.truth["shaped"].delivered, abs=0.02)
        assert step.vacuum.eta == pytest.approx(0.863, abs=0.003)
        if step.index == 0:
            assert step.shaped.eta == pytest.approx(step.gaussian.eta, abs=0.005)
    assert np.median([s.shaped.eta - s.gaussian.eta for s in steps if not s.learning]) > 0.25


def test_the_same_seed_gives_the_same_numbers():
    def etas(seed):
        with bench(seed=seed, run__steps=4) as controller:
            return [step.shaped.eta for step in controller.run.steps()]

    assert etas(3) == etas(3) != etas(4)


def test_until_stopped_goes_from_one_realization_to_the_next():
    with bench(run__steps=2, run__until_stopped=True, run__gaussian=False) as controller:
        steps = [step for _, step in zip(range(7), controller.run.steps(), strict=False)]
    assert [step.realization for step in steps] == [0, 0, 1, 1, 2, 2, 3]
    assert all(step.gaussian is None for step in steps)


def test_with_latency_the_gaussian_is_sent_until_a_probe_has_arrived():
    with bench(run__steps=6, run__latency_steps=3) as controller:
        used = [np.count_nonzero(step.shaped.launched) for step in controller.run.steps()]
    assert used == [1, 1, 1, 1, 2, 3]


@pytest.mark.parametrize(
    ("latency", "track_phase", "period"), [(0, False, 3), (4, False, 7), (0, True, 4), (4, True, 7)]
)
def test_the_learning_period_lasts_until_every_modes_probe_has_arrived(
    latency, track_phase, period
):
    settings = {"run__latency_steps": latency, "estimator__track_phase": track_phase}
    with bench(run__steps=8, estimator__modes=3, **settings) as controller:
        steps = list(controller.run.steps())
    assert [step.learning for step in steps] == [age < period for age in range(8)]
    assert np.count_nonzero(steps[period].shaped.launched) == 3


@pytest.mark.parametrize("fate", ["saturated", "dark", "missing"])
def test_a_bad_frame_is_flagged_and_kept_out_of_estimate_and_statistics(tmp_path, fate):
    with bench(run__steps=4, estimator__modes=3) as controller:
        controller.record(tmp_path / "run.h5")
        # After the check frame each step takes three: 4 is a probe, and 11 a shaped beam.
        spoil_frames(controller, {4: fate, 11: fate}.get)
        steps = list(controller.run.steps())
        matrix = controller.bench.loop.estimator.matrix
    assert steps[1].probe.flag == steps[3].shaped.flag == Flag[fate.upper()]
    assert steps[1].warnings
    assert np.abs(matrix).sum(axis=0).astype(bool).tolist() == [True, False, True]
    summary = summarize(labtm.load_recording(tmp_path / "run.h5"), 0.05)
    assert summary["flagged_frames"] == dict.fromkeys(FLAGS, 0) | {fate: 2}
    assert summary["eta"]["shaped"]["median"] is summary["eta_true"]["shaped"]["median"] is None
    assert summary["eta"]["gaussian"]["median"] == steps[3].gaussian.eta


def test_no_power_is_reported_before_a_check_frame_has_set_the_scale():
    with bench(run__steps=3) as controller:
        spoil_frames(controller, {0: "missing"}.get)
        steps = list(controller.run.steps())
    assert steps[1].checked
    assert steps[0].probe.flag == steps[0].shaped.flag == Flag.UNSCALED
    assert np.isnan(steps[0].shaped.delivered)
    assert steps[2].shaped.delivered == pytest.approx(steps[2].truth["shaped"].delivered, abs=0.02)
    assert np.abs(steps[2].estimate).max() < 1


def test_a_camera_that_stays_silent_is_a_fault():
    with bench() as controller, pytest.raises(DeviceTimeoutError):
        spoil_frames(controller, lambda n: "missing")
        list(controller.run.steps())


def test_a_run_without_one_usable_probe_is_a_fault():
    settings = {"simulation__blocked_arm": "reference", "run__steps": 3}
    with bench(**settings) as controller, pytest.raises(DeviceError, match="no fringes"):
        list(controller.run.steps())


@pytest.mark.parametrize("way_out", [None, DeviceError("Gone.", "Mend it."), KeyboardInterrupt()])
def test_every_way_out_closes_the_shutter_flattens_the_panels_and_releases_all(way_out):
    controller = bench()
    try:
        with controller:
            controller.run.advance()
            assert controller.bench.twin.shutter.passes_light
            if way_out:
                raise way_out
    except (DeviceError, KeyboardInterrupt) as error:
        assert error is way_out
    twin = controller.bench.twin
    assert not twin.shutter.passes_light
    assert np.ptp(twin.slm1.frame) == np.ptp(twin.slm2.frame) == 0
    assert all(device.closed for device in twin.devices.by_name().values())


def test_a_device_that_fails_at_shutdown_does_not_keep_the_others_lit(caplog):
    with bench() as controller:
        controller.run.advance()
        controller.bench.twin.slm2.close()
    assert "Could not flatten slm2" in caplog.text
    assert np.ptp(controller.bench.twin.slm1.frame) == 0
    assert not controller.bench.twin.shutter.passes_light


def test_too_strong_a_screen_is_warned_of_and_recorded_while_it_lasts(tmp_path):
    with bench() as controller:
        controller.record(tmp_path / "run.h5")
        controller.change({"turbulence.rytov": 5})
        (warning,) = controller.status().warnings
        controller.run.advance()
        controller.change({"turbulence.rytov": 1})
        assert controller.status().warnings == ()
    assert "screen" in warning
    with Recording(tmp_path / "run.h5") as recording:
        assert (0, "warning", warning) in recording.events()


def jam(shutter):
    def set_open(open):
        raise DeviceError("The shutter does not answer.", "Check its cable.")

    shutter.set_open = set_open


def test_a_shutter_that_stays_open_is_an_error_and_the_recording_is_whole(tmp_path):
    with pytest.raises(ShutterNotClosedError), bench(run__steps=2) as controller:
        controller.record(tmp_path / "run.h5")
        list(controller.run.steps())
        jam(controller.bench.twin.shutter)
    assert labtm.load_recording(tmp_path / "run.h5").sizes["step"] == 2
    assert all(device.closed for device in controller.bench.twin.devices.by_name().values())


def test_an_open_shutter_is_not_forgotten_when_reconnecting_fails(monkeypatch):
    def absent(*_):
        raise DeviceError("No camera.", "Plug it in.")

    with pytest.raises(ShutterNotClosedError), bench() as controller:
        jam(controller.bench.twin.shutter)
        monkeypatch.setattr("labtm.controller.connection.open_rig", absent)
        with pytest.raises(DeviceError, match="No camera"):
            controller.fail(None)
            controller.connect()


def test_a_shutter_that_answers_again_after_reconnecting_is_closed():
    with bench() as controller:
        jam(controller.bench.twin.shutter)
        controller.fail(None)
        controller.connect()
    assert not controller.bench.twin.shutter.passes_light


def test_a_run_whose_shutter_stays_open_prints_its_summary_and_exits_with_3(tmp_path, monkeypatch):
    steps = Run.steps

    def jamming(run, *arguments):
        jam(run.bench.twin.shutter)
        return steps(run, *arguments)

    monkeypatch.setattr(Run, "steps", jamming)
    result = labtm_json("run", "--steps", 2, "--out", tmp_path / "run.h5", code=3)
    assert result["steps_recorded"] == 2
    assert "shutter" in result["error"]["cause"]


def test_a_run_and_its_recording_go_on_after_reconnecting(tmp_path):
    with bench(run__steps=3, run__realizations=2) as controller:
        controller.record(tmp_path / "run.h5")
        spoil_frames(controller, {8: "unplugged"}.get)
        with pytest.raises(DeviceError):
            list(controller.run.steps())
        controller.fail(None)
        controller.connect()
        list(controller.run.steps())
    assert labtm.load_recording(tmp_path / "run.h5")["realization"].values.tolist() == [
        0,
        0,
        1,
        1,
        1,
    ]


def test_reconnecting_frees_the_old_twin_without_waiting_for_the_garbage_collector():
    with bench() as controller:
        controller.run.advance()
        old = [
            weakref.ref(part)
            for part in (
                controller.bench.twin._table,
                controller.bench.twin._sensor,
                controller.bench.channel,
            )
        ]
        controller.fail(None)
        controller.connect()
        assert [part() for part in old] == [None] * 3


def test_changes_take_effect_and_are_recorded_with_their_step(tmp_path):
    with bench(run__steps=9) as controller:
        controller.record(tmp_path / "run.h5")
        controller.run.advance()
        controller.change({"estimator.forgetting": 0.5, "turbulence.rytov": 0})
        second = controller.run.advance()
        controller.change({"estimator.modes": 15, "camera.exposure_ms": 8})
        third = controller.run.advance()
        with pytest.raises(InputError, match=r"channel\.waist_mm cannot change"):
            controller.change({"channel.waist_mm": 0.4, "turbulence.rytov": 2})
        assert controller.config.turbulence.rytov == 0
    assert (second.age, third.age, third.probe.launched.size) == (1, 0, 15)
    assert second.changes == {"estimator.forgetting": 0.5, "turbulence.rytov": 0}
    assert third.gaussian.delivered == pytest.approx(0.858, abs=0.01)
    with Recording(tmp_path / "run.h5") as recording:
        assert [(e.step, e.kind) for e in recording.events()] == [(1, "settings"), (2, "settings")]
        assert recording.read("probe/launched").shape == (3, 15)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"preset": "link"}, "labtm study"),
        ({"turbulence.screens": 2}, "one screen"),
        ({"slm1.beam_centre_px": (1300, 540)}, "overlap"),
        ({"slm2.beam_centre_px": (20, 540)}, "edge of slm2"),
        ({"camera.beam_centre_px": (100, 100)}, "sensor"),
        ({"camera.driver": "genicam"}, "cannot be mixed"),
        ({"shutter.driver": "sc10"}, "are simulated"),
    ],
)
def test_a_bench_that_cannot_be_built_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        Controller(load_config(settings=settings)).connect()
