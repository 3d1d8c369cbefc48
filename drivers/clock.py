"""Wall time, for real devices."""

import time


class SystemClock:
    """The `Clock` of a real bench."""

    def now(self) -> float:
        return time.perf_counter()

    def sleep_until(self, time_s: float) -> None:
        # Some systems wake a sleeper early, and a frame taken early is silently wrong.
        while (left := time_s - self.now()) > 0:
            time.sleep(left)
