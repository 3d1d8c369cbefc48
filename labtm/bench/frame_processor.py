"""Makes readings of frames. A live bench and a replay of raw frames both go through here."""

from dataclasses import replace
from math import nan

import numpy as np

from labtm.arrays import Complex, Counts, power
from labtm.bench.checks import CheckFrameBaseline, DriftTracker
from labtm.bench.parameters import BenchParameters
from labtm.bench.sensor import FieldSensor
from labtm.channel import Flag, Reading
from labtm.config import Config
from labtm.optics.propagation import vacuum_gaussian
from labtm.optics.receiver import SampledReceiver

ADVICE = {
    Flag.SATURATED: "The camera is saturated. Shorten camera.exposure_ms or dim the laser.",
    Flag.DARK: "The camera sees no fringes. Check the laser, the shutter and both Sagnac arms.",
    Flag.MISSING: "The camera gave no frame in time. Check its cable and its bandwidth.",
    Flag.UNSCALED: "Fields have no scale until a check frame is usable, and are left out.",
}


class FrameProcessor:
    """Turns camera frames into readings: field, η and a quality flag.

    The frames must hold exactly the aperture's window, and come in the order they were exposed.
    """

    def __init__(self, config: Config, parameters: BenchParameters) -> None:
        self.sensor = FieldSensor(config, parameters)
        self._receiver = SampledReceiver(config.receiver(), self.sensor.cells)
        self._model = self._receiver.field(vacuum_gaussian(config.geometry(), self.sensor.cells))
        self._scaled = False
        self._drift = DriftTracker(
            self._model, parameters.reference is not None, self._baseline(parameters)
        )

    def probe(self, launched: Complex, frame: Counts, frame_id: int, time_s: float) -> Reading:
        """The field alone."""
        return self._reading(launched, self.sensor.field(frame), frame, frame_id, time_s)

    def score(self, launched: Complex, frame: Counts, frame_id: int, time_s: float) -> Reading:
        """The field, and the figures of merit from its full resolution."""
        beam = self.sensor.beam(frame)
        reading = self._reading(launched, self._receiver.field(beam), frame, frame_id, time_s)
        beam *= np.complex64(self._drift.gain_at(time_s))
        if reading.flag != Flag.OK:
            return replace(reading, beam=beam)
        coupled, received = self._receiver.powers(beam)
        return replace(
            reading, eta=coupled / received, delivered=coupled / power(launched), beam=beam
        )

    def check(self, launched: Complex, frame: Counts, frame_id: int, time_s: float) -> Reading:
        """Score a check frame, which also sets the gain and piston of the frames after it."""
        field = self.sensor.field(frame)
        usable = self._flag(launched, field, frame) == Flag.OK
        self._scaled |= usable
        warnings = self._drift.check(field, time_s, float(frame.mean())) if usable else ()
        reading = self.score(launched, frame, frame_id, time_s)
        warned = reading.warnings + warnings
        return replace(reading, warnings=warned, calibration_in_doubt=bool(warnings))

    def missing(self, launched: Complex, time_s: float) -> Reading:
        """What stands for a frame that never came."""
        field = np.full_like(self._model, nan)
        flag = Flag.MISSING
        return Reading(launched, field, flag=flag, time_s=time_s, warnings=(ADVICE[flag],))

    def _baseline(self, parameters: BenchParameters) -> CheckFrameBaseline | None:
        if parameters.leak is None or parameters.dark is None or parameters.arm_counts is None:
            return None
        unlit = np.tile(np.rint(parameters.dark).astype(np.uint16), parameters.leak.shape)
        return CheckFrameBaseline(
            self._receiver.field(parameters.leak),
            power(self.sensor.field(unlit)),
            float(parameters.dark.mean()),
            *parameters.arm_counts,
        )

    def _reading(
        self, launched: Complex, field: Complex, frame: Counts, frame_id: int, time_s: float
    ) -> Reading:
        flag = self._flag(launched, field, frame) or (Flag.OK if self._scaled else Flag.UNSCALED)
        field *= np.complex64(self._drift.gain_at(time_s))
        warnings = (ADVICE[flag],) if flag else ()
        return Reading(launched, field, nan, nan, flag, frame_id, time_s, warnings, None, frame)

    def _flag(self, launched: Complex, field: Complex, frame: Counts) -> Flag:
        if self.sensor.saturated(frame):
            return Flag.SATURATED
        return Flag.DARK if self._drift.is_dark(field, launched) else Flag.OK
