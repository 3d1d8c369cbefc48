"""A polarization camera behind the GenTL producer in producer.c, with faults to order."""

import ctypes
import os
import struct
import time
from collections import deque
from pathlib import Path

import numpy as np

from drivers import CameraSettings, Roi
from tests.support.genicam_xml import Feature, describe
from tests.support.mosaic_packing import pack
from tests.support.native_libraries import build_all

ACCESS = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_uint64, ctypes.c_void_p)
POLL = ctypes.CFUNCTYPE(None)
ACCESS_DENIED = -1005
LOCKED_WHILE_RUNNING = {"Width", "Height", "PixelFormat"}
VENDOR_FORMAT = "PolarizedAngles_0d_45d_90d_135d_Mono8"


class ProducerState(ctypes.Structure):
    """The struct `rig` in producer.c."""

    _fields_ = (
        ("xml", ctypes.c_char_p),
        ("stream_xml", ctypes.c_char_p),
        ("read", ACCESS),
        ("write", ACCESS),
        ("poll", POLL),
        *((name, ctypes.c_int32) for name in ("unplugged", "busy", "terse", "is_open")),
        ("broken_interface", ctypes.c_int32),
        ("payload_size", ctypes.c_size_t),
    )


def compile_producer(folder):
    """The working producer. The other test libraries lie in the folders beside its own."""
    if built := os.environ.get("LABTM_TEST_LIBRARIES"):
        folder = Path(built)
    else:
        build_all(folder, "gcc")
    return folder / "working" / "virtual.cti"


def other_producer(producer, build):
    """One of the other builds that native_libraries.py lists."""
    return producer.parents[1] / build / "virtual.cti"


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
    """The camera that the test producer offers.

    `scene(roi, exposure_s)` gives the 12-bit counts at the moment an exposure starts.

    Like a real camera it has a queue of its own, which only the end of acquisition empties.
    `features` and `stream_features` may be edited until `settings` is called. For `arming_s` after
    the start of acquisition, and `rearming_s` after each frame, it ignores triggers.
    """

    def __init__(self, producer, shape=(96, 128), formats=("Mono8", "Polarized12p")):
        self.producer = producer
        self.features = untidy_features(*shape, formats)
        self.image = np.random.default_rng(0).integers(0, 4096, shape, dtype=np.uint16)
        self.scene = lambda roi, exposure_s: self.image[roi.y :, roi.x :][: roi.height, : roi.width]
        self.stream_features = {}
        self.commands = []
        self.after_write = lambda name: None
        self.arming_s = self.rearming_s = self._armed_at = 0.0
        self.lost_triggers = 0
        self.padding = 0
        self.incomplete_frames = 0
        self.truncated_bytes = 0
        self.delay_s = 0.0
        self.stuck = set()
        self.triggers = 0
        self.frame_id = 0
        self.ticks_per_s = 1e9
        self.exposed_at = 0.0
        self._running = False
        self._queue = deque()
        self._library = ctypes.CDLL(str(producer))
        self.rig = ProducerState.in_dll(self._library, "rig")
        self.reset()
        self.rig.read, self.rig.write = ACCESS(self._read), ACCESS(self._write)
        self.rig.poll = POLL(self._poll)

    def __getitem__(self, name):
        return (self.features | self.stream_features)[name].value

    def reset(self):
        ctypes.memset(ctypes.addressof(self.rig), 0, ctypes.sizeof(ProducerState))

    def settings(self, **changes):
        self.rig.xml = describe(self.features)
        self.rig.stream_xml = describe(self.stream_features, first=len(self.features))
        return CameraSettings(**{"driver": "genicam", "producers": (self.producer,), **changes})

    def remove_trigger(self):
        self.features = {n: f for n, f in self.features.items() if not n.startswith("Trigger")}

    def tie_exposure_to_frame_rate(self, fastest_hz=24.0):
        """As on Lucid's cameras, no exposure is longer than a frame period."""
        self.features |= {
            "AcquisitionFrameRateEnable": Feature(False),
            "AcquisitionFrameRate": Feature(fastest_hz, limits=(0.1, fastest_hz, 0)),
            "LongestExposure": Feature(0.0),
        }
        exposure = self.features["ExposureTime"]
        exposure.ceiling = "LongestExposure"

        def limit_exposure(name):
            rate_hz = self["AcquisitionFrameRate"]
            longest = 1e6 / (rate_hz if self["AcquisitionFrameRateEnable"] else fastest_hz) - 100
            self.features["LongestExposure"].value = longest
            exposure.value = min(exposure.value, longest)

        self.after_write = limit_exposure
        limit_exposure("")

    def offer_default_set(self, **defaults):
        """Loading the set "Default" restores these values, unless the sequencer is running."""
        self.features |= {
            "UserSetSelector": Feature("UserSet1", ("Default", "UserSet1")),
            "UserSetLoad": Feature(None),
        }

        def load(name):
            locked = "SequencerMode" in self.features and self["SequencerMode"] == "On"
            if name == "UserSetLoad" and self["UserSetSelector"] == "Default" and not locked:
                for feature, value in defaults.items():
                    self.features[feature].value = value

        self.after_write = load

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
        self.exposed_at = time.perf_counter()
        stamp = ctypes.c_uint64(round(self.exposed_at * self.ticks_per_s))
        self._queue.append((due, (data, *sizes, stamp, int(incomplete))))

    def _is_triggered(self):
        return "TriggerMode" in self.features and self["TriggerMode"] == "On"

    def _poll(self):
        if self.rig.unplugged or not self._running:
            return
        while self._queue and self._queue[0][0] <= time.perf_counter():
            if not self._library.rig_deliver(*self._queue[0][1]):
                break
            self._queue.popleft()
            self._armed_at = time.perf_counter() + self.rearming_s
        if not self._queue and not self._is_triggered():
            self.expose()

    def _is_armed(self):
        return self._running and time.perf_counter() >= self._armed_at

    def _register(self, address):
        return [*self.features.items(), *self.stream_features.items()][address // 8]

    def _read(self, address, pointer):
        name, feature = self._register(address)
        if name == "TriggerArmed":
            feature.value = self._is_armed()
        value = feature.choices.index(feature.value) if feature.choices else feature.value or 0
        code = "<d" if isinstance(feature.value, float) else "<q"
        ctypes.memmove(pointer, struct.pack(code, value), 8)
        return 0

    def _write(self, address, pointer):
        name, feature = self._register(address)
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
        self.after_write(name)
        self.rig.payload_size = (2 * self["Width"] + self.padding) * self["Height"]
        return 0

    def _execute(self, name):
        self.commands.append(name)
        if name in ("AcquisitionStart", "AcquisitionStop"):
            self._running = name == "AcquisitionStart"
            self._armed_at = time.perf_counter() + self.arming_s
            self._queue.clear()
        elif name == "TriggerSoftware" and self._is_triggered():
            if self._is_armed() and self["TriggerSource"] == "Software":
                self.triggers += 1
                self.expose()
            else:
                self.lost_triggers += 1
