"""Gets one fresh frame for each software trigger, from cameras that may miss a trigger."""

import time
from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

Image = TypeVar("Image")
Image_co = TypeVar("Image_co", covariant=True)

_POLL_S = 0.0005
# A trigger counts as lost if its frame is this much later than its exposure, unless the camera has
# already shown that it is slower. That can happen this many times for one frame.
_QUICK_WAIT_S = 0.25
_QUICK_TRIES = 3
# The pause before a trigger grows each time that one is lost.
_PAUSES_S = (0.0, 0.01, 0.04, 0.16, 0.64)
_LONGEST_PAUSE_BETWEEN_FRAMES_S = 0.02


class DamagedFrameError(Exception):
    """The error for a frame that is incomplete or may have been exposed too early."""


class NoFrameError(Exception):
    """The error for getting no good frame in time. Its text completes "The camera sent ..."."""


class FrameSource(Protocol[Image_co]):
    """A camera as one maker's library offers it: the steps of taking a frame. None waits."""

    def restart(self) -> None:
        """Stop acquiring, drop every frame that is queued or under way, and start again."""

    def has_frame_waiting(self) -> bool:
        """Whether a frame has arrived and not been fetched. It may drop that frame."""

    def is_armed(self) -> bool:
        """Whether the camera would act on a trigger; True if it does not tell."""

    def trigger(self) -> None:
        """Start one exposure."""

    def fetch(self) -> tuple[Image_co, int | None] | None:
        """A frame that has arrived and the camera's number for it, or raise DamagedFrameError."""


class TriggeredFrames(Generic[Image]):
    """A camera's frames, each exposed on a software trigger after it was asked for.

    A trigger is repeated only after a restart. Two triggers in one acquisition could give two
    frames, and the second would later pass for the picture of another hologram.
    """

    def __init__(self, source: FrameSource[Image]) -> None:
        self._source = source
        self._in_step = False
        self._last_number: int | None = None
        self._lost_triggers = 0
        self._slowest_s = 0.0
        self._ready_at = 0.0
        self.quickest_s = _QUICK_WAIT_S
        """The least time that a frame has needed beyond its exposure, which covers its read-out."""

    def note_stopped(self) -> None:
        """The driver has stopped the acquisition, so the next frame needs a restart."""
        self._in_step = False

    def next(self, exposure_s: float, timeout_s: float) -> Image:
        """Try for `timeout_s` or raise NoFrameError. Exposures and lost triggers come on top."""
        deadline = time.perf_counter() + timeout_s
        fault, quick_tries = "no frame", _QUICK_TRIES
        while (started := time.perf_counter()) < deadline:
            quick_s = max(min(_QUICK_WAIT_S, timeout_s / 4), 2 * self._slowest_s)
            is_quick = quick_tries > 0 and quick_s < deadline - started
            wait_s = quick_s if is_quick else deadline - started
            try:
                if (image := self._take(exposure_s, wait_s)) is not None:
                    return image
            except DamagedFrameError as error:
                fault = str(error)
                continue
            self._lost_triggers += 1
            if is_quick:
                quick_tries -= 1
                deadline += time.perf_counter() - started
        raise NoFrameError(fault)

    def _take(self, exposure_s: float, wait_s: float) -> Image | None:
        source = self._source
        pause_s = _PAUSES_S[min(self._lost_triggers, len(_PAUSES_S) - 1)]
        # After any mishap, Ctrl+C included, an old frame may still be on its way.
        in_step, self._in_step = self._in_step, False
        if not in_step or source.has_frame_waiting():
            source.restart()
            self._last_number, self._ready_at = None, time.perf_counter() + pause_s
        if (left_s := self._ready_at - time.perf_counter()) > 0:
            time.sleep(left_s)
        # A camera that never says that it is armed gets its trigger all the same.
        poll(lambda: source.is_armed() or None, wait_s)
        triggered_at = time.perf_counter()
        source.trigger()
        if (fetched := poll(source.fetch, exposure_s + wait_s)) is None:
            return None
        (image, number), now = fetched, time.perf_counter()
        # A counter that wraps costs one frame and a restart.
        follows = number is None or self._last_number in (None, number - 1)
        if now - triggered_at < exposure_s or not follows:
            raise DamagedFrameError("only frames that it was not asked for")
        self._in_step, self._last_number = True, number
        self._slowest_s = max(self._slowest_s, now - triggered_at - exposure_s)
        self.quickest_s = min(self.quickest_s, now - triggered_at - exposure_s)
        self._ready_at = now + min(pause_s, _LONGEST_PAUSE_BETWEEN_FRAMES_S)
        return image


def poll(ask: Callable[[], Image | None], wait_s: float) -> Image | None:
    """The first answer other than None within `wait_s`. Other threads can run meanwhile."""
    deadline = time.perf_counter() + wait_s
    while True:
        is_late = time.perf_counter() > deadline
        if (answer := ask()) is not None or is_late:
            return answer
        time.sleep(_POLL_S)
