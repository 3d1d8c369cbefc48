"""Draws SLM 1's frame: the beam's hologram on one half, the Gaussian reference's on the other."""

from typing import ClassVar

import numpy as np

from drivers.protocols import GreyFrame
from labtm.arrays import Complex
from labtm.config import Config
from labtm.devices.canvas import Canvas
from labtm.optics.hologram import HologramEncoder
from labtm.optics.modes import mode_basis, unit_vector
from labtm.parameters.bench import BenchParameters
from labtm.parts.sensors import sensor_class


class CarrierEncoder:
    """An `Encoder` whose holograms, drawn by its `method`, send their beams into a first order."""

    method: ClassVar[type[HologramEncoder]]

    def __init__(self, config: Config, parameters: BenchParameters) -> None:
        self.canvas = Canvas(config.slm1, parameters.slm1_response)
        self._config, self._sends_reference = config, sensor_class(config).needs_reference
        self._carrier = config.slm1.carrier(parameters.order)
        self._encoders: dict[int, HologramEncoder] = {}
        self._beam_centre = config.slm1.beam_centre
        reach, (x, y) = self._encoder(1).grid.size // 2, self._beam_centre
        self._window = np.s_[y - reach : y + reach, x - reach : x + reach]
        self._pure_modes: dict[tuple[int, int], tuple[GreyFrame, Complex]] = {}
        self.draw_reference(True)

    def draw(self, coefficients: Complex, depth: float = 1.0) -> Complex:
        values = coefficients.tolist()
        if depth == 1 and 1 in values and values.count(0) == len(values) - 1:
            return self._draw_pure_mode(values.index(1), len(values))
        encoder = self._encoder(coefficients.size)
        return encoder.draw(coefficients, self.canvas.target, self._beam_centre, depth)

    def erase(self) -> None:
        self.canvas.frame[self._window] = self.canvas.flat[self._window]

    def draw_reference(self, lit: bool) -> None:
        if self._sends_reference:
            centre = self._config.slm1.reference_centre
            self._encoder(1).draw(unit_vector(0, 1), self.canvas.target, centre, float(lit))

    def _draw_pure_mode(self, index: int, modes: int) -> Complex:
        """The probes in rotation and the Gaussian come again and again, so they are kept."""
        canvas, window = self.canvas, self._window
        if (index, modes) not in self._pure_modes:
            self.erase()
            mode = unit_vector(index, modes)
            launched = self._encoder(modes).draw(mode, canvas.target, self._beam_centre)
            self._pure_modes[index, modes] = canvas.frame[window].copy(), launched
        canvas.frame[window], launched = self._pure_modes[index, modes]
        return launched.copy()

    def _encoder(self, modes: int) -> HologramEncoder:
        if modes not in self._encoders:
            basis = mode_basis(modes, self._config.geometry())
            pitch_m = self._config.slm1.pitch_um * 1e-6
            self._encoders[modes] = self.method(basis, pitch_m, self._carrier)
        return self._encoders[modes]
