"""Wall time, for real devices."""

import time

# A camera's clock may stray from the computer's by this share, and by this much for its ticks.
_DRIFT, _TICK_S = 1e-3, 2e-3
# Its rate counts as proven once the computer's clock has confirmed it to this share.
_PROVEN_TO = 0.1


class SystemClock:
    """The `Clock` of a real bench."""

    def now(self) -> float:
        return time.perf_counter()

    def sleep_until(self, time_s: float) -> None:
        # Some systems wake a sleeper early, and a frame taken early is silently wrong.
        while (left := time_s - self.now()) > 0:
            time.sleep(left)


class CameraClock:
    """Passes on a camera's time stamps for as long as the computer's clock bears them out.

    An exposure lies between the request for its frame and the frame's arrival. Stamps in a wrong
    unit, and those of a counter that wraps or starts anew, do not fit between these for long.
    """

    def __init__(self) -> None:
        self._first: tuple[float, float, float] | None = None
        self._is_proven = False

    def time_s(self, stamp_s: float | None, asked_s: float, arrived_s: float) -> float | None:
        """A frame's time, or None. It counts from the computer's zero, so it never jumps."""
        if stamp_s is None:
            return None
        middle_s, doubt_s = (asked_s + arrived_s) / 2, (arrived_s - asked_s + _TICK_S) / 2
        if self._first is not None:
            first_stamp_s, first_middle_s, first_doubt_s = self._first
            time_s, passed_s = first_middle_s + stamp_s - first_stamp_s, middle_s - first_middle_s
            if abs(time_s - middle_s) <= doubt_s + first_doubt_s + _DRIFT * passed_s:
                self._is_proven |= doubt_s + first_doubt_s < _PROVEN_TO * passed_s
                return time_s if self._is_proven else None
        self._first, self._is_proven = (stamp_s, middle_s, doubt_s), False
        return None
