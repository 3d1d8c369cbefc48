"""The two simulators: a study's step beside hcipy's, and the optical twin."""

from collections.abc import Callable
from typing import Any

import numpy as np

from labtm.benchmark.timing import time_calls
from labtm.benchmark.workload import simulated
from labtm.config import Config, load_config
from labtm.controller import Controller
from labtm.loop import Loop
from labtm.optics.modes import mode_basis
from labtm.simulation.field_channel import FieldChannel
from labtm.simulation.screen_path import study_grid


def benchmark_study(count: int) -> dict[str, Any]:
    """A whole step of the loop on `link`: 256² samples, four moving screens, three beams."""
    config = load_config(preset="link", settings={"study.grid": 256})
    loop = Loop(FieldChannel(config), config)
    ours = time_calls(lambda _: loop.step(), count)
    step = _hcipy_step(config)
    theirs = step and time_calls(step, max(3, count // 10))
    return {
        "study_step_us": ours,
        "hcipy_step_us": theirs,
        "hcipy_ratio": theirs and theirs["median"] / ours["median"],
    }


def benchmark_twin(config: Config, count: int) -> dict[str, Any]:
    """Whole steps through the simulated devices, check frames included."""
    with Controller(simulated(config)) as controller:
        rounds = time_calls(
            lambda _: [controller.run.advance() for _ in range(10)], max(1, count // 10)
        )
    return {"twin_steps_per_s": 10e6 / rounds["median"]}


def _hcipy_step(config: Config) -> Callable[[int], None] | None:
    """The same screens' statistics, legs and beams. None if hcipy is not installed.

    hcipy gets its quickest options that do this work: no zero padding, screens that are shifted by
    interpolation, and beams already brought to the first screen.
    """
    try:
        import hcipy
    except ImportError:
        return None
    geometry, weather, grid = config.geometry(), config.weather(), study_grid(config)
    wavelength, points = geometry.wavelength_m, hcipy.make_pupil_grid(grid.size, grid.width_m)
    layers = [
        hcipy.InfiniteAtmosphericLayer(
            points,
            hcipy.Cn_squared_from_fried_parameter(layer.r0_m, wavelength),
            L0=100 * grid.width_m,
            velocity=weather.wind_mean_m_s * np.array([0.8, 0.6]),
            seed=seed,
        )
        for seed, layer in enumerate(weather.layers)
    ]
    legs = np.diff([*(layer.distance_m for layer in weather.layers), geometry.length_m])
    paths = [hcipy.FresnelPropagator(points, leg, zero_padding=1) for leg in legs]
    beams = [hcipy.Field(m.ravel() + 0j, points) for m in mode_basis(3, geometry).sample(grid)]

    def step(i: int) -> None:
        screens = []
        for layer in layers:
            layer.evolve_until(i * config.run.step_ms * 1e-3)
            screens.append(np.exp(1j * layer.phase_for(wavelength)))
        for beam in beams:
            wavefront = hcipy.Wavefront(beam.copy(), wavelength)
            for screen, path in zip(screens, paths, strict=True):
                wavefront.electric_field *= screen
                wavefront = path(wavefront)

    return step
