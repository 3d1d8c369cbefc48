"""A recording as the loop's channel."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from labtm.arrays import Complex, power
from labtm.config import Config
from labtm.parts.loading import is_built_in
from labtm.parts.media import known_medium
from labtm.parts.media.protocols import Medium
from labtm.parts.sensors import sensor_class
from labtm.reading import Flag, Reading
from labtm.recording.reader import Recording
from labtm.replay.following import RecordedStep

_BLOCK_ROWS = 256
_NAMES = ("launched", "field", "flag", "time_s")
_UNMEASURED = Reading(np.zeros(0, complex), np.zeros((0, 0), complex), flag=Flag.MISSING)


class RecordedBeams(NamedTuple):
    """The two readings of a step that an estimator learns from. With riding probes they are one."""

    probe: Reading
    shaped: Reading


class RecordedChannel:
    """The channel of a replay, which answers any beam with the `recorded` one."""

    has_camera_errors = keeps_announced = True
    beams_a_check = 0

    def __init__(self, config: Config) -> None:
        self.recorded = RecordedBeams(_UNMEASURED, _UNMEASURED)
        self.medium, original = Medium(config), known_medium(config)  # it only keeps the time
        self.medium.has_wind, self.medium.phase_drifts = original.has_wind, original.phase_drifts
        self.medium.is_real = original.is_real
        known = is_built_in("sensor.kind", config.sensor.kind)  # A stored file imports nothing.
        self.keeps_phase = not known or sensor_class(config).keeps_phase

    def begin(self, realization: int) -> None:
        self.medium.begin(realization)

    def advance(self, step: int) -> None:
        self.medium.advance(step)

    def probe(self, coefficients: Complex) -> Reading:
        return _in_modes(self.recorded.probe, coefficients.size)

    def score(self, coefficients: Complex, learned_from: bool = False) -> Reading:
        probe, shaped = self.recorded
        if not learned_from:
            return _UNMEASURED
        if np.array_equal(probe.launched, shaped.launched):  # the probe rode on it
            return _in_modes(shaped, coefficients.size)
        # Its first modes alone show the overall phase, which is all that it is asked for.
        return replace(shaped, launched=shaped.launched[: coefficients.size])

    def vacuum(self) -> Reading:
        return _UNMEASURED

    def announce(self, coefficients: Complex | None) -> None:
        """Nothing is sent."""

    def discard_announced(self) -> None:
        """Nothing was sent."""


def _in_modes(reading: Reading, modes: int) -> Reading:
    """A beam with light in modes that the estimator lacks counts as missing."""
    if modes == reading.launched.size:
        return reading
    outside = power(reading.launched[modes:]) > 1e-6 * power(reading.launched)
    flag = Flag.MISSING if outside else reading.flag
    return replace(reading, launched=reading.launched[:modes], flag=flag)


class StoredBeams:
    """The beams as they were decoded during the run, read a block at a time."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._start = -1

    def beams(self, recorded_step: RecordedStep) -> RecordedBeams:
        block, place = divmod(recorded_step.row, _BLOCK_ROWS)
        if block * _BLOCK_ROWS != self._start:
            self._start = block * _BLOCK_ROWS
            rows = slice(self._start, self._start + _BLOCK_ROWS)
            self._blocks = [
                [self._recording.read(f"{beam}/{n}", rows) for n in _NAMES]
                for beam in RecordedBeams._fields
            ]
        return RecordedBeams._make(
            Reading(
                launched[place, : recorded_step.modes],
                field[place],
                flag=Flag(flag[place]),
                time_s=float(time_s[place]),
            )
            for launched, field, flag, time_s in self._blocks
        )
