"""What the control step is timed on: frames of the simulated bench, and a full calibration."""

from dataclasses import dataclass, replace

import numpy as np

from labtm.arrays import Complex, Counts
from labtm.bench.calibration import load_calibration, parameters_for
from labtm.bench.parameters import BenchParameters, cell_grid
from labtm.config import Config, with_settings
from labtm.controller import Controller
from labtm.optics.propagation import vacuum_gaussian

# More frames than a core's own caches hold, as with a camera that delivers new ones.
_FRAMES = 20
_HOT_PIXELS = 20


@dataclass(frozen=True)
class Workload:
    """`probes` are launched vectors with their frames; `check` is a check frame with its vector."""

    config: Config
    parameters: BenchParameters
    check: tuple[Complex, Counts]
    probes: list[tuple[Complex, Counts]]

    def probe(self, i: int) -> tuple[Complex, Counts]:
        return self.probes[i % len(self.probes)]


def simulated(config: Config) -> Config:
    """The same optics on an ideal simulated bench, so that a benchmark touches no device."""
    drivers = {f"{name}.driver": "simulated" for name in ("slm1", "slm2", "camera")}
    drivers |= {f"{n}.driver": "auto" for n in ("shutter", "half_wave_plate", "quarter_wave_plate")}
    return with_settings(config, drivers | {"calibration": None, "simulation.imperfect": False})


def make_workload(config: Config) -> Workload:
    """The configured calibration is applied, or else one that has every correction switched on."""
    with Controller(simulated(config)) as controller:
        modes = controller.loop.estimator.modes
        steps = [controller.step() for _ in range(modes * -(-_FRAMES // modes))]
        parameters, sensor_shape = (
            controller.channel.parameters,
            controller.rig.devices.camera.sensor_shape,
        )
    if config.calibration is None:
        parameters = fully_corrected(config, parameters)
    else:
        parameters = parameters_for(config, load_calibration(config.calibration), sensor_shape)
    readings = [steps[0].vacuum, *(step.probe for step in steps)]
    check, *probes = [(r.launched, r.frame) for r in readings if r.frame is not None]
    return Workload(config, parameters, check, probes)


def fully_corrected(config: Config, parameters: BenchParameters) -> BenchParameters:
    """Parameters that cost what measured ones do: the time does not depend on the values."""
    rng, window = np.random.default_rng(0), parameters.window
    reference = vacuum_gaussian(config.geometry(), cell_grid(config))
    return replace(
        parameters,
        reference=reference,
        background=1e-3 * np.abs(reference) ** 2 + 0j,
        analyser=parameters.analyser + 1e-3 * (1 + 1j) * rng.standard_normal((2, 2)),
        hot_pixels=rng.integers(0, window.width, (_HOT_PIXELS, 2)) + window[:2],
    )
