"""Micro-Manager's demo camera, through the real pymmcore-plus."""

import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from drivers import CameraSettings, DeviceError, DeviceTimeoutError, Roi
from drivers.registry import open_camera
from tests.support.demo_camera import demo_settings


@pytest.fixture
def connect(monkeypatch, keep):
    settings = partial(demo_settings, monkeypatch)
    return lambda **options: keep(open_camera(settings(**options)))


@pytest.mark.parametrize("bits", [8, 10, 12, 14, 16])
def test_a_frame_of_the_demo_camera_is_scaled_to_12_bits(connect, bits):
    pixel_type = "8bit" if bits == 8 else "16bit"
    camera = connect(PixelType=pixel_type, BitDepth=bits)
    camera.set_exposure(0.13)  # This saturates it. Its property SaturatePixels can crash Python.
    pixels = camera.capture().pixels
    raw = camera._core.getImage()
    assert pixels.shape == (512, 512) and pixels.max() == 4095 and pixels.std() > 100
    assert np.abs(pixels - raw * (4095 / (2**bits - 1))).max() <= 1


@pytest.mark.parametrize("adapter_rounds", [False, True])
def test_a_region_is_cut_from_whatever_the_adapter_reads_out(connect, monkeypatch, adapter_rounds):
    camera = connect(Mode="Noise")
    core, set_region = camera._core, camera._core.setROI
    if adapter_rounds:
        monkeypatch.setattr(core, "setROI", lambda x, y, w, h: set_region(x + 16, y, w - 16, h))
    assert camera.set_roi(Roi(71, 40, 50, 20)) == (70, 40, 52, 20)
    pixels, (x, y, width, _) = camera.capture().pixels, core.getROI()
    assert width == (512 if adapter_rounds else 64)
    assert_array_equal(pixels >> 4, core.getImage()[40 - y : 60 - y, 70 - x : 122 - x])


def test_a_configuration_s_camera_is_unbinned_and_its_shutter_left_alone(connect, tmp_path):
    lines = [
        "Device,Cam,DemoCamera,DCam",
        "Device,Shutter,DemoCamera,DShutter",
        "Property,Core,Initialize,1",
        "Property,Core,Camera,Cam",
        "Property,Core,Shutter,Shutter",
        "Property,Core,AutoShutter,1",
        "Property,Cam,Binning,2",
    ]
    (path := tmp_path / "bench.cfg").write_text("\n".join(lines), encoding="utf-8")
    camera = connect(config=str(path), Gain=2)
    assert camera.capture().pixels.shape == (512, 512) and not camera._core.getAutoShutter()
    assert camera.settings_in_force()["Gain"] == (2, 2)


def test_a_property_that_must_precede_the_start_takes_effect(connect):
    assert connect(MaximumExposureMs=500).set_exposure(1.0) == 0.5


def test_frames_that_come_sooner_than_their_exposure_are_not_used(connect, monkeypatch):
    camera = connect(timeout_s=0.05)
    camera.capture()
    camera.set_exposure(5.0)
    monkeypatch.setattr(camera._core, "snapImage", lambda: None)
    with pytest.raises(DeviceTimeoutError, match="old ones"):
        camera.capture()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"PixelType": "32bitRGB"}, "DemoCamera-MultiMode is a colour camera"),
        ({"PixelType": "32bit"}, "counts of 8 to 16 bits"),
        ({"PixelType": "9bit"}, "refuses PixelType = 9bit.*Choose from 16bit"),
        ({"Gian": 1}, "no property named Gian.*Gain"),
        ({"adapter": "Demo"}, "did not open.*DemoCamera"),
        ({"device": "DWheel"}, "did not open"),
        ({"config": "missing.cfg"}, "missing.cfg"),
        ({"config": "a.cfg", "adapter": "DemoCamera"}, "Give either `config`"),
        ({"mm_path": "no-such-folder"}, "does not exist"),
    ],
)
def test_a_refusal_names_its_cause(connect, options, message):
    with pytest.raises(DeviceError, match=message):
        connect(**options)


def test_a_missing_library_is_named_with_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymmcore_plus", None)
    with pytest.raises(DeviceError, match=r"pip install .*\[micromanager\]"):
        open_camera(CameraSettings(driver="micromanager", options={"config": "a.cfg"}))


def test_python_ends_cleanly_after_the_camera_was_used(monkeypatch):
    options = demo_settings(monkeypatch).options
    script = f"""
from drivers import CameraSettings
from drivers.registry import open_camera
for _ in range(20):
    open_camera(CameraSettings(driver="micromanager", options={options})).close()
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
