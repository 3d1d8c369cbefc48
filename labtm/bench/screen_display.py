"""Draws a medium's phase screen for SLM 2."""

from collections.abc import Callable
from functools import partial

import numpy as np

from labtm.arrays import Real
from labtm.devices.canvas import Canvas
from labtm.optics.coarse_path import CoarsePath
from labtm.optics.geometry import Grid
from labtm.optics.orientation import ImageOrientation
from labtm.optics.splines import SplinePainter, spline_knots
from labtm.parameters.bench import BenchParameters
from labtm.parts.media.protocols import ScreenMedium

# SLM 2 shows the screen this many apertures wide, beyond which no light arrives,
_SCREEN_APERTURES = 2.5
# and down to this many cycles an aperture; finer ripples hold under 0.005 rad² at Rytov variance 1.
_SCREEN_CYCLES = 32
# It is a spline with so many knots to its finest ripple, and errs by 0.004 rad rms in such air.
_KNOTS_A_CYCLE = 2.7


class ScreenDisplay:
    """Draws the screen of the medium's present step on a canvas, in SLM 2's own axes."""

    def __init__(self, medium: ScreenMedium, canvas: Canvas, parameters: BenchParameters) -> None:
        self._medium = medium
        aperture_m, slm2 = medium.config.geometry().aperture_m, medium.config.slm2
        pitch_m = slm2.pitch_um * 1e-6
        width_m = min(_SCREEN_APERTURES * aperture_m, max(slm2.width_px, slm2.height_px) * pitch_m)
        pixels = Grid.covering(width_m, pitch_m)
        finest = min(_SCREEN_CYCLES / aperture_m, 0.5 / pitch_m)
        self._paint: Callable[[Real], None]
        if medium.is_smooth:
            samples = spline_knots(pixels, 1 / (_KNOTS_A_CYCLE * finest))
            self._paint = SplinePainter(samples, pixels, canvas.target, parameters.slm2_centre)
        else:
            samples, finest = pixels, 0.5 / pitch_m
            self._paint = partial(canvas.draw, centre_px=parameters.slm2_centre)
        medium.sample_on(samples, finest, as_spline=medium.is_smooth)
        config, (distance_m,) = medium.config, medium.distances_m
        self.path = CoarsePath(config.geometry(), config.receiver(), samples, distance_m)
        axes = parameters.slm2_orientation
        self._to_panel_axes = ImageOrientation(np.eye(2) if axes is None else axes.T)

    def draw(self) -> Real:
        """Returns the phases that it drew, on the samples that `path` takes."""
        self._paint(self._to_panel_axes.to_nearest_quarter_turn(phase := self._medium.phases()[0]))
        return phase

    def work_ahead(self) -> None:
        """Compute the next step's screen while the panels settle. The medium keeps it."""
        self._medium.phases(steps_ahead=1)
