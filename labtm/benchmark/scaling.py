"""How the control step's cost grows with modes, sensor and output grid."""

from typing import Any

import numpy as np

from labtm.benchmark.control import time_stages
from labtm.benchmark.workload import Workload, fully_corrected
from labtm.config import load_config
from labtm.optics.modes import unit_vector
from labtm.parameters.bench import nominal_parameters
from labtm.parts.estimators import mode_count
from labtm.simulation.sensor import SENSOR_SHAPE

# The aperture is round, so the largest one on the 2448×2048 sensor is 2048 pixels wide.
CASES: dict[str, dict[str, Any]] = {
    "N = 10": {},
    "N = 21": {"estimator.modes": 21},
    "N = 55": {"estimator.modes": 55},
    "N = 105": {"estimator.modes": 105},
    "64x64 outputs": {"channel.output_pixels": 64},
    "128x128 outputs": {"channel.output_pixels": 128},
    "1200x1200 pixels": {"camera.pitch_um": 2070 / 1200},
    "2048x2048 of 2448x2048": {"camera.pitch_um": 2070 / 2048},
}


def benchmark_scaling(count: int) -> list[dict[str, Any]]:
    """Each case on the preset `bench`, with frames of noise: the time does not depend on them."""
    results = []
    for name, settings in CASES.items():
        config = load_config(settings=settings)
        nominal, rng = nominal_parameters(config, SENSOR_SHAPE), np.random.default_rng(0)
        size, modes = nominal.window.width, mode_count(config)
        frames = [rng.integers(0, 2000, (size, size), np.uint16) for _ in range(8)]
        probes = [(unit_vector(n, modes), frames[n % len(frames)]) for n in range(modes)]
        parameters = fully_corrected(config, nominal, frames[0])
        step, stages = time_stages(Workload(config, nominal, parameters, probes[0], probes), count)
        results.append({"case": name, "step_us": step, "stages_us": stages})
    return results
