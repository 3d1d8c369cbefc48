"""What the control step is timed on: frames of the simulated bench, and a full calibration."""

import math
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from labtm.arrays import Complex, Counts, power
from labtm.config import Config, with_settings
from labtm.controller import Controller
from labtm.optics.modes import unit_vector
from labtm.optics.propagation import vacuum_gaussian
from labtm.parameters.bench import CALIBRATED_MODES, BenchParameters, cell_grid
from labtm.parameters.calibration import load_calibration, parameters_for
from labtm.parts.sensors import make_sensor

# More frames than a core's own caches hold, as with a camera that delivers new ones.
_FRAMES = 20
_HOT_PIXELS = 20
_TILT_FRINGES, _LEAK = 0.05, 0.005


@dataclass(frozen=True)
class Workload:
    """Frames of the ideal simulated bench, and the parameters to decode them with.

    `nominal` are the parameters without a calibration, and `parameters` those with one. `probes`
    are launched vectors with their frames, and `check` is a check frame with its vector.
    """

    config: Config
    nominal: BenchParameters
    parameters: BenchParameters
    check: tuple[Complex, Counts]
    probes: list[tuple[Complex, Counts]]

    def probe(self, i: int) -> tuple[Complex, Counts]:
        return self.probes[i % len(self.probes)]


def simulated(config: Config) -> Config:
    """The same optics on an ideal twin of the paper's table, which touches no device."""
    drivers = {f"{name}.driver": "simulated" for name in ("slm1", "slm2", "camera")}
    drivers |= {f"{n}.driver": "auto" for n in ("shutter", "half_wave_plate", "quarter_wave_plate")}
    drivers |= {"power_meter.driver": "none", "sensor.kind": "polarization"}
    if not config.has_slm2:
        drivers["medium.kind"] = "turbulence"
    return with_settings(config, drivers | {"calibration": None, "simulation.imperfect": False})


def make_workload(config: Config) -> Workload:
    """The configured calibration is applied, or else one that has every correction switched on."""
    if config.sensor.kind != "polarization":  # whose calibration does not suit that table
        config = simulated(config)
    separate = with_settings(
        simulated(config), {"run.probing": "separate", "run.until_stopped": True}
    )
    with Controller(separate) as controller:
        modes = controller.bench.loop.estimator.modes
        steps = list(islice(controller.run.steps(), modes * -(-_FRAMES // modes)))
        nominal, sensor_shape = (
            controller.bench.channel.parameters,
            controller.bench.rig.devices.camera.sensor_shape,
        )
    readings = [steps[0].vacuum, *(step.probe for step in steps)]
    check, *probes = [(r.launched, r.frame) for r in readings if r.frame is not None]
    if config.calibration is None:
        parameters = fully_corrected(config, nominal, check[1])
    else:
        parameters = parameters_for(config, load_calibration(config.calibration), sensor_shape)
    return Workload(config, nominal, parameters, check, probes)


def fully_corrected(config: Config, nominal: BenchParameters, check: Counts) -> BenchParameters:
    """Parameters that cost what a whole calibration does, for a bench that needs none.

    Each correction is small, but too large to be skipped. `check` is a check frame of the bench.
    """
    rng, window, cells = np.random.default_rng(0), nominal.window, cell_grid(config)
    gaussian = vacuum_gaussian(config.geometry(), cells)
    strength = math.sqrt(power(make_sensor(config, nominal).sense([check]).field))
    dark_counts = float(check[:8, :8].mean())
    arm_counts = (float(check.mean()) - dark_counts) / 2
    return replace(
        nominal,
        reference=strength * gaussian,
        background=1e-3 * strength * np.abs(gaussian) ** 2 + 0j,
        analyser=nominal.analyser + 1e-3 * (1 + 1j) * rng.standard_normal((2, 2)),
        hot_pixels=rng.integers(0, window.width, (_HOT_PIXELS, 2)) + window[:2],
        dark=np.full((2, 2), dark_counts),
        arm_counts=(arm_counts, arm_counts),
        vacuum=gaussian * np.exp(2j * np.pi * _TILT_FRINGES * cells.axis / cells.width_m),
        leak=_LEAK * gaussian,
        leak_modes=_LEAK * unit_vector(0, CALIBRATED_MODES),
        stray_power=1e-3,
        stray_wave_power=0.0,
        illumination_slope=np.array([1.0, -1.0]),
        orientation=np.eye(2),
        slm2_orientation=np.eye(2),
    )
