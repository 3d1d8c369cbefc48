"""A monochrome or polarization camera behind any GenTL producer."""

import itertools
import time
from contextlib import AbstractContextManager, ExitStack, suppress

from drivers.clock import CameraClock
from drivers.errors import DeviceError, camera_at_work, reported_as
from drivers.genicam.connection import connect
from drivers.genicam.exposure import ExposureControl
from drivers.genicam.features import Features
from drivers.genicam.formats import MOSAIC_FORMATS, unpack
from drivers.genicam.options import apply_options, prepare_transport
from drivers.genicam.preparation import (
    OFTEN_LEFT_CHANGED,
    arm_software_trigger,
    check_still_prepared,
    disarm_trigger,
    has_polarizers,
    prepare,
    prepare_trigger_input,
)
from drivers.genicam.region import sensor_shape, set_region
from drivers.genicam.stream import ImageStream, RawImage
from drivers.protocols import DeviceInfo, Frame, ReadBack, Roi
from drivers.settings import CameraSettings

# These are reported, besides the options, wherever the camera or its stream has them.
_REPORTED = (
    "PixelFormat",
    "AdcBitDepth",
    *OFTEN_LEFT_CHANGED,
    "BlackLevel",
    "BlackLevelRaw",
    "SensorPixelWidth",
    "Gamma",
    "GevSCPSPacketSize",
    "StreamAutoNegotiatePacketSize",
    "StreamPacketResendEnable",
)


class GenicamCamera:
    """A `Camera` behind a GenTL producer. It opens on the whole sensor."""

    def __init__(self, settings: CameraSettings) -> None:
        self._timeout_s = settings.timeout_s
        self._reported = dict.fromkeys([*_REPORTED, *settings.options])
        self._frame_ids = itertools.count(1)
        self._clock = CameraClock()
        self._trigger_input, self._armed_for = settings.trigger_input, (0, 0.0)
        remedy = "Unplug it, plug it in again, and check that the maker's viewer can use it."
        with ExitStack() as cleanup, reported_as("The camera did not open", remedy):
            acquirer, found = connect(settings, cleanup)
            self.info = DeviceInfo("genicam", f"{found.vendor} {found.model}", found.serial)
            self._producer = found.producer
            self._features = features = Features(lambda: acquirer.remote_device)
            self._modules = (
                features,
                Features(lambda: acquirer.data_streams[0]),
                Features(lambda: acquirer.device),
            )
            self.pixel_format = prepare(features, self.info.model, settings.pixel_format)
            self.has_polarizers = has_polarizers(features)
            prepare_transport(self._modules, settings.options)
            apply_options(self._modules, settings.options)
            has_trigger = arm_software_trigger(features)
            if settings.trigger_input is not None:
                prepare_trigger_input(features, settings.trigger_input, has_trigger)
            self._stream = ImageStream(acquirer, features, has_trigger)
            check_still_prepared(features)
            self.sensor_shape = height, width = sensor_shape(features)
            self.roi = set_region(features, Roi(0, 0, width, height), self.sensor_shape)
            self._exposure = ExposureControl(features, settings.options)
            self.exposure_s = self._exposure.read()
            self._cleanup: ExitStack | None = cleanup.pop_all()

    def set_roi(self, roi: Roi) -> Roi:
        with self._working():
            self._stream.stop()
            self.roi = set_region(self._features, roi, self.sensor_shape)
            self.exposure_s = self._exposure.read()
        return self.roi

    def set_exposure(self, exposure_s: float) -> float:
        with self._working():
            if not self._exposure.exists:
                raise DeviceError(
                    f"The camera {self.info.model} has no exposure time to set.",
                    "Check that `serial` names the right camera.",
                )
            if exposure_s != self.exposure_s:
                # A running camera may give the next frame the old exposure.
                self._stream.stop()
                self._exposure.set(exposure_s)
                self.exposure_s = self._exposure.read()
        return self.exposure_s

    def settings_in_force(self) -> dict[str, ReadBack]:
        """See `drivers.protocols.ReportsSettings`."""
        found = {"producer": ReadBack(self._producer)}
        with self._working():
            for name in self._reported:
                owner = next((module for module in self._modules if module.can_read(name)), None)
                if owner is not None and not owner.is_command(name):
                    found[name] = ReadBack(owner.get(name), owner.asked.get(name))
        return found

    def capture(self) -> Frame:
        asked_s = time.perf_counter()
        with self._working():
            image = self._stream.fresh_image(self.exposure_s, self._timeout_s)
        return self._frame(image, self._clock.time_s(image.stamp_s, asked_s, time.perf_counter()))

    def arm_trigger(self, count: int) -> float | None:
        """See `drivers.protocols.TakesTriggers`."""
        if self._trigger_input is None:
            return None
        with self._working():
            features = self._features
            delay_us = features.get("TriggerDelay") if features.can_read("TriggerDelay") else 0
            period_s = self._stream.arm(self._trigger_input, count) + self.exposure_s
        self._armed_for = count, period_s + 1e-6 * float(delay_us)
        return self._armed_for[1]

    def triggered_frames(self) -> list[Frame]:
        """See `drivers.protocols.TakesTriggers`."""
        with self._working():
            images = self._stream.disarm(*self._armed_for)
        return [self._frame(image, None) for image in images]

    def _frame(self, image: RawImage, time_s: float | None) -> Frame:
        shape = (self.roi.height, self.roi.width)
        with reported_as(
            f"The camera's frame is not the {self.pixel_format} image that was set",
            "Choose another `pixel_format`, or load the camera's default settings.",
        ):
            if (image.height or shape[0], image.width or shape[1]) != shape:
                raise ValueError(f"it has {image.width}×{image.height} pixels")
            pixels = unpack(image.data, MOSAIC_FORMATS[self.pixel_format], shape, image.padding)
        # The camera's own counter wraps, and starts again with each acquisition.
        return Frame(pixels, next(self._frame_ids), time_s)

    def close(self) -> None:
        cleanup, self._cleanup = self._cleanup, None
        if cleanup is not None:
            # Left waiting for a trigger, the camera would look dead in the maker's viewer.
            with cleanup, suppress(Exception):
                self._stream.stop()
                disarm_trigger(self._features)

    def _working(self) -> AbstractContextManager[None]:
        return camera_at_work(self.info.model, is_open=self._cleanup is not None)
