"""Takes frames from harvesters without its endless waits, lost buffers and stale frames."""

import time
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from genicam import gentl
from harvesters.core import Callback

from drivers.errors import DeviceTimeoutError
from drivers.genicam.features import Features
from drivers.triggering import DamagedFrameError, NoFrameError, TriggeredFrames, poll

# A wait inside harvesters stops every other thread, so it is kept short.
_FETCH_S = 0.001
_BLIND_FETCH_PERIOD_S, _LATE_FRAME_S = 0.05, 0.25
_TIMEOUT_REMEDY = (
    "On GigE, switch on jumbo frames for the network adapter and let this Python through the "
    "firewall; the maker's viewer has a firewall rule of its own. Check the cable and that the "
    "camera has a USB 3 or gigabit port to itself. If that does not help, lower "
    "DeviceLinkThroughputLimit in its `options`, or raise its `timeout_s`."
)


@dataclass(frozen=True)
class RawImage:
    """A copy of a buffer's image. None stands for what the producer does not report."""

    data: bytes
    padding: int
    width: int | None
    height: int | None
    stamp_s: float | None


class ImageStream:
    """A GenICam camera's frames, one at a time, each exposed after it was asked for.

    It is the `FrameSource` of its own `TriggeredFrames`, if the camera has a software trigger.
    """

    def __init__(self, acquirer: Any, features: Features, triggered: bool) -> None:
        self._acquirer = acquirer
        self._features = features
        self._triggered = TriggeredFrames[RawImage](self) if triggered else None
        self._tells_when_armed = features.has("TriggerArmed")
        self._ticks_per_s = _ticks_per_s(acquirer, features)
        self._incomplete = False
        self._blind_fetch_at = 0.0
        callback = Callback()
        callback.emit = lambda context: setattr(self, "_incomplete", True)
        acquirer.add_callback(acquirer.Events.INCOMPLETE_BUFFER, callback)

    def fresh_image(self, exposure_s: float, timeout_s: float) -> RawImage:
        """Take one image, or raise DeviceTimeoutError."""
        take = self._triggered.next if self._triggered else self._free_running_image
        try:
            return take(exposure_s, timeout_s)
        except NoFrameError as fault:
            # If the camera is gone, reading from it raises the better error.
            self._features.get("Width")
            cause = f"The camera sent {fault} within {timeout_s:g} s."
            raise DeviceTimeoutError(cause, _TIMEOUT_REMEDY) from None

    def arm(self, source: str, count: int) -> float:
        """Expose a frame at each pulse on this input. Returns the time to read one out."""
        assert self._triggered is not None
        self.stop()
        self._features.set("TriggerSource", source)
        self._acquirer.num_buffers = max(self._acquirer.num_buffers, count + 2)
        self._acquirer.start()
        poll(lambda: self.is_armed() or None, _LATE_FRAME_S)
        return self._triggered.quickest_s

    def disarm(self, count: int, wait_s: float) -> list[RawImage]:
        """The images since `arm`. One more than `count` is waited for, but only for `wait_s`."""
        fetched: list[tuple[RawImage, int | None]] = []
        try:
            while len(fetched) <= count and (
                one := poll(self.fetch, wait_s + _LATE_FRAME_S * (len(fetched) < count))
            ):
                fetched.append(one)
        except DamagedFrameError:
            return []
        finally:
            self.stop()
            self._features.set("TriggerSource", "Software")
        numbers = [number for _, number in fetched if number is not None]
        has_gap = any(later != earlier + 1 for earlier, later in pairwise(numbers))
        return [] if has_gap else [image for image, _ in fetched]

    def stop(self) -> None:
        """End acquisition, which empties the queues in the camera and in the computer."""
        if self._triggered:
            self._triggered.note_stopped()
        self._acquirer.stop()

    def restart(self) -> None:
        self.stop()
        self._acquirer.start()

    def has_frame_waiting(self) -> bool:
        return bool(self._awaiting())

    def is_armed(self) -> bool:
        return not self._tells_when_armed or bool(self._features.get("TriggerArmed"))

    def trigger(self) -> None:
        self._features.execute("TriggerSoftware")

    def fetch(self) -> tuple[RawImage, int | None] | None:
        # Now and then fetch regardless, in case the producer's count cannot be trusted.
        now = time.perf_counter()
        if self._awaiting() == 0 and now < self._blind_fetch_at:
            return None
        self._incomplete, self._blind_fetch_at = False, now + _BLIND_FETCH_PERIOD_S
        # Raw, since harvesters knows no polarized format and loses the buffer when it meets one.
        buffer = self._acquirer.try_fetch(timeout=_FETCH_S, is_raw=True)
        if self._incomplete:
            raise DamagedFrameError("only incomplete frames")
        if buffer is None:
            return None
        try:
            start, end = _reported(buffer, "image_offset"), _reported(buffer, "size_filled")
            image = RawImage(
                bytes(memoryview(buffer.raw_buffer)[start : end or None]),
                _reported(buffer, "padding_x") or 0,
                _reported(buffer, "width"),
                _reported(buffer, "height"),
                self._stamp_s(buffer),
            )
            return image, _reported(buffer, "frame_id")
        finally:
            buffer.parent.queue_buffer(buffer)

    def _free_running_image(self, exposure_s: float, timeout_s: float) -> RawImage:
        deadline, fault = time.perf_counter() + timeout_s, "no frame"
        while (left_s := deadline - time.perf_counter()) > 0:
            self.restart()
            try:
                # A sensor that never stops may have begun the first frame before the restart.
                first = poll(self.fetch, left_s + exposure_s)
                if second := first and poll(self.fetch, left_s + exposure_s):
                    return second[0]
            except DamagedFrameError as error:
                fault = str(error)
            finally:
                self.stop()
        raise NoFrameError(fault)

    def _stamp_s(self, buffer: Any) -> float | None:
        for name, per_s in (("timestamp_ns", 1e9), ("timestamp", self._ticks_per_s)):
            with suppress(gentl.GenericException):
                if stamp := int(getattr(buffer, name)):
                    return stamp / per_s
        return None

    def _awaiting(self) -> int | None:
        return _reported(self._acquirer.data_streams[0], "num_awaiting_delivery")


def _ticks_per_s(acquirer: Any, features: Features) -> float:
    """The rate of the camera's counter. USB3 Vision counts nanoseconds, and need not say so."""
    with suppress(Exception):  # no camera is refused for the sake of its time stamps
        if features.can_read("GevTimestampTickFrequency"):
            return float(features.get("GevTimestampTickFrequency")) or 1e9
        return float(acquirer.device.module.timestamp_frequency) or 1e9
    return 1e9


def _reported(module: Any, name: str) -> int | None:
    """A number that the standard lets a producer leave out."""
    try:
        return int(getattr(module, name))
    except (
        gentl.NotImplementedException,
        gentl.NotAvailableException,
        gentl.NoDataException,
        gentl.InvalidParameterException,
    ):
        return None
