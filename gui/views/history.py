"""The numbers of a run so far. Memory and time are bounded however long it lasts."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from gui.views.step_figures import StepFigures
from gui.views.tally import MOST_STEPS_TAKEN_BACK, RunningStatistics
from labtm.analysis.advice import losing_advice
from labtm.analysis.knowable import is_real, judged_by_eta
from labtm.arrays import Integers, Real
from labtm.config import Config
from labtm.config.run import RunSettings
from labtm.recording.segments import doubtful_rows
from labtm.step import BEAMS, Durations

SHOWN_STEPS = 400
_TIMED_STEPS = 20


@dataclass(frozen=True)
class Trace:
    """Consecutive steps of one realization, to be drawn over `span_ms` of channel time.

    `curves` holds the objective's figure by beam, and "prediction_error". The other arrays are the
    times at which the probes began the basis anew, at which a setting changed, and of the steps
    that statistics leave out. `step_ms` is the usual time between two steps.
    """

    time_ms: Real
    curves: Mapping[str, Real]
    repetitions_ms: Real
    changes_ms: Real
    left_out_ms: Real
    span_ms: tuple[float, float]
    step_ms: float


def shown_steps(index: int, run: RunSettings) -> tuple[int, int]:
    """The whole realization; for a long one, a stretch that holds this step and moves in jumps."""
    jump = SHOWN_STEPS // 4
    first = max(0, (index // jump + 1) * jump - SHOWN_STEPS)
    return first, min(first + SHOWN_STEPS, run.steps)


def step_times_ms(
    config: Config, index: Integers, channel_time_s: Real, shown: tuple[int, int]
) -> tuple[Real, tuple[float, float], float]:
    """The times of consecutive steps, the span that holds the `shown` ones, and a step's length.

    With a real medium the times are the frames' own, so the end of a span has to be foreseen.
    """
    first, end = shown
    if not is_real(config):
        step_ms = config.run.step_ms
        return index * step_ms, (first * step_ms, end * step_ms), step_ms
    time_ms = 1e3 * channel_time_s
    if index.size < 2 or not (step_ms := float(np.median(np.diff(time_ms)))) > 0:
        return time_ms, (0, max(2 * time_ms.max(initial=0), 1e3)), 1
    begin_ms = float(np.interp(first, index, time_ms)) if first else 0.0
    length_ms = time_ms[-1] + (end - index[-1]) * step_ms - begin_ms
    unit_ms = 10 ** math.floor(math.log10(length_ms / 3))  # so that the axis seldom moves
    return time_ms, (begin_ms, begin_ms + unit_ms * math.ceil(length_ms / unit_ms)), step_ms


def gain(figures: Mapping[str, float]) -> float:
    """The shaped beam's figure minus the Gaussian's."""
    return figures["shaped"] - figures["gaussian"]


@dataclass
class CaseStatistics:
    """The statistics of one case under `config`. They begin anew when a setting changes.

    `tally` counts the objective's merit, and for the fibre a second of `tallies` has `delivered`.
    """

    config: Config
    since_change: bool = False
    tally: RunningStatistics = field(init=False)
    tallies: list[RunningStatistics] = field(init=False)

    def __post_init__(self) -> None:
        figures = ["merit", *["delivered"] * judged_by_eta(self.config)]
        self.tallies = [
            RunningStatistics(self.config.run, is_real(self.config), f) for f in figures
        ]
        self.tally = self.tallies[0]

    @property
    def compared(self) -> RunningStatistics:
        """`delivered` for the fibre, unless it turns out to be withheld; otherwise the merit."""
        withheld = is_real(self.config) and not self.tallies[-1].steps_counted("shaped")
        return self.tally if withheld else self.tallies[-1]

    def advice(self) -> list[str]:
        """A warning if shaping has done worse than the Gaussian so far."""
        tally = self.compared
        medians, steps = tally.medians(), tally.steps_counted("shaped")
        figure = "eta" if tally is self.tally and judged_by_eta(self.config) else tally.figure
        return losing_advice(self.config, figure, medians["shaped"], medians["gaussian"], steps)


class History:
    """The history of a run: its newest steps, and the statistics of each of its `cases`."""

    def __init__(self, config: Config) -> None:
        self.run = config.run
        self.cases: dict[int, CaseStatistics] = {}
        self.present = CaseStatistics(config)
        """The statistics of the newest step's case."""
        self._current: deque[StepFigures] = deque(maxlen=SHOWN_STEPS)
        self._previous: deque[StepFigures] = deque()
        self._since_check: deque[StepFigures] = deque(maxlen=MOST_STEPS_TAKEN_BACK)
        self._durations: deque[Durations] = deque(maxlen=_TIMED_STEPS)

    @property
    def newest(self) -> StepFigures | None:
        return self._current[-1] if self._current else None

    def add(self, point: StepFigures) -> None:
        if point.unproven:
            self.take_back(point.unproven - 1)
            self._since_check.clear()
        else:
            self._follow_check_frames(point)
        newest = self.newest
        if newest and (point.realization, point.index) != (newest.realization, newest.index + 1):
            self._previous, self._current = self._current, deque(maxlen=SHOWN_STEPS)
        case = self.cases.get(point.case)
        if case is None or (point.changed and point.config != case.config):
            case = self.cases[point.case] = CaseStatistics(point.config, case is not None)
        self.present = case
        for tally in case.tallies:
            tally.add(point)
        self._current.append(point)
        self._durations.append(point.durations)

    def take_back(self, count: int) -> None:
        """Leave out so many of the newest steps after all."""
        for tally in self.present.tallies:
            tally.take_back(count)
        for back in range(1, min(count, len(self._current)) + 1):
            self._current[-back] = replace(self._current[-back], in_doubt=True)

    def trace(self) -> Trace:
        """The realization under way."""
        return self._trace(self._current)

    def previous_trace(self) -> Trace:
        """The realization before it."""
        return self._trace(self._previous)

    def stage_times_ms(self) -> dict[str, float]:
        """The mean wall time of each stage over the last steps."""
        if not self._durations:
            return dict.fromkeys(Durations._fields, math.nan)
        return dict(zip(Durations._fields, np.mean(self._durations, axis=0) * 1e3, strict=True))

    def _follow_check_frames(self, point: StepFigures) -> None:
        """A check frame can put earlier steps in doubt, by the rule that holds for recordings."""
        if point.checked and self._since_check:
            steps = [*self._since_check, point]
            doubted = np.array([step.in_doubt for step in steps])
            checks = np.isin(np.arange(len(steps)), (0, len(steps) - 1))
            time_s, calibration = np.array([(s.time_s, s.calibration) for s in steps]).T
            count = int((doubtful_rows(doubted, checks, time_s, calibration) & ~doubted).sum())
            self.take_back(count)
            self._since_check.clear()
        self._since_check.append(point)

    def _trace(self, points: deque[StepFigures]) -> Trace:
        """Figures of an earlier objective mean something else, and are not drawn."""
        objective = self.present.config.objective
        same = [p.config.objective is objective or p.config.objective == objective for p in points]
        time_ms, span_ms, step_ms = step_times_ms(
            self.present.config,
            np.array([p.index for p in points], int),
            np.array([p.channel_time_s for p in points]),
            shown_steps(points[-1].index if points else 0, self.run),
        )
        curves = {beam: np.where(same, [p.merit[beam] for p in points], np.nan) for beam in BEAMS}
        curves["prediction_error"] = np.array([p.prediction_error for p in points])
        return Trace(
            time_ms,
            curves,
            time_ms[[p.begins_basis for p in points]],
            time_ms[[p.changed and p.index > 0 for p in points]],
            time_ms[[p.in_doubt for p in points]],
            span_ms,
            step_ms,
        )
