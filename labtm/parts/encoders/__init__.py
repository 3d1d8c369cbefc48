"""Encoders draw a beam's mode coefficients as a frame for SLM 1."""

from typing import Protocol

from labtm.arrays import Complex
from labtm.config import Config
from labtm.devices.canvas import Canvas
from labtm.parameters.bench import BenchParameters
from labtm.parts.loading import part_class


class Encoder(Protocol):
    """Holds SLM 1's frame in `canvas`. It starts with the reference drawn, and with no beam."""

    canvas: Canvas

    def draw(self, coefficients: Complex, depth: float = 1.0) -> Complex:
        """Draw a superposition of the first len(coefficients) modes; return what it launches.

        A `depth` below 1 weakens the hologram, for a fainter beam of about that shape.
        """

    def erase(self) -> None:
        """Send no beam."""

    def draw_reference(self, lit: bool) -> None:
        """Send the reference, or not. For a sensor that needs none, this does nothing."""


def make_encoder(config: Config, parameters: BenchParameters) -> Encoder:
    """The encoder that `slm1.modulation` names."""
    encoder: Encoder = part_class("slm1.modulation", config.slm1.modulation)(config, parameters)
    return encoder
