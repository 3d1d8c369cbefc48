"""A polarization camera behind the GenTL producer in producer.c, with faults to order."""

import ctypes
import struct
import subprocess
import time
from collections import deque
from pathlib import Path

import numpy as np

from drivers import CameraSettings, Roi
from tests.support.genicam_xml import Feature, describe
from tests.support.mosaic_packing import pack

ACCESS = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_uint64, ctypes.c_void_p)
POLL = ctypes.CFUNCTYPE(None)
ACCESS_DENIED = -1005
LOCKED_WHILE_RUNNING = {"Width", "Height", "PixelFormat"}
VENDOR_FORMAT = "PolarizedAngles_0d_45d_90d_135d_Mono8"


class Rig(ctypes.Structure):
    _fields_ = (
        ("xml", ctypes.c_char_p),
        ("read", ACCESS),
        ("write", ACCESS),
        ("poll", POLL),
        *((name, ctypes.c_int32) for name in ("unplugged", "busy", "terse", "is_open")),
        ("payload_size", ctypes.c_size_t),
    )


def compile_library(source, target):
    subprocess.run(["gcc", "-shared", "-fPIC", "-Wall", "-o", target, source], check=True)
    return target


def compile_producer(folder):
    return compile_library(Path(__file__).with_name("producer.c"), folder / "virtual.cti")


def untidy_features(height, width, formats):
    """A camera as somebody else left it: mirrored, binned, automatic, in a processed format."""
    auto = ("Off", "Once", "Continuous")
    return {
        "Width": Feature(32, limits=(16, width, 8), less="OffsetX"),
        "Height": Feature(32, limits=(6, height, 2), less="OffsetY"),
        "OffsetX": Feature(4, limits=(0, width, 4), less="Width"),
        "OffsetY": Feature(1, limits=(0, height, 1), less="Height"),
        "PixelFormat": Feature(VENDOR_FORMAT, (VENDOR_FORMAT, *formats)),
        "ExposureTime": Feature(1000.0, limits=(20.0, 30e6, 0)),
        "ExposureAuto": Feature("Continuous", auto),
        "GainAuto": Feature("Continuous", auto),
        "Gain": Feature(12.0, limits=(0.0, 48.0, 0)),
        "GammaEnable": Feature(True),
        "ReverseX": Feature(True),
        "ReverseY": Feature(True),
        "BinningHorizontal": Feature(2, limits=(1, 4, 1)),
        "BinningVertical": Feature(2, limits=(1, 4, 1)),
        "AcquisitionMode": Feature("SingleFrame", ("Continuous", "SingleFrame")),
        "TriggerSelector": Feature("AcquisitionStart", ("AcquisitionStart", "FrameStart")),
        "TriggerMode": Feature("Off", ("Off", "On")),
        "TriggerSource": Feature("Line0", ("Line0", "Software")),
        "TriggerSoftware": Feature(None),
        "AcquisitionStart": Feature(None),
        "AcquisitionStop": Feature(None),
    }


class VirtualCamera:
    """`scene(roi, exposure_s)` gives the 12-bit counts at the moment an exposure starts.

    Like a real camera it has a queue of its own, which only the end of acquisition empties.
    `features` may be edited until `settings` is called.
    """

    def __init__(self, producer, shape=(96, 128), formats=("Mono8", "Polarized12p")):
        self.producer = producer
        self.features = untidy_features(*shape, formats)
        self.image = np.random.default_rng(0).integers(0, 4096, shape, dtype=np.uint16)
        self.scene = lambda roi, exposure_s: self.image[roi.y :, roi.x :][: roi.height, : roi.width]
        self.padding = 0
        self.incomplete_frames = 0
        self.truncated_bytes = 0
        self.delay_s = 0.0
        self.stuck = set()
        self.triggers = 0
        self.frame_id = 0
        self._running = False
        self._queue = deque()
        self._library = ctypes.CDLL(str(producer))
        self.rig = Rig.in_dll(self._library, "rig")
        self.reset()
        self.rig.read, self.rig.write = ACCESS(self._read), ACCESS(self._write)
        self.rig.poll = POLL(self._poll)

    def __getitem__(self, name):
        return self.features[name].value

    def reset(self):
        ctypes.memset(ctypes.addressof(self.rig), 0, ctypes.sizeof(Rig))

    def settings(self, **changes):
        self.rig.xml = describe(self.features)
        return CameraSettings(**{"driver": "genicam", "producers": (self.producer,), **changes})

    def remove_trigger(self):
        self.features = {n: f for n, f in self.features.items() if not n.startswith("Trigger")}

    def plug_in(self):
        self.rig.unplugged = self._running = False

    def fall_silent(self):
        """Keep answering, but send no more frames."""
        self.rig.poll = POLL()

    def expose(self, duration_s=None):
        """Start an exposure, asked for or not."""
        _, _, width, height = roi = Roi(
            *map(self.__getitem__, ("OffsetX", "OffsetY", "Width", "Height"))
        )
        exposure_s = (
            self["ExposureTime" if "ExposureTime" in self.features else "ExposureTimeAbs"] / 1e6
        )
        due = time.perf_counter() + (
            exposure_s + self.delay_s if duration_s is None else duration_s
        )
        data = pack(self.scene(roi, exposure_s), self["PixelFormat"], self.padding)
        data = data[: len(data) - self.truncated_bytes]
        self.frame_id = self.frame_id % 65535 + 1
        incomplete = self.incomplete_frames > 0
        self.incomplete_frames -= incomplete
        if incomplete:
            data = bytes(len(data))
        sizes = map(ctypes.c_size_t, (len(data), width, height, self.padding, self.frame_id))
        self._queue.append((due, (data, *sizes, int(incomplete))))

    def _is_triggered(self):
        return "TriggerMode" in self.features and self["TriggerMode"] == "On"

    def _poll(self):
        if self.rig.unplugged or not self._running:
            return
        while self._queue and self._queue[0][0] <= time.perf_counter():
            if not self._library.rig_deliver(*self._queue[0][1]):
                break
            self._queue.popleft()
        if not self._queue and not self._is_triggered():
            self.expose()

    def _read(self, address, pointer):
        feature = list(self.features.values())[address // 8]
        value = feature.choices.index(feature.value) if feature.choices else feature.value or 0
        code = "<d" if isinstance(feature.value, float) else "<q"
        ctypes.memmove(pointer, struct.pack(code, value), 8)
        return 0

    def _write(self, address, pointer):
        name, feature = list(self.features.items())[address // 8]
        code = "<d" if isinstance(feature.value, float) else "<q"
        (value,) = struct.unpack(code, ctypes.string_at(pointer, 8))
        if self._running and name in LOCKED_WHILE_RUNNING:
            return ACCESS_DENIED
        if feature.value is None:
            self._execute(name)
        elif name not in self.stuck:
            feature.value = (
                feature.choices[value] if feature.choices else type(feature.value)(value)
            )
        self.rig.payload_size = (2 * self["Width"] + self.padding) * self["Height"]
        return 0

    def _execute(self, name):
        if name != "TriggerSoftware":
            self._running = name == "AcquisitionStart"
            self._queue.clear()
        elif self._running and self._is_triggered() and self["TriggerSource"] == "Software":
            self.triggers += 1
            self.expose()
