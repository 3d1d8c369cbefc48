"""Takes frames from harvesters without its endless waits, lost buffers and stale frames."""

import time
from dataclasses import dataclass
from typing import Any

from genicam import gentl
from harvesters.core import Callback

from drivers.errors import DeviceTimeoutError
from drivers.genicam.features import Features

_POLL_S = 0.0005
_FETCH_S = 0.001
_BLIND_FETCH_PERIOD_S = 0.05


@dataclass(frozen=True)
class RawImage:
    """A copy of a buffer's image. None stands for what the producer does not report."""

    data: bytes
    padding: int
    width: int | None
    height: int | None
    frame_id: int | None


class _DamagedError(Exception):
    """A frame was incomplete, or may have been exposed too early. The text is shown to users."""


class ImageStream:
    """A camera's frames, one at a time, each exposed after it was asked for."""

    def __init__(self, acquirer: Any, features: Features, triggered: bool) -> None:
        self._acquirer = acquirer
        self._features = features
        self._triggered = triggered
        self._in_step = False
        self._last_id: int | None = None
        self._incomplete = False
        callback = Callback()
        callback.emit = lambda context: setattr(self, "_incomplete", True)
        acquirer.add_callback(acquirer.Events.INCOMPLETE_BUFFER, callback)

    def stop(self) -> None:
        """End acquisition, which empties the queues in the camera and in the computer."""
        self._in_step, self._last_id = False, None
        self._acquirer.stop()

    def fresh_image(self, exposure_s: float, timeout_s: float) -> RawImage:
        """Try until `timeout_s` has passed; the last try also has its exposure time."""
        deadline = time.perf_counter() + timeout_s
        fault = "no frame"
        take = self._triggered_image if self._triggered else self._free_running_image
        while time.perf_counter() < deadline:
            try:
                if image := take(exposure_s, deadline):
                    return image
            except _DamagedError as error:
                fault = str(error)
        # If the camera is gone, reading from it raises the better error.
        self._features.get("Width")
        raise DeviceTimeoutError(
            f"The camera sent {fault} within {timeout_s:g} s.",
            "Check its cable and that it has a USB 3 or gigabit port to itself; lower "
            "DeviceLinkThroughputLimit in its `options`, or raise its `timeout_s`.",
        )

    def _triggered_image(self, exposure_s: float, deadline: float) -> RawImage | None:
        # After any mishap, Ctrl+C included, an old frame may still be on its way.
        if not self._in_step or self._awaiting():
            self._restart()
        self._in_step = False
        asked = time.perf_counter()
        self._features.execute("TriggerSoftware")
        image = self._wait(deadline + exposure_s)
        if image is None:
            return None
        if time.perf_counter() - asked < exposure_s or not self._follows(image.frame_id):
            raise _DamagedError("only frames that it was not asked for")
        self._in_step, self._last_id = True, image.frame_id
        return image

    def _free_running_image(self, exposure_s: float, deadline: float) -> RawImage | None:
        self._restart()
        try:
            # A sensor that never stops may have begun the first frame before the restart.
            first = self._wait(deadline + exposure_s)
            return first and self._wait(deadline + 2 * exposure_s)
        finally:
            self.stop()

    def _restart(self) -> None:
        self.stop()
        self._acquirer.start()

    def _follows(self, frame_id: int | None) -> bool:
        # A counter that wraps costs one frame and a restart.
        return frame_id is None or self._last_id is None or frame_id == self._last_id + 1

    def _awaiting(self) -> int | None:
        return _reported(self._acquirer.data_streams[0], "num_awaiting_delivery")

    def _wait(self, deadline: float) -> RawImage | None:
        """Sleeps in Python, because a wait inside harvesters stops every other thread."""
        self._incomplete = False
        blind_fetch = time.perf_counter() + _BLIND_FETCH_PERIOD_S
        while True:
            now = time.perf_counter()
            # Now and then fetch regardless, in case the producer's count cannot be trusted.
            if self._awaiting() != 0 or now > blind_fetch:
                blind_fetch = now + _BLIND_FETCH_PERIOD_S
                if image := self._fetch():
                    return image
            if now > deadline:
                return None
            time.sleep(_POLL_S)

    def _fetch(self) -> RawImage | None:
        # Raw, since harvesters knows no polarized format and loses the buffer when it meets one.
        buffer = self._acquirer.try_fetch(timeout=_FETCH_S, is_raw=True)
        if self._incomplete:
            raise _DamagedError("only incomplete frames")
        if buffer is None:
            return None
        try:
            start, end = _reported(buffer, "image_offset"), _reported(buffer, "size_filled")
            return RawImage(
                bytes(memoryview(buffer.raw_buffer)[start : end or None]),
                _reported(buffer, "padding_x") or 0,
                _reported(buffer, "width"),
                _reported(buffer, "height"),
                _reported(buffer, "frame_id"),
            )
        finally:
            buffer.parent.queue_buffer(buffer)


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
