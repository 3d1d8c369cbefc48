"""The numbers of a run so far. Memory and time are bounded however long it lasts."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gui.views.tally import RunningStatistics
from labtm.arrays import Complex, Mask, Real
from labtm.config.run import RunSettings
from labtm.loop import BEAMS, Durations, Step

SHOWN_STEPS = 400
_TIMED_STEPS = 20


@dataclass(frozen=True, slots=True)
class StepFigures:
    """A step without its arrays. The figures are by beam, and NaN where there is none."""

    realization: int
    index: int
    learning: bool
    begins_basis: bool
    changed: bool
    eta: Mapping[str, float]
    delivered: Mapping[str, float]
    eta_true: Mapping[str, float]
    merit: float
    prediction_error: float
    durations: Durations

    @classmethod
    def of(cls, step: Step) -> "StepFigures":
        readings = {beam: getattr(step, beam) for beam in BEAMS}
        return cls(
            step.realization,
            step.index,
            step.learning,
            bool(begins_basis(step.probe.launched)),
            bool(step.changes),
            {beam: getattr(reading, "eta", math.nan) for beam, reading in readings.items()},
            {beam: getattr(reading, "delivered", math.nan) for beam, reading in readings.items()},
            {beam: score.eta for beam, score in step.truth.items()},
            step.merit,
            step.prediction_error,
            step.durations,
        )


@dataclass(frozen=True)
class Trace:
    """Consecutive steps of one realization, to be drawn over `span_ms` of channel time.

    `curves` holds η by beam, "merit" and "prediction_error". The other arrays are the times at
    which the probes began the basis anew, and at which a setting changed.
    """

    time_ms: Real
    curves: Mapping[str, Real]
    repetitions_ms: Real
    changes_ms: Real
    span_ms: tuple[float, float]


def span_ms(index: int, run: RunSettings) -> tuple[float, float]:
    """The whole realization; for a long one, a stretch that holds this step and moves in jumps."""
    jump = SHOWN_STEPS // 4
    first = max(0, (index // jump + 1) * jump - SHOWN_STEPS)
    return first * run.step_ms, min(first + SHOWN_STEPS, run.steps) * run.step_ms


def begins_basis(launched: Complex) -> Mask:
    """Whether each probe [..., mode] is the first mode alone, with which a rotation begins."""
    return np.asarray(~launched[..., 1:].any(axis=-1))


def gain(eta: Mapping[str, float]) -> float:
    """The shaped beam's η over the Gaussian's."""
    return eta["shaped"] / eta["gaussian"] if eta["gaussian"] > 0 else math.nan


class History:
    """`tally` begins anew when a setting changes, so that it never mixes two experiments."""

    def __init__(self, run: RunSettings) -> None:
        self.run = run
        self.tally = RunningStatistics(run)
        self.since_change = False
        self._current: deque[StepFigures] = deque(maxlen=SHOWN_STEPS)
        self._previous: deque[StepFigures] = deque()
        self._durations: deque[Durations] = deque(maxlen=_TIMED_STEPS)

    @property
    def newest(self) -> StepFigures | None:
        return self._current[-1] if self._current else None

    def add(self, point: StepFigures) -> None:
        newest = self.newest
        if newest is not None and point.realization != newest.realization:
            self._previous, self._current = self._current, deque(maxlen=SHOWN_STEPS)
        if newest is not None and point.changed:
            self.tally, self.since_change = RunningStatistics(self.run), True
        self._current.append(point)
        self._durations.append(point.durations)
        self.tally.add(point.realization, point.index, point.learning, point.eta)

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

    def _trace(self, points: deque[StepFigures]) -> Trace:
        time_ms = np.array([p.index for p in points], float) * self.run.step_ms
        curves = {beam: np.array([p.eta[beam] for p in points]) for beam in BEAMS}
        for name in ("merit", "prediction_error"):
            curves[name] = np.array([getattr(p, name) for p in points])
        return Trace(
            time_ms,
            curves,
            time_ms[[p.begins_basis for p in points]],
            time_ms[[p.changed for p in points]],
            span_ms(points[-1].index if points else 0, self.run),
        )
