"""Decoding a Shack-Hartmann frame to a field, beside the slopes alone by hcipy and by pyRTC."""

import warnings
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np

from labtm.arrays import Counts
from labtm.benchmark.timing import call_durations, microseconds
from labtm.benchmark.workload import Workload
from labtm.config import load_config
from labtm.controller import Controller

_LENSLETS, _PITCH_PX = 32, 8
LENSLET_SETTINGS = {
    "camera.pitch_um": 2070 / 256,
    "sensor.lenslet_pitch_um": 2070 / _LENSLETS,
    "sensor.lenslet_focal_mm": 1.653,
    "simulation.imperfect": False,
}
"""With the preset shack-hartmann: frames of 256×256 pixels, behind 32×32 lenslets."""
_FRAMES, _CALLS_A_ROUND = 20, 100

_Decode = Callable[[Counts], object]


def benchmark_lenslets(work: Workload, count: int) -> dict[str, Any]:
    """All take turns. The copy is that of the other ratios, of one of the workload's frames."""
    with Controller(load_config(preset="shack-hartmann", settings=LENSLET_SETTINGS)) as controller:
        steps = islice(controller.run.steps(), _FRAMES)
        frames = [step.probe.frame for step in steps if step.probe.frame is not None]
        sensor = controller.bench.channel.processor.sensor
    spare, calls = np.empty_like(work.check[1]), min(count, _CALLS_A_ROUND)

    def on_frames(decode: _Decode | None) -> Callable[[int], object] | None:
        return decode and (lambda i: decode(frames[i % _FRAMES]))

    timed = {
        "lenslets_us": (on_frames(lambda frame: sensor.score([frame], None)), calls),
        "hcipy_lenslets_us": (on_frames(_hcipy()), 2),  # It is slow.
        "pyrtc_lenslets_us": (on_frames(_pyrtc()), calls),
        "copy": (lambda i: np.copyto(spare, work.probe(i)[1]), calls),
    }
    rounds = [
        {name: call_durations(call, times) for name, (call, times) in timed.items() if call}
        for _ in range(-(-count // _CALLS_A_ROUND))
    ]
    found = {name: microseconds(np.concatenate([r[name] for r in rounds])) for name in rounds[0]}
    ratio = found["lenslets_us"]["median"] / found["copy"]["median"]
    return {name: found.get(name) for name in timed if name != "copy"} | {
        "lenslets_copy_ratio": ratio
    }


def _hcipy() -> _Decode | None:
    """Its way from a frame to the spots' centroids, if it is installed."""
    try:
        import hcipy
    except ImportError:
        return None
    pixels, lenslets = (hcipy.make_pupil_grid(n) for n in (_LENSLETS * _PITCH_PX, _LENSLETS))
    index = np.kron(np.arange(_LENSLETS**2).reshape(_LENSLETS, -1), np.ones((_PITCH_PX,) * 2, int))
    used = np.ones(_LENSLETS**2, bool)
    estimator = hcipy.ShackHartmannWavefrontSensorEstimator(lenslets, index.ravel(), used)

    def centroids(frame: Counts) -> object:
        with warnings.catch_warnings(action="ignore"):  # about SciPy's names, and dark lenslets
            return estimator.estimate([hcipy.Field(frame.ravel(), pixels)])

    return centroids


def _pyrtc() -> _Decode | None:
    """Its compiled way from a frame to the slopes, if the package pyrtcao is installed."""
    try:
        from pyrtc.slopes_process import compute_slopes_shwfs_optim_numba as compute
    except ImportError:
        return None
    slopes, zeros = np.zeros((2, 2 * _LENSLETS, _LENSLETS), np.float32)
    places = np.tile(np.arange(_PITCH_PX, dtype=np.float32) - (_PITCH_PX - 1) / 2, (_PITCH_PX, 1))
    threshold, spacing = np.float32(2), np.float32(_PITCH_PX)
    return lambda frame: compute(frame, slopes, zeros, threshold, spacing, places, 0, 0, _PITCH_PX)
