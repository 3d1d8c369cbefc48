"""Quartiles and outages that build up step by step, in histograms of a fixed size."""

import math
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gui.views.step_figures import StepFigures
from labtm.analysis.outages import outage_starts
from labtm.arrays import Integers, Real
from labtm.config.run import RunSettings
from labtm.step import BEAMS

# The bins are even in the figure's square root, since the power in a focus is only about 0.02.
# Above 1, which only a power of unknown scale can be, they are even in its logarithm, up to 55.
_LEVELS, _TOP_LEVEL, _LOG_RANGE = 2000, 3000, 8
_MOST_COLUMNS = 100
_ONE_REALIZATION = np.zeros(2, int)
MOST_STEPS_TAKEN_BACK = 10_000


class _CountedStep(NamedTuple):
    """What one step added to the histograms, and the beams for which it began an outage."""

    column: int
    learning: bool
    levels: Mapping[str, int]
    outages: list[str]


class _Histograms:
    """Counts of each beam's figure: for each column of time, and after the learning period."""

    def __init__(self, columns: int) -> None:
        self.by_time = {beam: np.zeros((columns, _TOP_LEVEL + 1), np.int32) for beam in BEAMS}
        self.learned = {beam: np.zeros(_TOP_LEVEL + 1, np.int64) for beam in BEAMS}
        self.outages = dict.fromkeys(BEAMS, 0)
        self.times = np.zeros((columns, 2))  # the number of steps, and the sum of their times

    def count(self, step: _CountedStep, times: int) -> None:
        for beam, level in step.levels.items():
            self.by_time[beam][step.column, level] += times
            self.learned[beam][level] += times * (not step.learning)
        for beam in step.outages:
            self.outages[beam] += times

    def add(self, other: "_Histograms") -> None:
        self.times += other.times
        for beam in BEAMS:
            self.by_time[beam] += other.by_time[beam]
            self.learned[beam] += other.learned[beam]
            self.outages[beam] += other.outages[beam]


class RunningStatistics:
    """The statistics of a `figure` of `StepFigures` over the finished realizations of one case.

    A figure up to 1 is resolved to 0.001 or better. Steps in doubt are left out. With `own_time`,
    `time_ms` is the mean of the frames' own times.
    """

    def __init__(self, run: RunSettings, own_time: bool = False, figure: str = "merit") -> None:
        self._run, self._own_time, self.figure = run, own_time, figure
        self._steps_a_column = math.ceil(run.steps / _MOST_COLUMNS)
        columns = math.ceil(run.steps / self._steps_a_column)
        self.time_ms: Real = ((np.arange(columns) + 0.5) * self._steps_a_column - 0.5) * run.step_ms
        self.realizations = self.steps_in_doubt = 0
        self._finished = _Histograms(columns)
        self._under_way: _Histograms | None = None
        self._whole = False
        self._counted: deque[_CountedStep] = deque(maxlen=MOST_STEPS_TAKEN_BACK)
        self._last_known: dict[str, float] = {}
        self._over_time: dict[str, Real] = {}

    def add(self, step: StepFigures) -> None:
        """Only whole realizations count: not one broken off, nor one whose beginning is missing."""
        if self._under_way is None or step.index == 0:
            self._under_way = _Histograms(self.time_ms.size)
            self._whole, self._last_known = step.index == 0, {}
            self._counted.clear()
        self._under_way.times[step.index // self._steps_a_column] += 1, step.channel_time_s
        if step.in_doubt:
            self.steps_in_doubt += 1
        else:
            self._counted.append(self._classify(step))
            self._under_way.count(self._counted[-1], 1)
        if self._whole and step.index == self._run.steps - 1:
            self._finished.add(self._under_way)
            self.realizations += any(counts.any() for counts in self._under_way.by_time.values())
            self._under_way, self._over_time = None, {}
            if self._own_time:
                steps, total_s = self._finished.times.T
                self.time_ms = 1e3 * total_s / np.maximum(steps, 1)

    @property
    def span_ms(self) -> float:
        """The length of a realization."""
        if self._own_time:
            return float(self.time_ms[-1] * 1.02 if self._finished.times.any() else 1e3)
        return self._run.steps * self._run.step_ms

    def take_back(self, steps: int) -> None:
        """Take out again so many of the newest steps, which have turned out to be in doubt."""
        for _ in range(min(steps, len(self._counted))):
            self.steps_in_doubt += 1
            (self._under_way or self._finished).count(self._counted.pop(), -1)
        self._over_time = {}

    def outages(self, beam: str) -> int:
        """After the learning periods, with those of the realization under way."""
        return sum(h.outages[beam] for h in (self._finished, self._under_way) if h is not None)

    def has_counted(self, beam: str) -> bool:
        """Whether any step could have added to `outages`."""
        return any(
            h.learned[beam].any() for h in (self._finished, self._under_way) if h is not None
        )

    def quartiles_over_time(self, beam: str) -> Real:
        """q25, median and q75 over the realizations at each of `time_ms`, shape (3, times)."""
        if beam not in self._over_time:
            self._over_time[beam] = _quartiles(self._finished.by_time[beam])
        return self._over_time[beam]

    def quartiles(self, beam: str) -> Real:
        """q25, median and q75 of all steps after the learning periods."""
        return _quartiles(self._finished.learned[beam])

    def steps_counted(self, beam: str) -> int:
        """The number of steps behind `quartiles`."""
        return int(self._finished.learned[beam].sum())

    def medians(self) -> dict[str, float]:
        return {beam: float(self.quartiles(beam)[1]) for beam in BEAMS}

    def _classify(self, step: StepFigures) -> _CountedStep:
        known = {
            beam: value
            for beam, value in getattr(step, self.figure).items()
            if math.isfinite(value)
        }
        outages = []
        for beam, value in () if step.learning else known.items():
            pair = np.array([self._last_known.get(beam, math.nan), value])
            if outage_starts(pair, _ONE_REALIZATION, self._run.outage_eta)[1]:
                outages.append(beam)
            self._last_known[beam] = value
        levels = {beam: _level(value) for beam, value in known.items()}
        return _CountedStep(step.index // self._steps_a_column, step.learning, levels, outages)


def _level(value: float) -> int:
    place = math.sqrt(value) if value <= 1 else 1 + math.log(value) / _LOG_RANGE
    return min(round(place * _LEVELS), _TOP_LEVEL)


def _value(levels: Integers) -> Real:
    place = levels / _LEVELS
    return np.where(place <= 1, place**2, np.exp((place - 1) * _LOG_RANGE))


def _quartiles(histograms: Integers) -> Real:
    """Interpolated between neighbouring ranks, as NumPy's percentile is; NaN where empty."""
    below = histograms.cumsum(axis=-1)
    ranks = np.multiply.outer([0.25, 0.5, 0.75], below[..., -1] - 1)
    low, high = (
        _value((below > rank[..., None]).argmax(axis=-1))
        for rank in (np.floor(ranks), np.ceil(ranks))
    )
    return np.where(ranks >= 0, low + (high - low) * (ranks % 1), np.nan)
