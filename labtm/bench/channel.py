"""The `Channel` of a bench, real or simulated: it knows its devices by their protocols only."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from drivers import DeviceTimeoutError
from labtm.arrays import Complex, Counts
from labtm.bench.canvas import Canvas
from labtm.bench.frame_processor import FrameProcessor
from labtm.bench.layout import check_phase_range, short_range_warnings
from labtm.bench.parameters import BenchParameters
from labtm.bench.rig import Rig
from labtm.bench.transmitter import Transmitter
from labtm.bench.validity import check_files_in_use
from labtm.channel import Reading
from labtm.channel_atmosphere import ChannelAtmosphere
from labtm.config import Config
from labtm.optics.geometry import Grid
from labtm.optics.modes import unit_vector
from labtm.optics.orientation import ImageOrientation
from labtm.optics.splines import SplinePainter, spline_knots

# SLM 2 shows the screen this many apertures wide, beyond which no light arrives,
_SCREEN_APERTURES = 2.5
# and down to this many cycles an aperture; finer ripples hold under 0.005 rad² at Rytov variance 1.
_SCREEN_CYCLES = 32
# It is a spline with so many knots to its finest ripple, and errs by 0.004 rad rms in such air.
_KNOTS_A_CYCLE = 2.7
_MISSING_IN_A_ROW = 3

_Process = Callable[[Complex, Counts, int, float], Reading]


class BenchChannel:
    """The channel of a bench: holograms on SLM 1, turbulence on SLM 2, fields from the camera.

    Unless it `shows_screen`, SLM 2 is left flat, as if the turbulence were that of real air.
    """

    def __init__(
        self, rig: Rig, config: Config, parameters: BenchParameters, shows_screen: bool = True
    ) -> None:
        self.rig = rig
        self._shows_screen = shows_screen
        self._config = config
        self._missing = 0
        self._check_sign = -1
        aperture_m, slm2 = config.geometry().aperture_m, config.slm2
        pitch_m = slm2.pitch_um * 1e-6
        width_m = min(_SCREEN_APERTURES * aperture_m, max(slm2.width_px, slm2.height_px) * pitch_m)
        self._pixels = Grid.covering(width_m, pitch_m)
        finest = min(_SCREEN_CYCLES / aperture_m, 0.5 / pitch_m)
        self._knots = spline_knots(self._pixels, 1 / (_KNOTS_A_CYCLE * finest))
        self.atmosphere = ChannelAtmosphere(config, self._knots, finest, as_spline=True)
        self.use_parameters(parameters)

    def use_parameters(self, parameters: BenchParameters) -> None:
        """Work with these parameters from now on. The next frame must be a check frame."""
        rig, config = self.rig, self._config
        check_phase_range(parameters.slm1_response, parameters.slm2_response)
        check_files_in_use(config, parameters)
        self.parameters = parameters = rig.apply(parameters)
        self.transmitter = Transmitter(config, parameters.slm1_response, parameters.order)
        self.screen = Canvas(config.slm2, parameters.slm2_response)
        self._paint_screen = SplinePainter(
            self._knots, self._pixels, self.screen.target, parameters.slm2_centre
        )
        self.processor = FrameProcessor(config, parameters)
        slm2_axes = parameters.slm2_orientation
        self._to_slm2_axes = ImageOrientation(np.eye(2) if slm2_axes is None else slm2_axes.T)
        self._standing_warnings = short_range_warnings(parameters.slm2_response)
        rig.slm1.flat, rig.slm2.flat = self.transmitter.canvas.flat, self.screen.flat

    def warm_up(self) -> None:
        """Compile or load the kernels that a step needs, without touching a device."""
        window, sensor = self.parameters.window, self.processor.sensor
        frame = np.zeros((window.height, window.width), np.uint16)
        sensor.sense(frame)
        sensor.score(frame, None)
        self._draw_screen()
        self.screen.clear()

    def begin(self, realization: int) -> None:
        self.atmosphere.begin(realization)

    def advance(self, step: int) -> None:
        self.atmosphere.step = step
        if self._shows_screen:
            self._draw_screen()
            self.rig.slm2.show(self.screen.frame)

    def probe(self, coefficients: Complex) -> Reading:
        launched = self._show(coefficients)
        self._work_ahead()
        return self._measure(launched, self.processor.probe)

    def score(self, beams: Sequence[Complex]) -> list[Reading]:
        # What is left of the beam's interference with reference light changes its sign with the
        # beam's. Alternating that from step to step keeps it out of the medians.
        sign = -1 if self.atmosphere.step % 2 else 1
        readings = []
        for beam in beams:
            launched = self._show(self.processor.in_quadrature(beam, self.rig.time_s, sign))
            self._work_ahead()
            readings.append(self._measure(launched, self.processor.score))
        return readings

    def vacuum(self) -> Reading:
        self.rig.slm2.show(self.screen.flat)
        if self.processor.checks_reference:
            self._check_reference()
        self._check_sign = sign = -self._check_sign  # for the same reason as in `score`
        gaussian = self.processor.in_quadrature(unit_vector(0, 1), self.rig.time_s, sign)
        reading = self._measure(self._show(gaussian), self._check)
        if not self._standing_warnings:
            return reading
        return replace(reading, warnings=reading.warnings + self._standing_warnings)

    def _check(self, launched: Complex, frame: Counts, frame_id: int, time_s: float) -> Reading:
        """Take in a check frame, or take it once more if the piston was not where it was due."""
        better = self.processor.better_check_beam(launched, frame, self._check_sign)
        if better is None:
            return self.processor.check(launched, frame, frame_id, time_s)
        return self._measure(self._show(better), self.processor.check)

    def _check_reference(self) -> None:
        self.transmitter.erase()
        self.rig.slm1.show(self.transmitter.canvas.frame)
        # If this frame is lost, the last one's verdict stands; the check frame counts the losses.
        with suppress(DeviceTimeoutError):
            self.processor.check_reference(self.rig.expose().pixels)

    def _draw_screen(self) -> None:
        self._paint_screen(self._to_slm2_axes.to_nearest_quarter_turn(self.atmosphere.phases()[0]))

    def _work_ahead(self) -> None:
        """Compute the next step's screen while the panels settle. The atmosphere keeps it."""
        if self._shows_screen:
            self.atmosphere.phases(steps_ahead=1)

    def _show(self, coefficients: Complex) -> Complex:
        """Put a beam's hologram on SLM 1, and return the coefficients that it launches."""
        launched = self.transmitter.draw(coefficients)
        self.rig.slm1.show(self.transmitter.canvas.frame)
        return launched

    def _measure(self, launched: Complex, process: _Process) -> Reading:
        try:
            frame = self.rig.expose()
        except DeviceTimeoutError:
            self._missing += 1
            if self._missing >= _MISSING_IN_A_ROW:
                raise
            return self.processor.missing(launched, self.rig.time_s)
        self._missing = 0
        return process(launched, frame.pixels, frame.frame_id, self.rig.time_s)
