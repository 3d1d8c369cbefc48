"""Thorlabs' camera. slmsuite's real `ThorCam` runs on a stand-in for the SDK."""

import gc
import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from drivers import CameraSettings, DeviceError, DeviceTimeoutError, Roi
from drivers.discovery import DriverName, list_drivers
from drivers.registry import open_camera
from tests.support.plug_ins import install
from tests.support.thorlabs_sdk import HEIGHT, WIDTH, StandInTlSdk


@pytest.fixture
def sdk(monkeypatch):
    return StandInTlSdk(monkeypatch)


@pytest.fixture
def connect(sdk, keep):
    return lambda **changes: keep(open_camera(sdk.settings(**changes)))


@pytest.mark.parametrize(("phase", "first_deg"), [(0, 0), (1, 45), (2, 90), (3, 135)])
def test_every_region_has_labtm_s_cell_whichever_polarizer_comes_first(
    sdk, connect, phase, first_deg
):
    # Each pixel holds its polarizer's angle, in the pattern of Thorlabs' API reference.
    pattern = np.tile([[0, 135], [45, 90]], (HEIGHT, WIDTH))
    top, left = np.argwhere(pattern == first_deg)[0]
    sdk.camera.image = pattern[top:, left:][:HEIGHT, :WIDTH].astype(np.uint16)
    sdk.camera.polar_phase = phase
    camera = connect()
    for asked in (camera.roi, Roi(7, 5, 41, 33)):
        roi = camera.set_roi(asked)
        cells = np.tile([[90, 45], [135, 0]], (roi.height // 2, roi.width // 2))
        assert_array_equal(camera.capture().pixels, cells)


@pytest.mark.parametrize("bits", [10, 12, 16])
def test_an_ordinary_camera_gives_its_whole_sensor_in_12_bits(sdk, connect, bits):
    sdk.camera.become_monochrome(bits)
    sdk.camera.image[0, 0] = 2**bits - 1
    camera = connect()
    pixels = camera.capture().pixels
    assert np.abs(pixels - sdk.camera.image * (4095 / (2**bits - 1))).max() <= 1
    assert pixels[0, 0] == 4095 and "gain" not in camera.settings_in_force()


def test_frames_get_the_time_of_their_exposure(connect):
    camera, deadline = connect(), time.perf_counter() + 20
    while (first_s := camera.capture().time_s) is None:
        assert time.perf_counter() < deadline
    time.sleep(0.1)
    assert 0.1 < camera.capture().time_s - first_s < 5


def test_a_camera_left_binned_and_cropped_is_put_right(sdk, connect):
    camera = connect(options={"black_level": 20})
    camera.set_roi(Roi(10, 20, 30, 40))
    assert_array_equal(camera.capture().pixels, sdk.camera.image[20:60, 10:40])
    state = sdk.camera
    assert (state.binx, state.biny, state.roi) == (1, 1, (0, 0, WIDTH - 1, HEIGHT - 1))
    assert (state.gain, state.black_level, state.is_hot_pixel_correction_enabled) == (0, 20, False)


def test_neither_a_waiting_frame_nor_a_lost_trigger_gives_a_stale_frame(sdk, connect):
    camera = connect(timeout_s=0.2)
    camera.capture()
    sdk.camera.issue_software_trigger()
    time.sleep(0.005)
    sdk.camera.image, sdk.camera.triggers_to_lose = 4095 - sdk.camera.image, 1
    assert_array_equal(camera.capture().pixels, sdk.camera.image)


def test_ignored_settings_show_in_what_is_read_back(sdk, connect):
    sdk.camera.stuck |= {"gain", "exposure_time_us"}
    camera = connect()
    assert camera.set_exposure(0.02) == 0.001
    assert camera.settings_in_force()["gain"] == (100, 0)


@pytest.mark.parametrize(
    ("state", "changes", "message"),
    [
        ({"camera_sensor_type": 1, "model": "CS165CU"}, {}, "CS165CU is a colour camera"),
        ({"stuck": {"binx"}}, {}, "refuses binx = 1"),
        ({"roi_range": None}, {}, "did not open"),
        ({}, {"serial": "1"}, "No camera has the serial 1.*18658"),
        ({}, {"options": {"gain": 999}}, "from 0 to 480"),
        ({}, {"options": {"fliplr": True}}, "no option `fliplr`"),
        ({}, {"options": {"dll_path": "no-such-folder"}}, "does not exist"),
        ({}, {"pixel_format": "Mono8"}, "does not use `pixel_format`"),
    ],
)
def test_a_refusal_names_its_cause_and_releases_everything(sdk, connect, state, changes, message):
    vars(sdk.camera).update(state)
    with pytest.raises(DeviceError, match=message):
        connect(**changes)
    assert not sdk.camera.is_open and not sdk.is_open


def test_several_cameras_need_a_serial(sdk, connect):
    sdk.serials.append("20000")
    with pytest.raises(DeviceError, match="several cameras"):
        connect()
    assert connect(serial="20000").info.serial == "20000"


def test_a_silent_camera_times_out(sdk, connect):
    sdk.camera.triggers_to_lose = 10**6
    with pytest.raises(DeviceTimeoutError, match="no frame"):
        connect(timeout_s=0.05).capture()


def test_an_unplugged_camera_is_reported_and_can_be_opened_again(sdk):
    camera = open_camera(sdk.settings())
    sdk.camera.unplugged = True
    with pytest.raises(DeviceError, match="unplugged"):
        camera.capture()
    camera.close()
    sdk.camera.unplugged = False
    again = open_camera(sdk.settings())
    del camera
    gc.collect()
    assert_array_equal(again.capture().pixels, sdk.camera.image)
    again.close()


def test_a_missing_sdk_is_named_with_what_to_install(monkeypatch, sdk):
    monkeypatch.setattr("slmsuite.hardware.cameras.thorlabs.TLCameraSDK", None)
    with pytest.raises(DeviceError, match=r"SDK was not found\. Install ThorCam"):
        open_camera(CameraSettings(driver="thorcam"))


def test_a_lab_s_own_plug_in_of_the_same_name_is_kept(tmp_path, monkeypatch):
    install({"labtm.cameras": {"thorcam": "builtins:repr"}}, tmp_path, monkeypatch)
    assert DriverName("camera", "thorcam", True) in list_drivers()
