"""The loop through the real drivers only: slmsuite on X, harvesters on GenTL, pyserial on ptys."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from drivers import DeviceError, DeviceOpenError
from labtm.config import load_config
from labtm.controller import Controller
from labtm.controller.connection import open_rig
from labtm.reading import Flag
from labtm.step import BEAMS
from tests.support.plug_ins import EXAMPLES


def etas(settings):
    """By step and beam."""
    with Controller(load_config(settings=settings)) as controller:
        steps = list(controller.run.steps())
    return np.array([[getattr(step, beam).eta for beam in BEAMS] for step in steps])


@pytest.mark.slow
def test_eta_matches_the_simulated_run_through_damaged_frames(virtual_bench):
    run = {"run.steps": 14}
    virtual_bench.camera.incomplete_frames = 2
    real, simulated = etas(virtual_bench.settings() | run), etas(run)
    np.testing.assert_allclose(real, simulated, atol=0.01, equal_nan=False)
    assert virtual_bench.camera["PixelFormat"] == "Polarized12p"
    assert not virtual_bench.sc10.is_open and not virtual_bench.camera.rig.is_open


@pytest.mark.slow
def test_a_camera_unplugged_mid_run_is_an_error_and_can_be_connected_again(virtual_bench):
    with Controller(load_config(settings=virtual_bench.settings())) as controller:
        controller.run.advance()
        virtual_bench.camera.rig.unplugged = True
        with pytest.raises(DeviceError, match="unplugged"):
            controller.run.advance()
        with pytest.raises(DeviceOpenError, match="No camera was found"):
            controller.fail(None)
            controller.connect()
        assert not virtual_bench.sc10.is_open
        virtual_bench.camera.plug_in()
        controller.fail(None)
        controller.connect()
        assert controller.run.advance().shaped.flag == Flag.OK


@pytest.mark.parametrize("display", [1, 2])
@pytest.mark.slow
def test_a_frame_exposed_under_another_window_is_taken_again(virtual_bench, display):
    camera, render = virtual_bench.camera, virtual_bench.camera.scene

    def covered_once(roi, exposure_s):
        camera.scene = render
        with virtual_bench.desktop.window_over(display):
            return np.roll(render(roi, exposure_s), 100, axis=1)

    with Controller(load_config(settings=virtual_bench.settings())) as controller:
        camera.scene = covered_once
        assert controller.bench.channel.vacuum().eta == pytest.approx(0.863, abs=0.01)
        assert camera.triggers == 2


def test_without_shutter_and_mounts_the_operator_is_asked():
    manual = {f"{name}.driver": "manual" for name in ("shutter", "quarter_wave_plate")}
    asked = []
    config = load_config(settings=manual | {"quarter_wave_plate.angle_deg": -45})
    with Controller(config, ask=asked.append) as controller:
        controller.bench.rig.set_light(False)
    assert asked == [
        "Turn the quarter-wave plate to 315.0°.",
        "Let the laser onto the bench.",
        "Block the laser.",
    ]


def test_the_example_bench_file_opens_once_its_ports_and_producer_are_named(virtual_bench):
    own = {
        key: value
        for key, value in virtual_bench.settings().items()
        if key.endswith((".port", ".address", ".producers"))
    }
    rig, _ = open_rig(load_config(EXAMPLES / "bench.toml", settings=own))
    with rig:
        drivers = [info.driver for info in rig.devices.identities().values()]
    assert drivers == ["screen", "screen", "genicam", "sc10", "ell14", "ell14"]


@pytest.mark.slow
def test_the_contract_suites_run_on_the_devices_of_a_bench_file(sc10, elliptec, tmp_path):
    bench = tmp_path / "bench.toml"
    bench.write_text(
        f'shutter = {{driver = "sc10", port = "{sc10.port}"}}\n'
        f'half_wave_plate = {{driver = "ell14", port = "{elliptec.port}"}}\n'
    )
    suites = Path(__file__).parent / "drivers" / "test_contracts.py"
    command = [sys.executable, "-m", "pytest", suites, f"--bench={bench}", "-pno:cacheprovider"]
    assert "4 passed" in subprocess.check_output(command, text=True)
    assert "ens" in sc10.requests and "0ma00004600" in elliptec.requests
