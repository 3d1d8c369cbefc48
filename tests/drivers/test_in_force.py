"""The rig works with the settings that the devices really have, and tells of each difference."""

from dataclasses import replace

import numpy as np
import pytest

from labtm.config import load_config
from labtm.devices.rig import Rig
from labtm.doctor.examination import check_bench
from labtm.parameters.bench import nominal_parameters
from labtm.simulation.devices import SimulatedCamera
from labtm.simulation.twin import Twin
from tests.support.virtual_camera import VirtualCamera


@pytest.fixture
def virtual_camera(producer):
    """One that is large enough for the aperture."""
    camera = VirtualCamera(producer, (640, 640))
    yield camera
    camera.reset()


def applied(camera=None, twin=None, **changes):
    """A rig with this camera among simulated devices, and what `apply` returned."""
    config = load_config()
    devices = (twin or Twin(config)).devices
    rig = Rig(replace(devices, camera=camera or devices.camera), config)
    parameters = nominal_parameters(config, rig.devices.camera.sensor_shape)
    return rig, rig.apply(replace(parameters, **changes))


def test_an_ignored_exposure_is_used_reported_and_told(virtual_camera, connect):
    virtual_camera.stuck.add("ExposureTime")
    rig, in_force = applied(connect(), exposure_s=0.02, reference=np.full((2, 2), 40 + 0j))
    assert in_force.exposure_s == 0.001
    np.testing.assert_allclose(in_force.reference, 2)
    assert rig.settings_in_force()["camera.exposure_ms"] == 1
    (difference,) = rig.differences
    assert "exposure is 1 ms, not the 20 ms" in difference


def test_an_ignored_gain_is_reported_and_told(virtual_camera, connect):
    virtual_camera.stuck.add("Gain")
    rig, _ = applied(connect())
    assert rig.settings_in_force()["camera.Gain"] == 12
    (difference,) = rig.differences
    assert "Gain is 12, not the 0" in difference


def test_a_camera_that_does_as_asked_has_no_differences(virtual_camera, connect):
    virtual_camera.features["ExposureTime"].limits = (20.0, 30e6, 10.0)
    rig, in_force = applied(connect(options={"Gain": 3}))
    assert rig.differences == () and in_force.exposure_s == pytest.approx(0.01667)
    settings = rig.settings_in_force()
    assert (settings["camera.Gain"], settings["camera.PixelFormat"]) == (3, "Polarized12p")
    assert settings["camera.producer"] == str(virtual_camera.producer.resolve())


def test_a_wave_plate_that_stops_short_is_reported_and_told():
    twin = Twin(load_config())
    twin.quarter_wave_plate.move_to = lambda angle_deg: 45.0
    rig, _ = applied(twin=twin, half_wave_deg=-0.01, quarter_wave_deg=50)
    assert rig.settings_in_force()["quarter_wave_plate.angle_deg"] == 45
    (difference,) = rig.differences
    assert "quarter-wave plate stands at 45.0°, not at the 50.0°" in difference


def test_the_doctor_warns_of_an_ignored_exposure(monkeypatch):
    monkeypatch.setattr(SimulatedCamera, "set_exposure", lambda camera, _: camera.exposure_s)
    warnings = [f.message for f in check_bench(load_config()) if f.status == "warning"]
    assert any("exposure is 10 ms, not the 16.667 ms" in message for message in warnings)
