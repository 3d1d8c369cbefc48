"""Dry runs: real benches' settings on simulated devices, which never meet the real ones."""

from pathlib import Path

import h5py
import pytest

from drivers import discovery, registry
from labtm import InputError, load_config, load_recording, open_bench
from labtm.config import with_settings
from labtm.config.template import save_config
from labtm.controller import Controller
from labtm.controller.resuming import Resumption
from labtm.devices.single_device import open_device
from labtm.devices.suitability import device_warnings
from labtm.parameters.calibration import load_calibration
from tests.support.commands import ROOT, labtm, labtm_json

EXAMPLE = ROOT / "docs/examples/bench.toml"
SANTEC = """
calibration = "real.h5"
channel.wavelength_nm = 1550
fibre.core_diameter_um = 8.2
run.detectors = ["lab_instruments:Voltmeter"]
shutter.driver = "manual"
half_wave_plate = { driver = "ell14", port = "COM4", angle_deg = 0 }
camera = { driver = "genicam", pitch_um = 5, exposure_ms = 0.5, beam_centre_px = [3000, 2500] }
slm1 = { driver = "santec", height_px = 1200, bit_depth = 10, settle_ms = 20, flatness = "a.csv" }
slm2 = { driver = "santec", height_px = 1200, bit_depth = 10, settle_ms = 20 }
"""


@pytest.fixture(autouse=True)
def no_real_device(monkeypatch, tmp_path):
    def touched(*arguments):
        pytest.fail("A dry run has reached for a real device.")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_open", touched)
    for search in ("survey_cameras", "list_displays", "list_serial_ports"):
        monkeypatch.setattr(discovery, search, touched)
    Path("santec.toml").write_text(SANTEC, encoding="utf-8")


@pytest.mark.parametrize(
    "command",
    [
        "run --steps 12",
        "doctor",
        "align --readings 1",
        "calibrate beam",
        "matrix --modes 3",
        "device shutter --open --seconds 0",
        "device slm2 --seconds 0",
    ],
)
def test_every_command_runs_the_example_dry_and_says_so(command):
    assert labtm_json(*command.split(), "--config", EXAMPLE, "--simulate")["simulated"] is True
    written = {path.name for path in Path().iterdir()} - {"santec.toml"}
    assert all(name.startswith("simulated-") for name in written)


@pytest.mark.slow
def test_an_infrared_bench_is_calibrated_and_run_dry_and_its_files_never_serve_the_real_one():
    dry = "--config", "santec.toml", "--simulate"
    found = labtm_json("calibrate", *dry, "--out", "dry.h5")
    assert {step["verdict"] for step in found["steps"]} <= {"passed", "warning"}
    # This beam overfills the aperture, so its centroid moves much less than the beam does.
    assert found["geometry"]["second_leg_m"] == pytest.approx(0.5, abs=0.01)
    assert found["geometry"]["magnification"] == pytest.approx(1, abs=0.01)
    with h5py.File("dry.h5") as file:
        assert file.attrs["simulated"] and len(file["values/slm1_response"]) == 1024

    ran = labtm("run", *dry, "--calibration", "dry.h5", "--steps", 14, "--out", "run.h5")
    assert "simulated devices" in ran.stdout and "silicon" in ran.stdout
    assert "`calibration`" in ran.stderr and "laser onto the bench" not in ran.stderr
    data = load_recording("run.h5")
    assert data.attrs["simulated"] and abs(data["eta"] - data["eta_true"]).max() < 0.03

    real, calibration = load_config("santec.toml"), load_calibration(Path("dry.h5"))
    with pytest.raises(InputError, match="made on simulated devices"):
        calibration.check(real, calibration.devices)
    resumed = "run", "--resume", "--out", "run.h5"
    assert "cannot mix" in labtm(*resumed, "--config", "santec.toml").stderr
    assert labtm_json(*resumed, "--realizations", 2)["simulated"]


def test_an_uncalibrated_dry_run_has_the_panels_speed_and_the_cameras_exposure():
    with open_bench("santec.toml", simulate=True) as bench:
        step = next(bench.steps())
    assert step.readings["gaussian"].eta == pytest.approx(step.truth["gaussian"].eta, abs=0.02)


def test_the_end_of_a_dry_run_restores_the_real_bench_even_from_a_saved_file():
    real, dry = load_config("santec.toml"), load_config("santec.toml", simulate=True)
    assert dry.calibration is dry.slm1.flatness is dry.half_wave_plate.angle_deg is None
    assert dry.slm1.driver == "santec" and not dry.run.detectors
    used = {"calibration": "dry.h5", "camera.beam_centre_px": [9, 9], "simulation.imperfect": True}
    save_config(with_settings(dry, used), Path("dry.toml"), False)
    assert load_config("dry.toml").calibration.name == "dry.h5"
    assert load_config("dry.toml", settings={"simulate": False}) == real

    Path("stated.toml").write_text("simulate = true" + SANTEC, encoding="utf-8")
    assert load_config("stated.toml").slm1.flatness is None


def test_a_dry_run_does_not_replace_the_real_calibration():
    Path("real.h5").write_bytes(b"a day's work")
    dry = "--config", "santec.toml", "--simulate"
    assert labtm("calibrate", *dry, "--out", "real.h5", "--force").exit_code == 2
    assert Path("real.h5").read_bytes() == b"a day's work"


def test_nothing_leads_from_a_dry_run_to_real_devices():
    controller = Controller(load_config(simulate=True))
    controller.open_settings(EXAMPLE)
    assert {info.driver for info in controller.status().devices.values()} == {"simulated"}
    plan = Resumption(Path("real.h5"), load_config(EXAMPLE), {}, None, 1, None, False)
    with pytest.raises(InputError, match="needs the real devices"):
        controller.resume(plan, None)
    controller.disconnect()
    with pytest.raises(InputError, match="dry run"), open_device(controller.config, "camera"):
        pass


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"channel.wavelength_nm": 1064}, ""),
        ({"camera.driver": "simulated"}, ""),
        ({}, "silicon"),
        ({"sensor.kind": "off-axis"}, "silicon"),
        ({"sensor.kind": "off-axis", "camera.pitch_um": 15}, ""),
        ({"simulate": True, "slm1.driver": "santec"}, "slm1.bit_depth = 10, slm1.height_px = 1200"),
        ({"camera.driver": "simulated", "slm2.options": {"wav_um": 0.633}}, "0.633 µm"),
    ],
)
def test_devices_that_do_not_suit_the_laser_are_named(settings, words):
    infrared = {"channel.wavelength_nm": 1550, "camera.driver": "genicam"}
    said = " ".join(device_warnings(load_config(settings=infrared | settings)))
    assert words in said and bool(said) == bool(words)
