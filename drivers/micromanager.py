"""Any camera that has a device adapter for Micro-Manager, through pymmcore-plus."""

import itertools
import logging
import os
import time
from collections.abc import Mapping
from contextlib import AbstractContextManager, ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from drivers.choosing import check_unused, colour_refusal, even_region
from drivers.errors import DeviceError, DeviceTimeoutError, camera_at_work, detail_of, reported_as
from drivers.options import driver_options
from drivers.protocols import DeviceInfo, Frame, ReadBack, Roi, SettingValue, to_12_bits
from drivers.settings import CameraSettings

# These are reported, besides the options, wherever the camera has them.
_REPORTED = ("PixelType", "Binning", "Gain", "Offset")
_SHORTEST_EXPOSURE_MS = 0.01  # adapters that keep two decimals would round anything less to 0
_REGION_STEP_PX = 32  # a multiple of most cameras' own steps
# A frame that comes within this share of its exposure time was begun before it was asked for.
_TOO_SOON = 0.9


class MicroManagerCamera:
    """A `Camera` of Micro-Manager's. A snapped image has no time stamp, so frames have no time."""

    def __init__(self, settings: CameraSettings) -> None:
        check_unused(settings, "serial", "producers", "pixel_format")
        own = {option.name for option in driver_options("camera", "micromanager")}
        source = {name: str(value) for name, value in settings.options.items() if name in own}
        self._asked = {name: value for name, value in settings.options.items() if name not in own}
        self._timeout_s = settings.timeout_s
        self._frame_ids = itertools.count(1)
        remedy = (
            "Close Micro-Manager and the maker's viewer, and check the camera's `options`. "
            "`mmcore list` shows whether Micro-Manager's version suits pymmcore-plus."
        )
        with ExitStack() as cleanup, reported_as("The Micro-Manager camera did not open", remedy):
            self._core = core = _start_core(source)
            cleanup.callback(_unload, core)
            self._label = self._load(source)
            name = f"{core.getDeviceLibrary(self._label)} {core.getDeviceName(self._label)}"
            model, serial = self._property("CameraName") or name, self._property("CameraID")
            self.info = DeviceInfo("micromanager", model, serial)
            self._prepare()
            core.clearROI()
            width, height = core.getImageWidth(), core.getImageHeight()
            self._read_out = Roi(0, 0, width, height)
            self.roi = Roi(0, 0, width // 2 * 2, height // 2 * 2)
            self.sensor_shape = self.roi.height, self.roi.width
            self.exposure_s = float(core.getExposure()) / 1e3
            self._cleanup: ExitStack | None = cleanup.pop_all()

    def set_roi(self, roi: Roi) -> Roi:
        """Adapters round a region as they like, so a larger one is read out and then cut."""
        with self._working():
            core, roi = self._core, even_region(roi, self.sensor_shape)
            core.clearROI()
            self._read_out = whole = Roi(0, 0, core.getImageWidth(), core.getImageHeight())
            x, y = roi.x - roi.x % _REGION_STEP_PX, roi.y - roi.y % _REGION_STEP_PX
            right, bottom = roi.x + roi.width, roi.y + roi.height
            width = min(right + -right % _REGION_STEP_PX, whole.width) - x
            height = min(bottom + -bottom % _REGION_STEP_PX, whole.height) - y
            with suppress(RuntimeError):
                core.setROI(x, y, width, height)
            if Roi(*core.getROI()) == (x, y, width, height):
                self._read_out = Roi(x, y, width, height)
            else:
                core.clearROI()
            self.roi, self.exposure_s = roi, float(core.getExposure()) / 1e3
        return self.roi

    def set_exposure(self, exposure_s: float) -> float:
        with self._working():
            core, exposure = self._core, (self._label, "Exposure")
            wanted_ms = max(exposure_s * 1e3, _SHORTEST_EXPOSURE_MS)
            if core.hasProperty(*exposure) and core.hasPropertyLimits(*exposure):
                wanted_ms = max(wanted_ms, core.getPropertyLowerLimit(*exposure))
                wanted_ms = min(wanted_ms, core.getPropertyUpperLimit(*exposure))
            core.setExposure(wanted_ms)
            core.waitForDevice(self._label)
            self.exposure_s = float(core.getExposure()) / 1e3
        return self.exposure_s

    def capture(self) -> Frame:
        with self._working():
            image = self._fresh_image()
        x, y, width, height = self._read_out
        with reported_as(
            "The camera's frame is not the image that its adapter announced",
            "Choose another PixelType in the camera's `options`.",
        ):
            if image.shape != (height, width):
                raise ValueError(f"its shape is {image.shape}, not {(height, width)}")
            pixels = image[self.roi.y - y :, self.roi.x - x :][: self.roi.height, : self.roi.width]
            counts = to_12_bits(np.ascontiguousarray(pixels, np.uint16), self._bits)
        return Frame(counts, next(self._frame_ids))

    def settings_in_force(self) -> dict[str, ReadBack]:
        """See `drivers.protocols.ReportsSettings`."""
        found = {"bit_depth": ReadBack(self._bits)}
        with self._working():
            for name in dict.fromkeys([*_REPORTED, *self._asked]):
                if text := self._property(name):
                    found[name] = _read_back(text, self._asked.get(name))
        return found

    def close(self) -> None:
        cleanup, self._cleanup = self._cleanup, None
        if cleanup is not None:
            cleanup.close()

    def _load(self, source: Mapping[str, str]) -> str:
        """Make the camera the core's own, with its properties as asked; return its label."""
        core, before_start = self._core, []
        if "config" in source:
            core.loadSystemConfiguration(source["config"])
            if not (label := core.getCameraDevice()):
                raise DeviceError(
                    f"{source['config']} has no default camera.",
                    "Choose one in Micro-Manager's Hardware Configuration Wizard.",
                )
        else:
            core.loadDevice(label := "Camera", source["adapter"], source["device"])
            had = core.getDevicePropertyNames(label)
            before_start = [n for n in self._asked if n in had and core.isPropertyPreInit(label, n)]
            for name in before_start:
                self._set(label, name, self._asked[name])
            core.initializeDevice(label)
            core.setCameraDevice(label)
        if core.hasProperty(label, "Binning"):
            for unbinned in {"1", "1x1"} & {*core.getAllowedPropertyValues(label, "Binning")}:
                self._set(label, "Binning", unbinned)
        for name, value in self._asked.items():
            if name not in before_start:
                self._set(label, name, value)
        return str(label)

    def _set(self, label: str, name: str, value: SettingValue) -> None:
        core = self._core
        if not core.hasProperty(label, name):
            raise DeviceError(
                f"The camera has no property named {name}.",
                f"Its `options` may name these: {', '.join(core.getDevicePropertyNames(label))}.",
            )
        allowed = ", ".join(core.getAllowedPropertyValues(label, name))
        remedy = f"Choose from {allowed}." if allowed else "Check that property in Micro-Manager."
        with reported_as(f"The camera refuses {name} = {value}", remedy):
            core.setProperty(label, name, value)

    def _prepare(self) -> None:
        core = self._core
        # A configuration may open a shutter for each frame, and filter or mirror the image.
        core.setAutoShutter(False)
        core.setImageProcessorDevice("")
        core.waitForDevice(self._label)
        if core.getNumberOfComponents() > 1:
            raise colour_refusal(
                self.info.model,
                "If its sensor has no colour filters, give a grey PixelType in its `options`.",
            )
        if (size := core.getBytesPerPixel()) > 2 or core.getImageBitDepth() < 8:
            raise DeviceError(
                f"The {self.info.model} does not send counts of 8 to 16 bits.",
                "Choose another PixelType in the camera's `options`.",
            )
        # An adapter may state the depth of the sensor, even while it sends single bytes.
        self._bits = int(min(core.getImageBitDepth(), 8 * size))

    def _fresh_image(self) -> Any:
        """Snapping starts an exposure, unless the adapter hands out those of a running camera."""
        deadline = time.perf_counter() + self._timeout_s
        while (asked_s := time.perf_counter()) < deadline:
            self._core.snapImage()
            image = self._core.getImage()
            if time.perf_counter() - asked_s >= _TOO_SOON * self.exposure_s:
                return image
        raise DeviceTimeoutError(
            f"For {self._timeout_s:g} s the camera sent frames sooner than it can expose them, so "
            "they were old ones.",
            "Set its trigger property to a software trigger in the camera's `options`.",
        )

    def _property(self, name: str) -> str:
        has_it = self._core.hasProperty(self._label, name)
        return str(self._core.getProperty(self._label, name)) if has_it else ""

    def _working(self) -> AbstractContextManager[None]:
        return camera_at_work(self.info.model, is_open=self._cleanup is not None)


def _start_core(source: Mapping[str, str]) -> Any:
    if source.keys() - {"mm_path"} not in ({"config"}, {"adapter", "device"}):
        raise DeviceError(
            "The options do not say which of Micro-Manager's cameras to open.",
            "Give either `config`, the path of a .cfg file, or both `adapter` and `device`.",
        )
    if (folder := source.get("mm_path")) and not Path(folder).is_dir():
        raise DeviceError(f"The folder {folder} does not exist.", "Correct `mm_path`.")
    # Beside a window, it would otherwise make Qt objects on the camera's thread.
    os.environ.setdefault("PYMM_SIGNALS_BACKEND", "psygnal")
    level = logging.getLogger().level
    try:
        from pymmcore_plus import CMMCorePlus
    except ImportError as error:
        raise DeviceError(
            f"The micromanager driver needs the package pymmcore-plus ({detail_of(error)}).",
            'Run `pip install ".[micromanager]"` in labtm\'s folder.',
        ) from error
    finally:
        logging.getLogger().setLevel(level)  # importing it turns on every package's debug log
    core = CMMCorePlus(mm_path=folder)
    # labtm needs no events, and the thread that sends them can abort Python as that ends.
    super(CMMCorePlus, core).registerCallback(None)
    if not core.getDeviceAdapterNames():
        raise DeviceError(
            "None of Micro-Manager's device adapters was found.",
            "Install them with `mmcore install`, or give their folder as the option `mm_path`.",
        )
    return core


def _read_back(text: str, asked: SettingValue | None) -> ReadBack:
    """Micro-Manager gives every value as text, such as "2.0000" for 2."""
    if isinstance(asked, int | float):
        with suppress(ValueError):
            return ReadBack(float(text), float(asked))
    return ReadBack(text, asked)


def _unload(core: Any) -> None:
    with suppress(Exception):  # an unplugged camera may fail to shut down
        core.unloadAllDevices()
