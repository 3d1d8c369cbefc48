"""A recording as the loop's channel."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from labtm.arrays import Complex, power
from labtm.channel import Flag, Reading
from labtm.channel_atmosphere import ChannelAtmosphere
from labtm.config import Config
from labtm.optics.geometry import Grid
from labtm.recording.reader import Recording
from labtm.replay.following import RecordedStep

_BLOCK_ROWS = 256
_UNMEASURED = Reading(np.zeros(0, complex), np.zeros((0, 0), complex), flag=Flag.MISSING)


class RecordedChannel:
    """The channel of a replay, which answers any probe with the `recorded` one."""

    def __init__(self, config: Config) -> None:
        self.recorded = _UNMEASURED
        # It only keeps the time: no screen is drawn.
        self.atmosphere = ChannelAtmosphere(config, Grid(1, 1.0))

    def begin(self, realization: int) -> None:
        self.atmosphere.begin(realization)

    def advance(self, step: int) -> None:
        self.atmosphere.step = step

    def probe(self, coefficients: Complex) -> Reading:
        """A probe with light in modes that the estimator lacks counts as missing."""
        probe, modes = self.recorded, coefficients.size
        if modes == probe.launched.size:
            return probe
        outside = power(probe.launched[modes:]) > 1e-6 * power(probe.launched)
        flag = Flag.MISSING if outside else probe.flag
        return replace(probe, launched=probe.launched[:modes], flag=flag)

    def score(self, beams: Sequence[Complex]) -> list[Reading]:
        """The first beam is the one that a probe rides on, so it gets the recorded probe."""
        return [self.probe(beams[0])] + [_UNMEASURED] * (len(beams) - 1)

    def vacuum(self) -> Reading:
        return _UNMEASURED


class StoredProbes:
    """The probes as they were decoded during the run, read a block at a time."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._start = -1

    def probe(self, recorded_step: RecordedStep) -> Reading:
        block, place = divmod(recorded_step.row, _BLOCK_ROWS)
        if block * _BLOCK_ROWS != self._start:
            self._start = block * _BLOCK_ROWS
            rows = slice(self._start, self._start + _BLOCK_ROWS)
            names = ("launched", "field", "flag")
            self._block = [self._recording.read(f"probe/{name}", rows) for name in names]
        launched, field, flag = (column[place] for column in self._block)
        return Reading(launched[: recorded_step.modes], field, flag=Flag(flag))
