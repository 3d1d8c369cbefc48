"""What the control step is timed on: frames of the simulated bench, and a full calibration."""

from dataclasses import dataclass, replace

import numpy as np

from labtm.arrays import Complex, Counts
from labtm.bench.calibration import load_calibration, tuning_for
from labtm.bench.tuning import Tuning, cell_grid
from labtm.config import Config, with_settings
from labtm.optics.propagation import vacuum_gaussian
from labtm.session import Session

# More frames than a core's own caches hold, as with a camera that delivers new ones.
_FRAMES = 20
_HOT_PIXELS = 20


@dataclass(frozen=True)
class Workload:
    """`probes` are launched vectors with their frames; `check` is a check frame with its vector."""

    config: Config
    tuning: Tuning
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
    with Session(simulated(config)) as session:
        modes = session.loop.estimator.modes
        steps = [session.step() for _ in range(modes * -(-_FRAMES // modes))]
        tuning, sensor_shape = session.bench.tuning, session.rig.devices.camera.sensor_shape
    if config.calibration is None:
        tuning = fully_corrected(config, tuning)
    else:
        tuning = tuning_for(config, load_calibration(config.calibration), sensor_shape)
    readings = [steps[0].vacuum, *(step.probe for step in steps)]
    check, *probes = [(r.launched, r.frame) for r in readings if r.frame is not None]
    return Workload(config, tuning, check, probes)


def fully_corrected(config: Config, tuning: Tuning) -> Tuning:
    """A tuning that costs what a measured one does: the time does not depend on the values."""
    rng, window = np.random.default_rng(0), tuning.window
    reference = vacuum_gaussian(config.geometry(), cell_grid(config))
    return replace(
        tuning,
        reference=reference,
        background=1e-3 * np.abs(reference) ** 2 + 0j,
        analyser=tuning.analyser + 1e-3 * (1 + 1j) * rng.standard_normal((2, 2)),
        hot_pixels=rng.integers(0, window.width, (_HOT_PIXELS, 2)) + window[:2],
    )
