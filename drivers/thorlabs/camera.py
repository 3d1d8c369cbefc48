"""Thorlabs' monochrome and polarization cameras, through slmsuite's `ThorCam` and their SDK.

The camera always reads out the whole sensor, and the region is cut from it here. slmsuite mirrors
a region's x and marks that as untested, and a wrong guess would silently show another place.
"""

import itertools
import time
import warnings
from contextlib import AbstractContextManager, ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.choosing import check_unused, choose_serial, colour_refusal, even_region
from drivers.clock import CameraClock
from drivers.errors import DeviceError, DeviceTimeoutError, reported_as
from drivers.options import check_option_names
from drivers.protocols import DeviceInfo, Frame, ReadBack, Roi, SettingValue, to_12_bits
from drivers.settings import CameraSettings
from drivers.slmsuite_import import import_hardware_module
from drivers.triggering import NoFrameError, TriggeredFrames

_BAYER, _MONOCHROME_POLARIZED = 1, 2  # the SDK's sensor types
# The SDK's `polar_phase` (0°, 45°, 90°, 135°) is the first pixel's place in the repeating pattern
# [[0°, 135°], [45°, 90°]]. For each, this is the (x, y) of the first cell that begins with 90°.
_FIRST_CELL = {0: (1, 1), 1: (1, 0), 2: (0, 0), 3: (0, 1)}
# Thorlabs asks for this long between a trigger and a change of exposure.
_REST_BEFORE_EXPOSURE_S = 0.3
_INSTALL = (
    "Install ThorCam, unpack its Scientific_Camera_Interfaces.zip in place, and install the "
    "package thorlabs_tsi_sdk from that with pip. If the DLLs lie elsewhere, give the option "
    "`dll_path`. Close the ThorCam program."
)


def connected_serials(dll_folder: str) -> list[str]:
    """The serial numbers of Thorlabs' cameras. `dll_folder` is empty for the usual one."""
    thorcam = _thorcam_class(dll_folder)
    with reported_as("Thorlabs' camera SDK did not start", _INSTALL):
        return list(thorcam.info(verbose=False))


class ThorlabsCamera:
    """A `Camera` of Thorlabs'. A mosaic of polarizers begins at its first whole cell."""

    def __init__(self, settings: CameraSettings) -> None:
        check_option_names(settings.driver, settings.options)
        check_unused(settings, "producers", "pixel_format")
        self._timeout_s = settings.timeout_s
        self._frame_ids = itertools.count(1)
        self._clock = CameraClock()
        self._asked: dict[str, SettingValue] = {}
        folder = str(settings.options.get("dll_path", ""))
        thorcam = _thorcam_class(folder)
        if thorcam.sdk is not None:
            raise DeviceError("This program already has a Thorlabs camera open.", "Close it first.")
        found = {serial: serial for serial in connected_serials(folder)}
        serial = choose_serial(found, settings.serial)
        remedy = "Close the ThorCam program, or unplug the camera and plug it in again."
        with ExitStack() as cleanup, reported_as("The Thorlabs camera did not open", remedy):
            # Made in two steps, so that a camera that fails halfway through is released too.
            self._suite = suite = thorcam.__new__(thorcam)
            cleanup.callback(_release, suite)
            suite.__init__(serial)
            self.info = DeviceInfo("thorcam", f"Thorlabs {suite.cam.model}", serial)
            self._prepare(settings)
            self._source = _ThorCamFrames(suite)
            self._frames = TriggeredFrames(self._source)
            self.roi = Roi(0, 0, self.sensor_shape[1], self.sensor_shape[0])
            self.exposure_s = float(suite.get_exposure())
            self._cleanup: ExitStack | None = cleanup.pop_all()

    def set_roi(self, roi: Roi) -> Roi:
        with self._working():
            self.roi = even_region(roi, self.sensor_shape)
        return self.roi

    def set_exposure(self, exposure_s: float) -> float:
        with self._working():
            if exposure_s != self.exposure_s:
                rested_at = self._source.triggered_at + _REST_BEFORE_EXPOSURE_S
                time.sleep(max(0, rested_at - time.perf_counter()))
                self._frames.note_stopped()
                self._suite.setup(None)
                camera = self._suite.cam
                shortest_us, longest_us = camera.exposure_time_range_us
                wanted_us = round(exposure_s * 1e6)
                camera.exposure_time_us = min(max(wanted_us, shortest_us), longest_us)
                self.exposure_s = float(self._suite.get_exposure())
        return self.exposure_s

    def capture(self) -> Frame:
        asked_s = time.perf_counter()
        with self._working():
            try:
                whole, ended_ns = self._frames.next(self.exposure_s, self._timeout_s)
            except NoFrameError as fault:
                # If the camera is gone, reading from it raises the better error.
                self._suite.get_exposure()
                raise DeviceTimeoutError(
                    f"The camera sent {fault} within {self._timeout_s:g} s.",
                    "Check its cable and that it has a USB 3 port to itself, or raise `timeout_s`.",
                ) from None
        stamp_s = None if ended_ns is None else ended_ns / 1e9 - self.exposure_s / 2
        time_s = self._clock.time_s(stamp_s, asked_s, time.perf_counter())
        if whole.shape != self._whole_shape:
            raise DeviceError(
                f"The camera sent {whole.shape[1]}×{whole.shape[0]} pixels, not its whole sensor.",
                "Unplug it and plug it in again, which restores its default settings.",
            )
        left, top = self._first_cell[0] + self.roi.x, self._first_cell[1] + self.roi.y
        pixels = whole[top : top + self.roi.height, left : left + self.roi.width]
        with reported_as("The camera's frame is damaged", "Unplug it and plug it in again."):
            counts = to_12_bits(np.ascontiguousarray(pixels, np.uint16), self._bits)
        return Frame(counts, next(self._frame_ids), time_s)

    def settings_in_force(self) -> dict[str, ReadBack]:
        """See `drivers.protocols.ReportsSettings`."""
        with self._working():
            return {
                name: ReadBack(getattr(self._suite.cam, name), self._asked.get(name))
                for name in (*self._adjustable, "bit_depth", "sensor_pixel_width_um")
            }

    def close(self) -> None:
        cleanup, self._cleanup = self._cleanup, None
        if cleanup is not None:
            cleanup.close()

    def _prepare(self, settings: CameraSettings) -> None:
        """Bring the camera to raw frames of the whole sensor."""
        camera = self._suite.cam
        if camera.camera_sensor_type == _BAYER:
            raise colour_refusal(self.info.model)
        self.has_polarizers = bool(camera.camera_sensor_type == _MONOCHROME_POLARIZED)
        self._bits = int(camera.bit_depth)
        self._suite.setup(None)
        # A wait inside the SDK could not be ended by Ctrl+C.
        wanted: dict[str, Any] = {"image_poll_timeout_ms": 0, "binx": 1, "biny": 1}
        if camera.hot_pixel_correction_threshold_range.max > 0:
            # It would fill in a pixel from its neighbours, which see another phase of the fringes.
            wanted["is_hot_pixel_correction_enabled"] = False
        height, width = self._whole_shape = camera.sensor_height_pixels, camera.sensor_width_pixels
        wanted["roi"] = type(camera.roi)(0, 0, width - 1, height - 1)
        for name, value in wanted.items():
            setattr(camera, name, value)
            if (found := getattr(camera, name)) != value:
                raise DeviceError(
                    f"The camera refuses {name} = {value} and stays at {found}.",
                    "Unplug it and plug it in again, which restores its default settings.",
                )
        # A model that lacks one of these gives its range as 0 to 0.
        self._adjustable = [n for n in ("gain", "black_level") if getattr(camera, f"{n}_range").max]
        self._asked = {"gain": 0} if "gain" in self._adjustable else {}
        self._asked |= {n: v for n, v in settings.options.items() if n != "dll_path"}
        for name, value in self._asked.items():
            low, high = getattr(camera, f"{name}_range")
            if not isinstance(value, int) or not low <= value <= high:
                raise DeviceError(
                    f"The camera does not take {name} = {value}.",
                    f"Give a whole number from {low} to {high} in its `options`.",
                )
            setattr(camera, name, value)
        self._first_cell = _FIRST_CELL[int(camera.polar_phase)] if self.has_polarizers else (0, 0)
        x, y = self._first_cell
        self.sensor_shape = ((height - y) // 2 * 2, (width - x) // 2 * 2)

    def _working(self) -> AbstractContextManager[None]:
        if self._cleanup is None:
            raise DeviceError("The camera is closed.", "Open it again.")
        return reported_as(
            f"The camera {self.info.model} stopped answering",
            "It may be unplugged: check its cable, then start again.",
        )


class _ThorCamFrames:
    """A `FrameSource` on slmsuite's `ThorCam`, whose own `get_image` may return a stale frame."""

    def __init__(self, suite: Any) -> None:
        self._suite = suite
        self.triggered_at = -np.inf

    def restart(self) -> None:
        # Arming the camera empties its queue.
        self._suite.setup(None)
        self._suite.setup("single")

    def has_frame_waiting(self) -> bool:
        return self._suite.cam.get_pending_frame_or_null() is not None

    def is_armed(self) -> bool:
        return bool(self._suite.cam.is_armed)

    def trigger(self) -> None:
        self.triggered_at = time.perf_counter()
        self._suite.cam.issue_software_trigger()

    def fetch(self) -> tuple[tuple[NDArray[np.uint16], int | None], int] | None:
        """An image is the SDK's own pixels, which last only until the next call to the camera, and
        the end of their exposure in nanoseconds, if the camera and the SDK tell it."""
        if (frame := self._suite.cam.get_pending_frame_or_null()) is None:
            return None
        ended_ns = getattr(frame, "time_stamp_relative_ns_or_null", None)
        return (frame.image_buffer, ended_ns), frame.frame_count


def _thorcam_class(dll_folder: str) -> Any:
    module = import_hardware_module("cameras.thorlabs")
    if module.TLCameraSDK is None:
        raise DeviceError("The Thorlabs camera SDK was not found.", _INSTALL)
    if dll_folder:
        if not Path(dll_folder).is_dir():
            raise DeviceError(f"The folder {dll_folder} does not exist.", "Correct `dll_path`.")
        with warnings.catch_warnings(action="ignore"):
            module._configure_tlcam_dll_path(str(Path(dll_folder).resolve()))
    return module.ThorCam


def _release(suite: Any) -> None:
    """An unplugged camera fails to close, and the SDK must still be given up."""
    with suppress(Exception):
        suite.close()
    # slmsuite closes again on garbage collection, when the camera may have a new owner.
    suite.close = lambda: None
    with suppress(Exception):
        suite.close_sdk()
    type(suite).sdk = None
