"""A medium in one module: a wedge at mid-path, which turns about the axis."""

import numpy as np

from labtm.parts.media.protocols import ScreenMedium


class TurningWedge(ScreenMedium):
    is_random = False

    def __init__(self, config, fringes=1.0, rad_per_step=0.01):
        super().__init__(config)
        self._slope = 2 * np.pi * fringes / config.geometry().aperture_m
        self._rad_per_step = rad_per_step

    @property
    def distances_m(self):
        return [self.config.channel.length_m / 2]

    def sample_on(self, grid, highest_frequency, as_spline):
        self._axis = grid.axis  # A plane is its own spline.

    def phases(self, steps_ahead=0):
        angle = self._rad_per_step * (self.step + steps_ahead)
        plane = np.cos(angle) * self._axis + np.sin(angle) * self._axis[:, None]
        return [(self._slope * plane).astype(np.float32)]
