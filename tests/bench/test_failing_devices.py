"""Devices that fail without saying so: each is noticed and named, and no false step counts."""

from contextlib import suppress

import h5py
import numpy as np
import pytest

import labtm
from calibration.job import recalibrate_reference
from drivers import DeviceError, Frame
from labtm import load_config
from labtm.bench.channel import BenchChannel
from labtm.campaign import plan_campaign
from labtm.controller import Controller
from labtm.controller.resuming import plan_resumption
from labtm.simulation.devices import SimulatedCamera, SimulatedSlm
from labtm.simulation.twin import Twin
from tests.calibration.benches import calibration, imperfect
from tests.support.commands import labtm_json
from tests.support.faults import spoil_frames

FAULTS = {
    "slm1 freezes": "SLM 1 does not respond",
    "slm1 blanks": "SLM 1 is blank",
    "slm1 lags": "SLM 1 lags",
    "slm2 freezes": "SLM 2 does not respond",
    "slm2 blanks": "SLM 2 does not respond",
    "slm2 lags": "SLM 2 lags",
    "camera repeats": "camera keeps sending the same frame",
    "camera lags": "camera lags",
    "laser dims": "laser's light on the camera has fallen to 5%",
}


@pytest.fixture
def fail(monkeypatch):
    """`fail(name, first, frames)` gives every simulated bench that fault for so many frames."""
    taken, sent, twins = [], {}, []

    def begin(fault, first, frames=10**9):
        def now(name):
            return name == fault and 0 <= len(taken) - first < frames

        def show(panel, frame, show=SimulatedSlm.show):
            name = "slm1" if panel is twins[-1].slm1 else "slm2"
            before, sent[name] = sent.get(name, frame), frame.copy()
            if not now(f"{name} freezes"):
                late = before if now(f"{name} lags") else frame
                show(panel, 0 * frame if now(f"{name} blanks") else late)

        def capture(camera, capture=SimulatedCamera.capture):
            frame = capture(camera)
            pixels = sent["frame"] if now("camera repeats") else frame.pixels
            before, sent["frame"] = sent.get("frame"), pixels
            pixels = before if now("camera lags") else pixels
            taken.append(frame.frame_id)
            return Frame(pixels.copy(), frame.frame_id)

        def arms(twin, arms=Twin._arms):
            return tuple(arm * (0.05**0.5 if now("laser dims") else 1) for arm in arms(twin))

        def make_twin(twin, *arguments, make=Twin.__init__, **named):
            twins.append(twin)
            make(twin, *arguments, **named)

        monkeypatch.setattr(SimulatedSlm, "show", show)
        monkeypatch.setattr(SimulatedCamera, "capture", capture)
        monkeypatch.setattr(Twin, "_arms", arms)
        monkeypatch.setattr(Twin, "__init__", make_twin)
        return twins

    return begin


def counted(path):
    data = labtm.load_recording(path, fields=False)
    return data.isel(step=~data["left_out"])


@pytest.fixture(scope="module")
def sound():
    """The true η of the Gaussian in each step of two realizations, on a bench without a fault."""
    with labtm.open_bench(load_config(settings={"run.steps": 24, "run.realizations": 2})) as bench:
        return np.reshape([step.truth["gaussian"].eta for step in bench.steps()], (2, 24))


def assert_sound(data, sound):
    expected = sound[data["realization"].values, data["index"].values]
    np.testing.assert_allclose(data["eta"].sel(beam="gaussian"), expected, atol=0.02)
    assert not (abs(data["eta"] - data["eta_true"]) > 0.02).any()


@pytest.mark.parametrize(("probing", "first"), [("separate", 49), ("riding", 33)])
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.slow
def test_a_lasting_fault_ends_a_run_and_is_named(fault, probing, first, fail, sound, tmp_path):
    twins = fail(fault, first)
    options = "--steps", 24, "--probing", probing, "--out", tmp_path / "r.h5"
    summary = labtm_json("run", *options, code=3)
    assert FAULTS[fault] in summary["error"]["cause"]
    assert not any("mirror" in warning or "plate" in warning for warning in summary["warnings"])
    assert not twins[-1].shutter.passes_light
    data = counted(tmp_path / "r.h5")
    assert data["index"].values.tolist() == list(range(10))
    assert summary["steps_device_in_doubt"] == summary["steps_recorded"] - 10
    assert_sound(data, sound)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.slow
def test_a_campaign_takes_again_what_a_brief_fault_spoiled(fault, fail, sound, tmp_path):
    fail(fault, 73, 12)  # at the end of the first realization
    options = "--sweep", "rytov=1", "--steps", 24, "--realizations", 2, "--out", tmp_path / "r.h5"
    summary = labtm_json("run", *options, "--set", "campaign.reconnect_wait_s=0")
    assert summary["complete"] and summary["recalibrations"] == 0
    assert summary["repeated_realizations"] >= 1
    assert FAULTS[fault].split()[0] in " ".join(summary["warnings"]).replace("laser ", "laser's ")
    data = counted(tmp_path / "r.h5")
    assert data.sizes["step"] == 48
    assert_sound(data, sound)


def test_a_run_goes_on_with_an_empty_estimate_after_one_repeated_frame(fail, sound, tmp_path):
    fail("camera repeats", 47, 1)
    summary = labtm_json("run", "--steps", 24, "--out", tmp_path / "r.h5")
    assert "The camera failed for a moment" in summary["warnings"][0]
    data = counted(tmp_path / "r.h5")
    assert data["index"].values.tolist() == [*range(10), *range(16, 24)]
    assert data["learning"].all()
    assert_sound(data, sound)


_UNSEEN = {"run.probing": "riding", "run.gaussian": False, "run.steps": 20}
"""No beam repeats, so only a check frame shows at once that the screen stands still."""


@pytest.mark.parametrize("ending", ["finishes", "is closed", "reports a fault"])
def test_no_step_counts_that_no_later_check_frame_vouches_for(ending, tmp_path):
    with Controller(load_config(settings=_UNSEEN)) as controller, suppress(DeviceError):
        controller.record(tmp_path / "r.h5")
        for step in controller.run.steps():
            if step.index == 17:
                controller.bench.twin.slm2.show = lambda frame: None
            if step.index == 18 and ending == "is closed":
                break
            if step.index == 18 and ending == "reports a fault":
                spoil_frames(controller, lambda number: "unplugged")
    assert counted(tmp_path / "r.h5")["index"].values.tolist() == list(range(10))


def test_a_campaign_that_only_repeats_itself_gives_up(monkeypatch, tmp_path):
    def begin(channel, realization, begin=BenchChannel.begin):
        if realization == 1:
            channel.rig.devices.slm2.show = lambda frame: None
        begin(channel, realization)

    monkeypatch.setattr(BenchChannel, "begin", begin)
    options = "--sweep", "rytov=1", "--steps", 4, "--realizations", 2, "--out", tmp_path / "r.h5"
    waits = "--set", "campaign.reconnect_wait_s=0", "--set", "campaign.reconnections=2"
    summary = labtm_json("run", *options, *waits, code=3)
    assert (summary["complete"], summary["reconnections"]) == (False, 2)


def test_a_panel_that_is_blank_from_the_start_gives_no_figure(tmp_path):
    options = "--set", "simulation.blank_panel=2", "--out", tmp_path / "r.h5"
    summary = labtm_json("run", *options, code=3)
    assert "SLM 2 does not respond" in summary["error"]["cause"]
    assert "screen saver" in summary["error"]["remedy"]
    assert counted(tmp_path / "r.h5").sizes["step"] == 0


def test_a_frozen_panel_is_not_calibrated_away_as_drift(fail, tmp_path):
    known, config = calibration(), imperfect()
    fail("slm2 freezes", 31)
    common = labtm.config.with_settings(config, {"campaign.reconnections": 0, "run.steps": 24})
    with Controller(common, known) as controller:
        controller.start_campaign(common, plan_campaign(common, {}), tmp_path / "r.h5", False, None)
        controller.bench.use_calibration(known)
        with pytest.raises(DeviceError, match="SLM 2 does not respond"):
            list(controller.run.steps())
        assert controller.campaign_progress.recalibrations == 0


def test_resuming_takes_an_earlier_realization_that_is_lacking(tmp_path):
    path = tmp_path / "r.h5"
    labtm_json("run", "--sweep", "rytov=1", "--steps", 4, "--realizations", 3, "--out", path)
    with h5py.File(path, "r+") as file:
        for name, value in {"step": 6, "kind": b"unproven", "text": b"1"}.items():
            file["events"][name].resize((1,))
            file["events"][name][0] = value
    plan = plan_resumption(path)
    assert (plan.position, plan.repeated) == (3, (1,))
    controller = Controller(plan.config)
    controller.resume(plan, recalibrate_reference)
    assert [step.realization for step in controller.run.steps()] == [1] * 4
    controller.disconnect()
    assert counted(path).sizes["step"] == 12 and plan_resumption(path).repeated == ()


@pytest.mark.parametrize(
    "settings",
    [
        {"turbulence.rytov": 0},
        {"turbulence.rytov": 0, "run.probing": "riding", "run.gaussian": False},
        {"turbulence.wind_mean_m_s": 0, "turbulence.wind_std_m_s": 0},
        {"turbulence.rytov": 8},
        {"channel.receive_aperture_mm": 0.6},
        {"channel.output_pixels": 4},
        {"preset": "bench-rough", "seed": 5},
    ],
    ids=str,
)
@pytest.mark.slow
def test_a_sound_bench_raises_no_alarm(settings):
    with labtm.open_bench(load_config(settings=settings | {"run.steps": 30})) as bench:
        steps = list(bench.steps())
    assert not any(step.unproven for step in steps)
    if "preset" not in settings:  # The proofs take no frames of their own.
        assert steps[-1].shaped.frame_id <= sum(len(step.readings) for step in steps)
