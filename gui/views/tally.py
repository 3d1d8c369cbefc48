"""Quartiles and outages that build up step by step, in histograms of a fixed size."""

import math
from collections.abc import Mapping

import numpy as np

from labtm.arrays import Integers, Real
from labtm.config.run import RunSettings
from labtm.loop import BEAMS

_LEVELS = 1000
_MOST_COLUMNS = 100


class RunningStatistics:
    """η is resolved to 0.001. Outages are counted as `labtm.analysis.summary` counts them."""

    def __init__(self, run: RunSettings) -> None:
        self._threshold = run.outage_eta
        self._steps_a_column = math.ceil(run.steps / _MOST_COLUMNS)
        columns = math.ceil(run.steps / self._steps_a_column)
        self.time_ms: Real = ((np.arange(columns) + 0.5) * self._steps_a_column - 0.5) * run.step_ms
        self.realizations = 0
        self.outages = dict.fromkeys(BEAMS, 0)
        """By beam, after the learning periods."""
        self._by_time = {beam: np.zeros((columns, _LEVELS + 1), np.int32) for beam in BEAMS}
        self._learned = {beam: np.zeros(_LEVELS + 1, np.int64) for beam in BEAMS}
        self._realization: int | None = None
        self._out = dict.fromkeys(BEAMS, False)

    def add(self, realization: int, index: int, learning: bool, eta: Mapping[str, float]) -> None:
        if realization != self._realization:
            self._realization, self._out = realization, dict.fromkeys(BEAMS, False)
            self.realizations += 1
        for beam, value in eta.items():
            if not math.isfinite(value):
                continue
            level = min(round(value * _LEVELS), _LEVELS)
            self._by_time[beam][index // self._steps_a_column, level] += 1
            if not learning:
                self._learned[beam][level] += 1
                out = value < self._threshold
                self.outages[beam] += out and not self._out[beam]
                self._out[beam] = out

    def quartiles_over_time(self, beam: str) -> Real:
        """q25, median and q75 over the realizations at each of `time_ms`, shape (3, times)."""
        return _quartiles(self._by_time[beam])

    def quartiles(self, beam: str) -> Real:
        """q25, median and q75 of all steps after the learning periods."""
        return _quartiles(self._learned[beam])

    def medians(self) -> dict[str, float]:
        return {beam: float(self.quartiles(beam)[1]) for beam in BEAMS}


def _quartiles(histograms: Integers) -> Real:
    """Interpolated between neighbouring ranks, as NumPy's percentile is; NaN where empty."""
    below = histograms.cumsum(axis=-1)
    ranks = np.multiply.outer([0.25, 0.5, 0.75], below[..., -1] - 1)
    low, high = ((below > r[..., None]).argmax(axis=-1) for r in (np.floor(ranks), np.ceil(ranks)))
    return np.where(ranks >= 0, (low + (high - low) * (ranks % 1)) / _LEVELS, np.nan)
