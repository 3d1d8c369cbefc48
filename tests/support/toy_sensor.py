"""A sensor in one module: four phase steps, seen through one of the camera's four polarizers."""

import numpy as np

from calibration.bench import StepMeasurement
from calibration.plan import CalibrationStep
from calibration.results import KeyFigure
from labtm.optics.propagation import vacuum_gaussian
from labtm.parts.sensors.protocols import Sensor


def measure_brightness(bench):
    counts = float(bench.measure(None, reference=True).mean())
    bench.measurements["toy_counts"] = counts
    return StepMeasurement(KeyFigure(counts, "counts", "The reference lights the camera."), ())


class SteppingSensor(Sensor):
    beam_factors = (1, 1j, -1, -1j)
    calibration_steps = (
        CalibrationStep(
            "toy", "Brightness", "This step measures the light.", 1, measure_brightness
        ),
    )

    def __init__(self, config, parameters, steps=4):
        super().__init__(config, parameters)
        self.beam_factors = np.exp(2j * np.pi * np.arange(steps) / steps)
        self._reference = vacuum_gaussian(config.geometry(), self.cells)

    @classmethod
    def fringes(cls, frames, config, parameters):
        factors = np.exp(-2j * np.pi * np.arange(len(frames)) / len(frames))
        return np.tensordot(factors, np.array(frames)[:, 1::2, 1::2], 1).astype(np.complex64)

    def decode(self, frames):
        fringes = self.fringes(frames, self.config, self.parameters)
        return (fringes / self._reference.conj()).astype(np.complex64)
