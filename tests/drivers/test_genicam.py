"""The camera driver through harvesters, on the virtual camera and on genicam's viky.cti."""

import signal
import threading
import time
from pathlib import Path

import genicam
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from drivers import CameraSettings, DeviceError, DeviceTimeoutError, Roi
from drivers.discovery import list_cameras
from drivers.registry import open_camera
from tests.support.genicam_xml import Feature
from tests.support.mosaic_packing import format_bits
from tests.support.virtual_camera import VENDOR_FORMAT

VIKY = Path(genicam.__file__).with_name("viky.cti")
FORMATS = [
    *(f"Mono{suffix}" for suffix in ("8", "10", "12", "14", "16", "10p", "12p", "12Packed")),
    *(f"Polarized{suffix}" for suffix in ("8", "10p", "12p", "16")),
    *(f"PolarizeMono{suffix}" for suffix in ("8", "12", "12p", "12Packed", "16")),
    *(f"PolarizedMono{suffix}" for suffix in ("8", "12p", "12Packed", "16")),
]


def change_scene(virtual_camera):
    virtual_camera.image = 4095 - virtual_camera.image
    return virtual_camera.image


@pytest.mark.parametrize("name", FORMATS)
def test_each_mosaic_format_arrives_with_padding_removed(virtual_camera, connect, name):
    virtual_camera.features["PixelFormat"].choices = (VENDOR_FORMAT, name)
    virtual_camera.padding = 6
    lost = max(12 - format_bits(name), 0)
    assert_array_equal(connect().capture().pixels >> lost, virtual_camera.image >> lost)


def test_a_camera_left_mirrored_automatic_and_in_a_vendor_format_is_put_right(
    virtual_camera, connect
):
    assert_array_equal(connect().capture().pixels, virtual_camera.image)
    expected = {
        "PixelFormat": "Polarized12p",
        "ExposureAuto": "Off",
        "GainAuto": "Off",
        "Gain": 0,
        "GammaEnable": False,
        "ReverseX": False,
        "ReverseY": False,
        "BinningHorizontal": 1,
        "BinningVertical": 1,
        "TriggerSelector": "FrameStart",
    }
    assert {name: virtual_camera[name] for name in expected} == expected


def test_a_camera_with_only_a_vendor_format_is_refused(virtual_camera, connect):
    virtual_camera.features["PixelFormat"].choices = (VENDOR_FORMAT,)
    with pytest.raises(DeviceError, match="no raw monochrome pixel format"):
        connect()


@pytest.mark.parametrize("name", ["ReverseX", "PixelFormat", "OffsetY", "TriggerMode"])
def test_a_setting_that_does_not_take_is_reported_and_the_camera_released(
    virtual_camera, connect, name
):
    virtual_camera.stuck.add(name)
    with pytest.raises(DeviceError, match=f"refuses {name}"):
        connect()
    assert not virtual_camera.rig.is_open


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pixel_format": VENDOR_FORMAT}, "choose from Polarized12p, Mono8"),
        ({"options": {"ReverseX": True}}, "sets the camera's ReverseX itself"),
        ({"options": {"Gian": 3}}, "no feature named Gian"),
        ({"options": {"Gain": 99}}, "refuses Gain = 99"),
        ({"serial": "123"}, "No camera has the serial 123.*V0001"),
    ],
)
def test_wrong_settings_are_named(connect, changes, message):
    with pytest.raises(DeviceError, match=message):
        connect(**changes)


def test_options_and_the_format_reach_the_camera(virtual_camera, connect):
    connect(options={"Gain": 3}, pixel_format="Mono8", serial="V0001")
    assert (virtual_camera["Gain"], virtual_camera["PixelFormat"]) == (3.0, "Mono8")


def test_any_region_grows_to_even_steps_and_holds_the_right_pixels(virtual_camera, connect):
    camera, random = connect(), np.random.default_rng(2)
    for _ in range(40):
        (left, right), (top, bottom) = (
            sorted(random.choice(n, 2, replace=False)) for n in (129, 97)
        )
        x, y, width, height = camera.set_roi(Roi(left, top, right - left, bottom - top))
        assert (x % 4, y % 2, width % 8, height % 2) == (0, 0, 0, 0)
        assert x <= left and right <= x + width and y <= top and bottom <= y + height
        assert width <= max(right - left + 10, 16)
        assert_array_equal(camera.capture().pixels, virtual_camera.image[y:, x:][:height, :width])


def test_an_old_camera_s_exposure_snaps_to_its_steps(virtual_camera, connect):
    del virtual_camera.features["ExposureTime"]
    virtual_camera.features["ExposureTimeAbs"] = Feature(35.0, limits=(35.0, 1e6, 35.0))
    assert connect().set_exposure(1e-3) == pytest.approx(29 * 35e-6)


def test_each_frame_takes_one_trigger_and_closing_frees_the_trigger(virtual_camera, connect):
    camera = connect()
    for _ in range(10):
        scene = change_scene(virtual_camera)
        assert_array_equal(camera.capture().pixels, scene)
    camera.close()
    assert (virtual_camera.triggers, virtual_camera["TriggerMode"]) == (10, "Off")
    assert not virtual_camera.rig.is_open


def test_a_producer_that_reports_only_the_minimum_works(virtual_camera, connect):
    virtual_camera.rig.terse = True
    assert_array_equal(connect().capture().pixels, virtual_camera.image)


def test_a_wrapping_frame_counter_does_no_harm(virtual_camera, connect):
    virtual_camera.frame_id = 65533
    camera = connect()
    assert [camera.capture().frame_id for _ in range(4)] == [1, 2, 3, 4]


def test_a_camera_without_a_trigger_gives_no_stale_frame_after_a_pause(virtual_camera, connect):
    virtual_camera.remove_trigger()
    camera = connect()
    for _ in range(3):
        scene = change_scene(virtual_camera)
        assert_array_equal(camera.capture().pixels, scene)
        time.sleep(0.02)


def test_frames_that_piled_up_during_a_pause_are_dropped(virtual_camera, connect):
    camera = connect()
    camera.capture()
    for _ in range(6):
        virtual_camera.expose(duration_s=0)
    scene = change_scene(virtual_camera)
    assert_array_equal(camera.capture().pixels, scene)


def test_a_frame_that_comes_sooner_than_its_exposure_is_dropped(virtual_camera, connect):
    camera = connect()
    camera.set_exposure(0.3)
    camera.capture()
    virtual_camera.expose(duration_s=0.02)
    scene = change_scene(virtual_camera)
    assert_array_equal(camera.capture().pixels, scene)


def test_a_frame_that_came_too_late_is_not_taken_for_the_next(virtual_camera, connect):
    camera = connect(timeout_s=0.3)
    virtual_camera.delay_s = 0.5
    with pytest.raises(DeviceTimeoutError, match=r"no frame within 0\.3 s"):
        camera.capture()
    virtual_camera.delay_s = 0
    scene = change_scene(virtual_camera)
    assert_array_equal(camera.capture().pixels, scene)


@pytest.mark.parametrize("triggered", [True, False])
def test_a_burst_of_incomplete_frames_is_ridden_out(virtual_camera, connect, triggered):
    if not triggered:
        virtual_camera.remove_trigger()
    camera = connect()
    virtual_camera.incomplete_frames = 20
    assert_array_equal(camera.capture().pixels, virtual_camera.image)


@pytest.mark.timeout(20)
def test_endless_incomplete_frames_end_in_a_timeout(virtual_camera, connect):
    virtual_camera.incomplete_frames = 10**9
    with pytest.raises(DeviceTimeoutError, match="only incomplete frames"):
        connect(timeout_s=0.2).capture()


def test_a_short_frame_is_not_filled_up_with_old_pixels(virtual_camera, connect):
    camera = connect()
    camera.capture()
    virtual_camera.truncated_bytes = 30
    with pytest.raises(DeviceError, match="too few"):
        camera.capture()


@pytest.mark.slow
def test_an_exposure_longer_than_the_default_timeout_is_waited_for(virtual_camera, connect):
    camera = connect()
    camera.set_exposure(CameraSettings().timeout_s + 0.2)
    assert_array_equal(camera.capture().pixels, virtual_camera.image)


@pytest.mark.timeout(20)
@pytest.mark.parametrize("during_exposure", [False, True])
def test_an_unplugged_camera_is_reported_and_can_be_opened_again(
    virtual_camera, connect, during_exposure
):
    camera = connect(timeout_s=0.2)
    camera.capture()

    def unplug(*_):
        virtual_camera.rig.unplugged = True
        return virtual_camera.image

    scene, virtual_camera.scene = virtual_camera.scene, unplug
    virtual_camera.rig.unplugged = not during_exposure
    with pytest.raises(DeviceError, match="unplugged") as caught:
        camera.capture()
    assert not isinstance(caught.value, DeviceTimeoutError)
    camera.close()
    with pytest.raises(DeviceError, match="No camera was found"):
        connect()
    virtual_camera.plug_in()
    virtual_camera.scene = scene
    assert_array_equal(connect().capture().pixels, virtual_camera.image)


def test_a_camera_held_by_another_program_is_reported(virtual_camera, connect):
    virtual_camera.rig.busy = True
    with pytest.raises(DeviceError, match="held by another program"):
        connect()


@pytest.mark.timeout(20)
def test_a_wait_lets_other_threads_run_and_ends_on_ctrl_c(virtual_camera, connect):
    camera = connect(timeout_s=60)
    virtual_camera.fall_silent()

    def work_then_interrupt():
        # Each sleep needs the interpreter's lock again.
        for _ in range(100):
            time.sleep(0.001)
        signal.raise_signal(signal.SIGINT)

    thread = threading.Thread(target=work_then_interrupt)
    with pytest.raises(KeyboardInterrupt):
        thread.start()
        camera.capture()
    thread.join()
    assert camera.set_exposure(0.002) == 0.002


def test_viky_is_chosen_by_serial_and_outlives_a_listing_and_a_second_opening(keep):
    with pytest.raises(DeviceError, match="several cameras"):
        open_camera(CameraSettings(driver="genicam", producers=(VIKY,)))
    settings = CameraSettings(driver="genicam", producers=(VIKY,), serial="1")
    camera = keep(open_camera(settings))
    assert [found.serial for found in list_cameras(settings)] == ["0", "1", "2"]
    with pytest.raises(DeviceError, match="already has"):
        open_camera(settings)
    with pytest.raises(DeviceError, match="no exposure time"):
        camera.set_exposure(0.01)
    pixels = camera.capture().pixels
    assert (camera.info.serial, pixels.shape) == ("1", camera.sensor_shape)
    assert pixels.std() > 0


def test_viky_times_out_if_given_no_time(keep):
    settings = CameraSettings(driver="genicam", producers=(VIKY,), serial="0", timeout_s=1e-4)
    with pytest.raises(DeviceTimeoutError):
        keep(open_camera(settings)).capture()


@pytest.mark.parametrize(("pulses", "damaged"), [(8, 0), (7, 0), (9, 0), (8, 1)])
def test_each_pulse_on_the_trigger_input_gives_a_frame(virtual_camera, connect, pulses, damaged):
    camera, scenes = connect(trigger_input="Line0"), []
    camera.capture()
    virtual_camera.expose()  # a stale frame
    assert camera.arm_trigger(8) > camera.exposure_s and virtual_camera["TriggerSource"] == "Line0"
    virtual_camera.incomplete_frames = damaged
    for _ in range(pulses):
        scenes.append(change_scene(virtual_camera))
        virtual_camera.expose()
    frames = camera.triggered_frames()
    assert_array_equal([frame.pixels for frame in frames], [] if damaged else scenes)
    scene = change_scene(virtual_camera)
    assert_array_equal(camera.capture().pixels, scene)


def test_a_trigger_input_must_be_named_and_must_exist(connect):
    with pytest.raises(DeviceError, match="choose from Line0"):
        connect(trigger_input="Line7")
    assert connect().arm_trigger(8) is None
