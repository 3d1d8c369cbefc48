"""Decoding an off-axis frame, beside a copy of it and beside qpretrieve."""

import warnings
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np

from labtm.arrays import Counts, Real
from labtm.benchmark.timing import call_durations, microseconds
from labtm.config import load_config
from labtm.controller import Controller

_FRAMES, _CALLS_A_ROUND = 20, 100


def benchmark_off_axis(count: int) -> dict[str, Any]:
    """From a frame of 600×600 pixels to 32×32 super-pixels. The three take turns."""
    with Controller(load_config(preset="real-medium")) as controller:
        steps = islice(controller.run.steps(), _FRAMES)
        frames = [step.probe.frame for step in steps if step.probe.frame is not None]
        sensor = controller.bench.channel.processor.sensor
    spare, retrieve, calls = np.empty_like(frames[0]), _qpretrieve(), min(count, _CALLS_A_ROUND)
    decoding, copying = [], []
    retrieving: list[Real] = []
    for _ in range(-(-count // _CALLS_A_ROUND)):
        decoding.append(call_durations(lambda i: sensor.sense([frames[i % _FRAMES]]), calls))
        copying.append(call_durations(lambda i: np.copyto(spare, frames[i % _FRAMES]), calls))
        if retrieve is not None and len(retrieving) < 3:  # It is slow.
            retrieving.append(call_durations(lambda i: retrieve(frames[i % _FRAMES]), 1))
    decode, copy = (microseconds(np.concatenate(rounds)) for rounds in (decoding, copying))
    return {
        "off_axis_us": decode,
        "off_axis_copy_ratio": decode["median"] / copy["median"],
        "qpretrieve_us": microseconds(np.concatenate(retrieving)) if retrieving else None,
    }


def _qpretrieve() -> Callable[[Counts], object] | None:
    """Its way from a frame to the field at full resolution, if it is installed."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about its optional FFT libraries
            import qpretrieve
    except ImportError:
        return None
    return lambda frame: qpretrieve.OffAxisHologram(frame).run_pipeline(sideband_freq=(0.2, 0.25))
