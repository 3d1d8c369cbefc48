"""Encoders draw a beam's mode coefficients as a frame for SLM 1."""

from typing import Protocol

from labtm.arrays import Complex, Real
from labtm.config import Config
from labtm.devices.canvas import Canvas
from labtm.parameters.bench import BenchParameters
from labtm.parts.loading import part_class


class Encoder(Protocol):
    """Holds SLM 1's frame in `canvas`. It starts with the reference drawn, and with no beam."""

    canvas: Canvas

    def __init__(self, config: Config, parameters: BenchParameters) -> None: ...

    def draw(self, coefficients: Complex, depth: float = 1.0) -> Complex:
        """Draw a superposition of the first len(coefficients) modes; return what it launches.

        A `depth` below 1 weakens the hologram, for a fainter beam of about that shape.
        """

    def erase(self) -> None:
        """Send no beam."""

    def draw_reference(self, lit: bool) -> None:
        """Send the reference, or not. For a sensor that needs none, this does nothing."""

    def power_error(self) -> float:
        """The rms relative error of the power that `draw` states. The beam may be erased."""

    @staticmethod
    def fill(canvas: Canvas, amplitude: Real, phase: Real) -> None:
        """Fill a canvas with a rough hologram of any field, for a test pattern.

        `amplitude` is at most 1, and `phase` includes the carrier. Both broadcast to the frame.
        """

    @staticmethod
    def warnings(config: Config) -> tuple[str, ...]:
        """What in these settings spoils its holograms."""


def make_encoder(config: Config, parameters: BenchParameters) -> Encoder:
    """The encoder that `slm1.modulation` names."""
    return encoder_class(config)(config, parameters)


def encoder_class(config: Config) -> type[Encoder]:
    kind: type[Encoder] = part_class("slm1.modulation", config.slm1.modulation)
    return kind
