"""A turning phase plate, which stands for a real medium on the simulated bench."""

import math

import numpy as np

from labtm.arrays import Complex
from labtm.config import Config
from labtm.optics.atmosphere import Atmosphere, Weather
from labtm.optics.geometry import Grid
from labtm.optics.screens import Spectrum
from labtm.optics.turbulence import Layer

_USUAL_SPEED_MM_S = 0.04


class PhasePlate:
    """A plate with Kolmogorov phase in SLM 2's place. Its axle is far off, so it slides."""

    def __init__(self, config: Config, grid: Grid) -> None:
        settings, geometry = config.simulation, config.geometry()
        self._removable, self._in_beam = config.medium.removable, True
        speed_mm_s = settings.plate_speed_mm_s
        speed_mm_s = _USUAL_SPEED_MM_S * self._removable if speed_mm_s is None else speed_mm_s
        layer = Layer(distance_m=geometry.first_leg_m, r0_m=settings.plate_r0_mm * 1e-3)
        spectrum = Spectrum(geometry.aperture_m, 0.0, math.inf)
        weather = Weather((layer,), spectrum, speed_mm_s * 1e-3, 0.0)
        self._phases = Atmosphere(weather, config.seed, 0, grid, 0.25 / grid.pitch_m).phases

    def move(self, in_beam: bool) -> None:
        """Do what the operator would be asked to."""
        self._in_beam = in_beam or not self._removable

    def transmission(self, time_s: float) -> Complex | float:
        if not self._in_beam:
            return 1.0
        (phase,) = self._phases(time_s)
        return np.asarray(np.cos(phase) + np.complex64(1j) * np.sin(phase))
