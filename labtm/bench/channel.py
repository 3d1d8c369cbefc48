"""The `Channel` of a bench, real or simulated: it knows its devices by their protocols only."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from drivers import DeviceTimeoutError, Frame
from labtm.arrays import Complex, Counts
from labtm.bench.challenge import Challenge, ChallengePatterns
from labtm.bench.frame_processor import Exposure, FrameProcessor
from labtm.bench.responses import ResponseTest
from labtm.bench.screen_display import ScreenDisplay
from labtm.config import Config
from labtm.devices.canvas import Canvas
from labtm.devices.rig import Rig
from labtm.optics.modes import unit_vector
from labtm.parameters.bench import BenchParameters
from labtm.parameters.layout import check_phase_range, short_range_warnings
from labtm.parameters.validity import check_files_in_use
from labtm.parts.encoders import make_encoder
from labtm.parts.media.protocols import Medium, ScreenMedium
from labtm.reading import Reading

_MISSING_IN_A_ROW = 3


class BenchChannel:
    """The channel of a bench: the encoder's holograms on SLM 1, and the sensor's fields.

    SLM 2 shows the `screen` of a medium that consists of one, and otherwise stays flat.
    """

    has_camera_errors = True

    def __init__(
        self, rig: Rig, config: Config, parameters: BenchParameters, medium: Medium
    ) -> None:
        self.rig, self.medium, self._config = rig, medium, config
        self._missing = 0
        self._check_sign = -1
        self.use_parameters(parameters)

    def use_parameters(self, parameters: BenchParameters) -> None:
        """Work with these parameters from now on. The next frame must be a check frame."""
        rig, config, medium = self.rig, self._config, self.medium
        check_phase_range(parameters.slm1_response, parameters.slm2_response)
        check_files_in_use(config, parameters)
        self.parameters = parameters = rig.apply(parameters)
        self.processor = FrameProcessor(config, parameters)
        self.keeps_phase = self.processor.sensor.keeps_phase
        self.encoder = make_encoder(config, parameters)
        self.warnings = self.encoder.warnings(config)
        self.screen = Canvas(config.slm2, parameters.slm2_response)
        self._display: ScreenDisplay | None = None
        self._standing_warnings: tuple[str, ...] = ()
        if isinstance(medium, ScreenMedium):
            self._display = ScreenDisplay(medium, self.screen, parameters)
            self._standing_warnings = short_range_warnings(parameters.slm2_response)
        usual_light = sum(parameters.arm_counts or [math.nan])
        path = self._display.path if self._display else None
        dark = None if parameters.dark is None else float(parameters.dark.mean())
        own_reference = not self.processor.sensor.needs_reference
        self.responses = ResponseTest(
            path, usual_light, medium.is_real, dark if own_reference else None
        )
        rig.slm1.flat, rig.slm2.flat = self.encoder.canvas.flat, self.screen.flat

    def warm_up(self) -> None:
        """Compile or load the kernels that a step needs, without touching a device."""
        window, sensor = self.parameters.window, self.processor.sensor
        frames = [np.zeros((window.height, window.width), np.uint16)] * len(sensor.beam_factors)
        sensor.sense(frames)
        sensor.score(frames, None)
        if self._display is not None:
            self._display.draw()
            self.screen.clear()

    def begin(self, realization: int) -> None:
        self.medium.begin(realization)

    def advance(self, step: int) -> None:
        self.medium.advance(step)
        if self._display is not None:
            self.responses.show_screen(self._display.draw())
            self.rig.slm2.show(self.screen.frame)

    def probe(self, coefficients: Complex) -> Reading:
        self.responses.add_beam(reading := self._measure(coefficients, self.processor.probe))
        return reading

    def score(self, coefficients: Complex, learned_from: bool = False) -> Reading:
        # What is left of the beam's interference with reference light changes its sign with the
        # beam's. Alternating that from step to step keeps it out of the medians.
        sign = -1 if self.medium.step % 2 else 1
        beam = self.processor.in_quadrature(coefficients, self.rig.time_s, sign)
        self.responses.add_beam(reading := self._measure(beam, self.processor.score))
        return reading

    def vacuum(self) -> Reading:
        self.medium.clear()
        self.rig.slm2.show(self.screen.flat)
        self.responses.show_screen(None)
        if self.processor.checks.tests_reference:
            self._check_reference()
        self._check_sign = sign = -self._check_sign  # for the same reason as in `score`
        gaussian = self.processor.in_quadrature(unit_vector(0, 1), self.rig.time_s, sign)
        reading = self._measure(gaussian, self._check)
        self.responses.add_check(reading, self.processor.checks.changed_panel)
        if not self._standing_warnings:
            return reading
        return replace(reading, warnings=reading.warnings + self._standing_warnings)

    def challenge(self) -> None:
        """Raise `UnresponsiveDeviceError` unless each responds. A check frame must follow."""
        self.medium.clear()
        self.responses.forget()
        patterns = ChallengePatterns(self.rig, self._config, self.parameters)
        challenge = Challenge(self.rig, patterns, self.responses)
        challenge.run(self._display is not None)

    def _expose(self) -> Frame:
        self.responses.add_frame((frame := self.rig.expose()).pixels)
        self.medium.note_frame(self.rig.frame_time_s)
        return frame

    def _check(self, exposure: Exposure) -> Reading:
        """Take in a check frame, or take it once more if the piston was not where it was due."""
        better = self.processor.better_check_beam(exposure, self._check_sign)
        if better is None:
            return self.processor.check(exposure)
        return self._measure(better, self.processor.check)

    def _check_reference(self) -> None:
        self._show(None)
        # If this frame is lost, the last one's verdict stands; the check frame counts the losses.
        with suppress(DeviceTimeoutError):
            self.processor.checks.add_reference(self._expose().pixels)

    def _measure(self, beam: Complex, process: Callable[[Exposure], Reading]) -> Reading:
        """Take a frame for each of the sensor's `beam_factors`, and have them processed."""
        frames: list[Counts] = []
        try:
            for factor in self.processor.sensor.beam_factors:
                launched = self._show(beam * factor if factor else None) / (factor or 1)
                if not frames and self._display is not None and not self.medium.cleared:
                    self._display.work_ahead()
                frames.append((frame := self._expose()).pixels)
        except DeviceTimeoutError:
            self._missing += 1
            if self._missing >= _MISSING_IN_A_ROW:
                raise
            return self.processor.missing(launched if factor else beam, self.rig.time_s)
        self._missing = 0
        return process(Exposure(launched, frames, frame.frame_id, self.rig.frame_time_s))

    def _show(self, coefficients: Complex | None) -> Complex:
        """Put a beam's hologram on SLM 1, or none, and return the coefficients that it launches."""
        launched = np.zeros(1, complex)
        if coefficients is None:
            self.encoder.erase()
        else:
            launched = self.encoder.draw(coefficients)
        self.rig.slm1.show(self.encoder.canvas.frame)
        return launched
