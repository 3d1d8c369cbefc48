"""A new kind of sensor or medium is one module. The rest of labtm follows without a change."""

import numpy as np
import pytest

import labtm
from labtm.parameters.calibration import load_calibration
from tests.support.commands import labtm_json
from tests.support.toy_sensor import SteppingSensor

SENSOR = ("--set", "sensor.kind=tests.support.toy_sensor:SteppingSensor")
MEDIUM = ("--set", "medium.kind=tests.support.toy_medium:TurningWedge")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_a_toy_sensor_and_a_toy_medium_are_run_recorded_replayed_and_reported():
    options = *SENSOR, *MEDIUM, "--set", "medium.options.fringes=0.8", "--steps", 14
    run = labtm_json(
        "run", *options, "--set", "sensor.options.steps=3", "--raw-frames", "--out", "r.h5"
    )
    assert "Rytov" not in run["conditions"] and "TurningWedge" in run["conditions"]
    data = labtm.load_recording("r.h5")
    assert float(abs(data["eta"] - data["eta_true"]).max()) < 0.02
    assert run["eta_true"]["shaped"]["median"] > run["eta_true"]["gaussian"]["median"] + 0.3
    assert np.diff(data["probe_frame_id"][1:4]).tolist() == [9, 9]  # three beams of three frames

    study = labtm_json("study", "--preset", "bench", *options[2:], "--out", "s.h5")
    for beam in ("gaussian", "shaped"):
        assert study["eta"][beam]["median"] == pytest.approx(run["eta"][beam]["median"], abs=0.02)

    again = labtm_json("replay", "r.h5", *SENSOR)
    assert again["estimate_deviation"] < 1e-5
    assert again["redecoded"]["eta"]["shaped"] == pytest.approx(run["eta"]["shaped"])
    assert labtm_json("report", "r.h5")["eta"] == run["eta"]


@pytest.mark.slow
def test_a_sensor_brings_its_calibration_steps_and_no_other_sensors():
    steps = labtm_json("calibrate", *SENSOR, "--out", "c.h5")["steps"]
    names = ["beam", "exposure", "settling", "slm1", "slm2", "registration", "reflectance", "toy"]
    assert [step["name"] for step in steps] == names
    calibration = load_calibration("c.h5")
    assert calibration.missing == () and calibration.measurements["toy_counts"] > 0
    run = labtm_json("run", *SENSOR, "--calibration", "c.h5", "--steps", 12, "--out", "r.h5")
    assert run["eta"]["shaped"] == pytest.approx(run["eta_true"]["shaped"], abs=0.02)
    refused = labtm_json("run", "--calibration", "c.h5", "--out", "other.h5", code=2)
    assert "sensor.kind" in refused["error"]["cause"]


def test_an_option_that_the_part_does_not_take_is_refused_by_name():
    refused = labtm_json(
        "run", *MEDIUM, "--set", "medium.options.fringe=2", "--out", "r.h5", code=2
    )
    assert "'fringe'" in refused["error"]["cause"]


def test_rls_is_refused_with_a_sensor_that_loses_the_overall_phase(monkeypatch):
    monkeypatch.setattr(SteppingSensor, "keeps_phase", False)
    refused = labtm_json("run", *SENSOR, "--out", "r.h5", code=2)
    assert "loses the overall phase" in refused["error"]["cause"]
