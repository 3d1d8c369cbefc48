"""The stopwatch."""

from collections.abc import Callable
from time import perf_counter

import numpy as np

from labtm.arrays import Real

Timing = dict[str, float]


def microseconds(durations_s: Real) -> Timing:
    median, p99 = np.percentile(durations_s * 1e6, [50, 99])
    return {"median": float(median), "p99": float(p99)}


def time_calls(call: Callable[[int], object], count: int) -> Timing:
    return microseconds(call_durations(call, count))


def call_durations(call: Callable[[int], object], count: int) -> Real:
    """Time call(i) for `count` values of i, after a few calls that compile and fill caches."""
    warm_up = 2 + count // 20
    durations = np.empty(warm_up + count)
    for i in range(durations.size):
        began = perf_counter()
        call(i)
        durations[i] = perf_counter() - began
    return durations[warm_up:]
