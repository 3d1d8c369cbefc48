"""The `Channel` of a bench, real or simulated: it knows its devices by their protocols only."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import NamedTuple

import numpy as np

from drivers import DeviceTimeoutError, Frame
from labtm.arrays import Complex, Counts
from labtm.bench.challenge import Challenge, ChallengePatterns
from labtm.bench.frame_processor import Exposure, FrameProcessor
from labtm.bench.responses import ResponseTest
from labtm.bench.screen_display import ScreenDisplay
from labtm.bench.sequences import StoredSequences
from labtm.config import Config
from labtm.devices.canvas import Canvas
from labtm.devices.rig import Rig
from labtm.optics.modes import unit_vector
from labtm.parameters.bench import BenchParameters
from labtm.parameters.layout import check_phase_range, short_range_warnings
from labtm.parameters.validity import check_files_in_use
from labtm.parts.encoders import draw_times, make_encoder
from labtm.parts.media.protocols import Medium, ScreenMedium
from labtm.reading import Reading

_MISSING_IN_A_ROW = 3
_CHECK_BEAM = unit_vector(0, 1)


class _LostExposure(NamedTuple):
    """A beam whose frame did not come in time."""

    launched: Complex
    time_s: float
    error: DeviceTimeoutError


class BenchChannel:
    """The channel of a bench: the encoder's holograms on SLM 1, and the sensor's fields.

    SLM 2 shows the `screen` of a medium that consists of one, and otherwise stays flat. It is
    an `OverlappingChannel`.
    """

    has_camera_errors = True

    def __init__(
        self, rig: Rig, config: Config, parameters: BenchParameters, medium: Medium
    ) -> None:
        self.rig, self.medium, self._config = rig, medium, config
        self._missing = 0
        self._check_sign = -1
        self.sequences = StoredSequences(rig)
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
        sensor = self.processor.sensor
        own_reference = sensor.has_own_reference()
        self.responses = ResponseTest(
            path, usual_light, medium.is_real, dark if own_reference else None, sensor.has_reference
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

    @property
    def beams_a_check(self) -> int:
        return 1 + self.processor.checks.tests_reference

    @property
    def keeps_announced(self) -> bool:
        return bool(self.rig.ahead)

    def announce(self, coefficients: Complex | None) -> None:
        if coefficients is None and self.processor.checks.tests_reference:
            self.rig.ahead.start(None, partial(self._expose_beam, None))
        beam = _CHECK_BEAM if coefficients is None else coefficients
        self.rig.ahead.start(beam, partial(self._expose_beam, beam))

    def discard_announced(self) -> None:
        self.rig.ahead.discard()

    def probe_all(self, beams: Sequence[Complex]) -> list[Reading]:
        """`probe` each beam; as one stored sequence, if SLM 1 has a memory."""
        self.rig.ahead.finish()
        if self.sequences.available:
            exposures = self.sequences.expose(beams, self.encoder, self.processor.sensor)
            for beam, exposure in zip(beams, exposures, strict=False):
                self.rig.ahead.keep(beam, exposure)
        return [self.probe(beam) for beam in beams]

    def begin(self, realization: int) -> None:
        self.rig.ahead.finish()
        self.medium.begin(realization)

    def advance(self, step: int) -> None:
        self.medium.advance(step)
        if self._display is not None:
            began_s = perf_counter()
            self.responses.show_screen(self._display.draw())
            drawn_s = self._count("screen", began_s)
            self.rig.slm2.show(self.screen.frame)
            self._count("slm2", drawn_s)

    def probe(self, coefficients: Complex) -> Reading:
        return self._tested(self._measure(coefficients, self._probed))

    def score(self, coefficients: Complex, learned_from: bool = False) -> Reading:
        # What is left of the beam's interference with reference light changes its sign with the
        # beam's. Alternating that from step to step keeps it out of the medians.
        beam = self._in_quadrature(coefficients, -1 if self.medium.step % 2 else 1)
        return self._tested(self._measure(beam, self._scored))

    def vacuum(self) -> Reading:
        self.medium.clear()
        began_s = perf_counter()
        self.rig.slm2.show(self.screen.flat)
        self._count("slm2", began_s)
        self.responses.show_screen(None)
        if self.processor.checks.tests_reference:
            self._check_reference()
        self._check_sign = sign = -self._check_sign  # for the same reason as in `score`
        reading = self._measure(self._in_quadrature(_CHECK_BEAM, sign), self._check)
        self.responses.add_check(reading, self.processor.checks.changed_panel)
        if not self._standing_warnings:
            return reading
        return replace(reading, warnings=reading.warnings + self._standing_warnings)

    def challenge(self) -> None:
        """Raise `UnresponsiveDeviceError` unless each responds. A check frame must follow."""
        self.rig.ahead.finish()
        self.medium.clear()
        self.responses.forget()
        patterns = ChallengePatterns(self.rig, self._config, self.parameters)
        challenge = Challenge(self.rig, patterns, self.responses)
        challenge.run(self._display is not None)

    def _in_quadrature(self, beam: Complex, sign: int) -> Complex:
        """A beam that has been announced is on its way as it is."""
        if self.rig.ahead or not self.processor.launched_power.has_leak:
            return beam
        return self.processor.in_quadrature(beam, self.rig.time_s, sign)

    def _tested(self, reading: Reading) -> Reading:
        began_s = perf_counter()
        self.responses.add_beam(reading)
        self._count("checks", began_s)
        return reading

    def _check(self, exposure: Exposure) -> Reading:
        """Take in a check frame, or take it once more if the piston was not where it was due."""
        better = (
            None if self.rig.ahead else self.processor.better_check_beam(exposure, self._check_sign)
        )
        if better is None:
            return self._take_in_check(exposure)
        return self._measure(better, self._take_in_check)

    def _take_in_check(self, exposure: Exposure) -> Reading:
        return self._timed("checks", self.processor.check, exposure)

    def _check_reference(self) -> None:
        # If this frame is lost, the last one's verdict stands; the check frame counts the losses.
        if isinstance(exposure := self._exposure_of(None), Exposure):
            began_s = perf_counter()
            self.processor.checks.add_reference(exposure.frames[0])
            self._count("checks", began_s)

    def _measure(self, beam: Complex, process: Callable[[Exposure], Reading]) -> Reading:
        """Take a frame for each of the sensor's `beam_factors`, and have them processed."""
        if isinstance(exposure := self._exposure_of(beam), _LostExposure):
            self._missing += 1
            if self._missing >= _MISSING_IN_A_ROW:
                raise exposure.error
            return self.processor.missing(exposure.launched, exposure.time_s)
        self._missing = 0
        return process(exposure)

    def _exposure_of(self, beam: Complex | None) -> Exposure | _LostExposure:
        """The one that was taken ahead for this very beam, or else a new one."""
        exposure: Exposure | _LostExposure = self.rig.ahead.take(beam) or self._expose_beam(beam)
        if isinstance(exposure, Exposure):
            began_s = perf_counter()
            for frame in exposure.frames:
                self.responses.add_frame(frame)
            self.medium.note_frame(exposure.time_s)
            self._count("checks", began_s)
        return exposure

    def _expose_beam(self, beam: Complex | None) -> Exposure | _LostExposure:
        """Draw, show and expose a beam, or none. In overlapped steps, another thread does this."""
        factors = (0,) if beam is None else self.processor.sensor.beam_factors
        beam = launched = _CHECK_BEAM if beam is None else beam
        frames: list[Counts] = []
        try:
            for factor in factors:
                began_s = perf_counter()
                launched = draw_times(self.encoder, beam, factor, launched)
                drawn_s = self._count("hologram", began_s)
                self.rig.slm1.show(self.encoder.canvas.frame)
                shown_s = self._count("slm1", drawn_s)
                if not frames:
                    first_shown_s = shown_s
                    if self._display is not None and not self.medium.cleared:
                        self._display.work_ahead()
                        self._count("screen", shown_s)
                frames.append((frame := self._expose()).pixels)
        except DeviceTimeoutError as error:
            return _LostExposure(launched, self.rig.time_s, error)
        times_s = self.rig.frame_time_s, first_shown_s, perf_counter()
        return Exposure(launched, frames, frame.frame_id, *times_s)

    def _expose(self) -> Frame:
        return self.rig.expose()

    def _timed(
        self, stage: str, process: Callable[[Exposure], Reading], exposure: Exposure
    ) -> Reading:
        began_s = perf_counter()
        reading = process(exposure)
        self._count(stage, began_s)
        return reading

    def _probed(self, exposure: Exposure) -> Reading:
        return self._timed("decoding", self.processor.probe, exposure)

    def _scored(self, exposure: Exposure) -> Reading:
        return self._timed("decoding", self.processor.score, exposure)

    def _count(self, stage: str, since_s: float) -> float:
        """Add the time since then to a stage's, and return the present time."""
        self.rig.busy_s[stage] += (now_s := perf_counter()) - since_s
        return now_s
