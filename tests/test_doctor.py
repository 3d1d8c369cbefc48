import json
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from typer.testing import CliRunner

from labtm.cli.app import build_app
from labtm.config import load_config
from labtm.devices.rig import Rig
from labtm.doctor import computer
from labtm.doctor.examination import check_bench
from labtm.doctor.findings import Severity
from labtm.doctor.light import check_light
from labtm.parameters.bench import nominal_parameters
from labtm.simulation.twin import Twin


def complaints(settings, preset="bench"):
    findings = list(check_bench(load_config(preset=preset, settings=settings)))
    found = {f.topic: f for f in findings if f.status in (Severity.WARNING, Severity.FAILED)}
    assert all(finding.remedy for finding in found.values())
    return found


def doctor(*arguments):
    return CliRunner().invoke(build_app(), ["doctor", *arguments], catch_exceptions=False)


@pytest.mark.parametrize(
    ("flaw", "value", "topic", "words"),
    [
        ("blank_panel", 1, "slm1 light", "SLM 1 does not change"),
        ("blank_panel", 2, "slm2 light", "SLM 2 does not change"),
        ("blocked_arm", "beam", "slm1 light", "not see the beam"),
        ("blocked_arm", "reference", "slm1 light", "not see the reference"),
        ("brightness", 0, "slm1 light", "Check the laser"),
        ("brightness", 50, "exposure", "saturated"),
        ("plate_retardance_error_deg", -90, "fringes", "quarter-wave plate"),
        ("camera_offset_px", (300, -200), "position", "camera.beam_centre_px to [152"),
    ],
)
@pytest.mark.slow
def test_each_flaw_of_the_light_is_found_and_no_other(flaw, value, topic, words):
    found = complaints({f"simulation.{flaw}": value})
    assert list(found) == [topic]
    assert words in found[topic].message + found[topic].remedy


@pytest.mark.parametrize("seed", range(3))
def test_a_bench_that_only_needs_calibrating_passes(seed):
    assert set(complaints({"seed": seed}, "bench-imperfect")) <= {"position"}


@pytest.mark.slow
def test_every_device_that_does_not_open_is_listed(virtual_bench):
    virtual_bench.camera.rig.busy = True
    found = complaints(virtual_bench.settings() | {"slm2.display": 0, "shutter.driver": "sc11"})
    assert list(found) == ["slm2", "camera", "shutter"]
    assert "main monitor" in found["slm2"].message
    assert "Did you mean 'sc10'" in found["shutter"].remedy


@pytest.mark.slow
def test_json_on_real_drivers_lists_what_is_connected_and_leaves_the_shutter_closed(virtual_bench):
    settings = virtual_bench.settings() | {"camera.producers": [str(virtual_bench.camera.producer)]}
    result = doctor("--json", *(f"--set={key}={json.dumps(v)}" for key, v in settings.items()))
    report = json.loads(result.stdout)
    assert (result.exit_code, report["ok"], report["simulated"]) == (0, True, False)
    findings = {finding["topic"]: finding for finding in report["findings"]}
    assert findings["displays"]["message"] == "display 2: 1920×1080 at x = 2944, y = 0, DUMMY2"
    assert "V0001" in findings["cameras"]["message"]
    statuses = [findings[t]["status"] for t in ("slm1 light", "slm2 light", "calibration")]
    assert statuses == ["ok", "ok", "warning"]
    assert not virtual_bench.sc10.is_open


@pytest.mark.parametrize(
    ("argument", "code", "verdict"),
    [
        ("--seed=1", 0, "The simulated bench can measure."),
        ("--set=simulation.blank_panel=2", 3, "These checks failed: slm2 light."),
        ("--preset=link", 2, "These checks failed: settings."),
    ],
)
def test_the_exit_code_tells_a_fault_from_a_mistake(monkeypatch, argument, code, verdict):
    monkeypatch.setattr("labtm.doctor.examination.check_installation", list)
    monkeypatch.setattr("labtm.doctor.examination.list_connections", lambda config: [])
    result = doctor(argument)
    assert (result.exit_code, result.stdout.splitlines()[-1]) == (code, verdict)


@pytest.mark.requires("qt")
def test_a_missing_package_and_a_qt_that_aborts_are_reported(monkeypatch):
    monkeypatch.setattr(computer.metadata, "requires", lambda name: ["numpy>=2", "absent-one<3"])
    installed = computer._is_installed  # labtm itself is not, where it runs from a bare checkout
    monkeypatch.setattr(computer, "_is_installed", lambda name: name == "labtm" or installed(name))
    monkeypatch.setenv("QT_QPA_PLATFORM", "no-such-platform")
    packages, window = computer.check_installation()
    assert (packages.status, packages.remedy) == (Severity.FAILED, "Run: pip install absent-one")
    assert window.status == Severity.WARNING and "Unset QT_QPA_PLATFORM" in window.remedy


@pytest.mark.parametrize(
    ("preset", "devices", "contrast"),
    [
        ("real-medium", ["slm1", "camera", "shutter", "half_wave_plate"], 84),
        ("phase-stepping", ["slm1", "slm2", "camera", "shutter", "half_wave_plate"], 100),
    ],
)
def test_only_the_devices_of_the_table_are_checked_and_its_fringes(preset, devices, contrast):
    config = load_config(preset=preset, settings={"simulation.imperfect": False})
    findings = {finding.topic: finding for finding in check_bench(config)}
    assert list(findings)[: len(devices) + 1] == [*devices, "in force"]
    assert ("slm2 light" in findings) == ("slm2" in devices)
    assert {finding.status for finding in findings.values()} == {Severity.OK, Severity.NOTE}
    seen = int(re.search(r"(\d+)%", findings["fringes"].message)[1])
    assert seen == pytest.approx(contrast, abs=3)


@pytest.mark.parametrize(
    ("preset", "settings", "topic", "words"),
    [
        ("real-medium", {"sensor.fringes_per_px": [0.05, 0.04]}, "fringes", "overlaps"),
        ("real-medium", {"simulation.blocked_arm": "reference"}, "fringes", "no fine fringes"),
        ("real-medium", {"simulation.brightness": 10}, "exposure", "saturated"),
        ("phase-stepping", {"simulation.extinction": 1}, "fringes", "polarizer is at 45°"),
    ],
)
@pytest.mark.slow
def test_the_flaws_of_an_ordinary_cameras_fringes_are_found(preset, settings, topic, words):
    found = complaints(settings | {"simulation.imperfect": False}, preset)
    assert list(found) == [topic]
    assert words in found[topic].message + found[topic].remedy


@pytest.mark.parametrize(
    ("sees", "status", "words"),
    [
        ("beam", Severity.OK, "1e-06 W with the beam"),
        ("laser", Severity.WARNING, "does follow the shutter"),
        ("room", Severity.WARNING, "does not see the beam. Couple"),
        ("nothing", Severity.FAILED, "no number"),
    ],
)
@pytest.mark.slow
def test_a_power_meter_must_follow_the_hologram(monkeypatch, sees, status, words):
    config = load_config(preset="real-medium", settings={"camera.pitch_um": 6.9})
    twin, shown = Twin(config), []
    monkeypatch.setattr(twin.slm1, "show", lambda frame: shown.append(bool(np.ptp(frame))))

    def power_w():
        lit = {"beam": shown[-1], "laser": twin.shutter.is_open(), "room": 1, "nothing": np.nan}
        return 1e-6 * lit[sees]

    meter = SimpleNamespace(power_w=power_w, close=lambda: None)
    with Rig(replace(twin.devices, power_meter=meter), config) as rig:
        *_, finding = check_light(rig, config, nominal_parameters(config, twin.camera.sensor_shape))
    assert finding.status == status and words in f"{finding.message} {finding.remedy}"
