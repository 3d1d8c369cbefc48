"""Holograms for a phase-only panel."""

import numpy as np

from labtm.arrays import Real
from labtm.config import Config
from labtm.devices.canvas import Canvas
from labtm.optics.hologram import HologramEncoder
from labtm.parts.encoders.carrier import CarrierEncoder

# A sinusoidal grating of this depth in radians sends the most light into its first orders.
_BEST_DEPTH = 1.841


class ArrizonEncoder(CarrierEncoder):
    """The `Encoder` for a phase-only panel, by the method of Arrizón and others."""

    method = HologramEncoder
    calibration_steps = ("slm1",)

    def power_error(self) -> float:
        return 0.0  # The little that grey levels cause is in every bench's error.

    @staticmethod
    def fill(canvas: Canvas, amplitude: Real, phase: Real) -> None:
        canvas.fill(amplitude * (_BEST_DEPTH * np.sin(phase)))

    @staticmethod
    def warnings(config: Config) -> tuple[str, ...]:
        return ()
