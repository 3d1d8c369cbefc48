"""Draws SLM 1's frame: the beam's hologram on one half, the Gaussian reference's on the other."""

import numpy as np

from labtm.arrays import Complex, Real
from labtm.bench.canvas import Canvas
from labtm.config import Config
from labtm.optics.hologram import HologramEncoder
from labtm.optics.modes import mode_basis, unit_vector


class Transmitter:
    """SLM 1's frame in memory, with the holograms of the beam and of the reference.

    It starts with the reference drawn and no beam. `response` is each grey level's phase in
    radians, and `order` the diffraction order that the filter passes.
    """

    def __init__(self, config: Config, response: Real, order: int) -> None:
        self.canvas = Canvas(config.slm1, response)
        self._config = config
        self._carrier = config.slm1.carrier(order)
        self._encoders: dict[int, HologramEncoder] = {}
        self._beam_centre = config.slm1.beam_centre
        self.draw_reference(True)

    def draw(self, coefficients: Complex, depth: float = 1.0) -> Complex:
        """Draw a superposition of the first len(coefficients) modes; return what it launches.

        A `depth` below 1 scales the hologram's phase down, for a fainter beam of about that shape.
        """
        phase, launched = self._encoder(coefficients.size).encode(coefficients)
        self.canvas.draw(phase if depth == 1 else phase.scaled(depth), self._beam_centre)
        return launched

    def erase(self) -> None:
        """Send no beam."""
        self.canvas.draw(np.zeros(self._encoder(1).inside.shape), self._beam_centre)

    def draw_reference(self, lit: bool) -> None:
        """Send the reference, or not."""
        phase, _ = self._encoder(1).encode(unit_vector(0, 1))
        self.canvas.draw(phase.scaled(lit), self._config.slm1.reference_centre)

    def _encoder(self, modes: int) -> HologramEncoder:
        if modes not in self._encoders:
            basis = mode_basis(modes, self._config.geometry())
            pitch_m = self._config.slm1.pitch_um * 1e-6
            self._encoders[modes] = HologramEncoder(basis, pitch_m, self._carrier)
        return self._encoders[modes]
