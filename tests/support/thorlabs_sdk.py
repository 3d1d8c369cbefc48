"""A stand-in for thorlabs_tsi_sdk under slmsuite's real `ThorCam`, after Thorlabs' manual."""

import time
from collections import deque, namedtuple
from types import SimpleNamespace

import numpy as np

from drivers import CameraSettings
from drivers.slmsuite_import import import_hardware_module
from tests.support.requirements import require

Range = namedtuple("Range", "min max")
Corners = namedtuple(
    "Corners", "upper_left_x_pixels upper_left_y_pixels lower_right_x_pixels lower_right_y_pixels"
)
HEIGHT, WIDTH = 96, 128
ONLY_WHILE_DISARMED = {"roi", "binx", "biny", "operation_mode"}


class StandInTlCamera:
    """A CS505MUP as somebody else left it. It ignores writes to the properties in `stuck`."""

    def __init__(self):
        self.__dict__.update(
            stuck=set(),
            unplugged=False,
            is_armed=False,
            is_open=False,
            triggers_to_lose=0,
            queue=deque(),
            count=0,
            image=np.random.default_rng(0).integers(0, 4096, (HEIGHT, WIDTH), dtype=np.uint16),
            buffer=np.zeros((HEIGHT, WIDTH), np.uint16),
            model="CS505MUP",
            camera_sensor_type=2,
            polar_phase=2,
            bit_depth=12,
            sensor_height_pixels=HEIGHT,
            sensor_width_pixels=WIDTH,
            image_height_pixels=16,
            image_width_pixels=16,
            sensor_pixel_width_um=3.45,
            sensor_pixel_height_um=3.45,
            roi=Corners(8, 8, 39, 39),
            roi_range=SimpleNamespace(lower_right_x_pixels_max=WIDTH - 1),
            binx=2,
            biny=2,
            gain=100,
            gain_range=Range(0, 480),
            black_level=5,
            black_level_range=Range(0, 511),
            exposure_time_us=1000,
            exposure_time_range_us=Range(27, 14_000_000),
            hot_pixel_correction_threshold_range=Range(655, 65535),
            is_hot_pixel_correction_enabled=True,
            image_poll_timeout_ms=1000,
        )

    def __setattr__(self, name, value):
        if self.is_armed and name in ONLY_WHILE_DISARMED:
            raise RuntimeError(f"{name} cannot be set while the camera is armed")
        if name not in self.stuck:
            self.__dict__[name] = value

    def become_monochrome(self, bits=10):
        """An ordinary camera, which has no polarizer to tell of, and no gain."""
        vars(self).update(model="CS165MU", camera_sensor_type=0, bit_depth=bits)
        vars(self).update(gain_range=Range(0, 0), image=self.image << 4 >> 16 - bits)
        del self.polar_phase, self.gain

    def arm(self, frames_to_buffer):
        self._check_connected()
        self.is_armed, self.count = True, 0
        self.queue.clear()

    def disarm(self):
        self._check_connected()
        self.is_armed = False

    def issue_software_trigger(self):
        self._check_connected()
        assert self.is_armed and self.frames_per_trigger_zero_for_unlimited == 1
        if self.triggers_to_lose:
            self.triggers_to_lose -= 1
            return
        self.count += 1
        due = time.perf_counter() + self.exposure_time_us / 1e6
        self.queue.append((due, self.image.copy(), self.count))

    def get_pending_frame_or_null(self):
        """Like the SDK, it hands out the same memory for every frame."""
        self._check_connected()
        if not self.queue or self.queue[0][0] > time.perf_counter():
            return None
        due, self.buffer[:], count = self.queue.popleft()
        return SimpleNamespace(
            image_buffer=self.buffer,
            frame_count=count,
            time_stamp_relative_ns_or_null=round(due * 1e9),
        )

    def dispose(self):
        self._check_connected()
        self.is_open = self.is_armed = False

    def _check_connected(self):
        if self.unplugged:
            raise RuntimeError("returned non-zero error code: 1004")


class StandInTlSdk:
    """The SDK, of which only one may be open at a time."""

    def __init__(self, monkeypatch):
        require("opencv")
        self.camera = StandInTlCamera()
        self.serials = ["18658"]
        self.is_open = False
        module = import_hardware_module("cameras.thorlabs")
        monkeypatch.setattr(module, "TLCameraSDK", self._open)
        monkeypatch.setattr(module.ThorCam, "sdk", None)

    def settings(self, **changes):
        return CameraSettings(driver="thorcam", **changes)

    def discover_available_cameras(self):
        return list(self.serials)

    def open_camera(self, serial):
        self.camera.is_open = True
        return self.camera

    def dispose(self):
        self.is_open = False

    def _open(self):
        assert not self.is_open
        self.is_open = True
        return self
