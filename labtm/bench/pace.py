"""Whether the loop keeps pace with a real medium."""

import math
from collections import deque
from dataclasses import replace
from itertools import pairwise
from statistics import fmean

import numpy as np

from labtm.arrays import Complex, power
from labtm.reading import Flag, Reading
from labtm.step import Step, complete

_LAGS = [2**exponent for exponent in range(9)]
_MEMORY = 500  # in fields
_LEAST_PAIRS = 5
_UPDATE_EVERY_STEPS = 25  # and in each of the first so many
_TOO_FAST = (
    "The medium is too fast for the loop: its coherence time is shorter than a round of probes, "
    "so the estimate is always out of date. Slow the medium, use fewer modes or riding probes, or "
    "shorten the exposure and the settling time."
)


class PaceMeter:
    """Measures the medium's coherence time, and the time that a round of probes takes.

    The coherence time is that in which the Gaussian's field falls to a fidelity of ½ with itself.
    It is NaN until there are enough fields, and infinite while none has been seen to change so far.
    """

    def __init__(self) -> None:
        self._seen: deque[tuple[float, Complex]] = deque(maxlen=_LAGS[-1] + 1)
        self._sums = [[0.0, 0.0, 0.0] for _ in _LAGS]  # for each lag: pairs, seconds and fidelities
        self._step_times_s: deque[float] = deque(maxlen=51)
        self._steps, self._step_s, self._coherence_s = 0, math.nan, math.nan

    def add(self, step: Step, round_steps: int) -> None:
        """Give the step both times, and its check frame a warning if the medium is too fast."""
        self._add_field(step.gaussian or (step.vacuum if step.checked else None))
        self._step_times_s.append(step.shaped.time_s)
        self._steps += 1
        if self._steps < _UPDATE_EVERY_STEPS or self._steps % _UPDATE_EVERY_STEPS == 0:
            self._step_s, self._coherence_s = self._step_time_s(), self._coherence_time_s()
        complete(step, coherence_time_s=self._coherence_s, round_time_s=round_steps * self._step_s)
        if step.checked and step.round_time_s > step.coherence_time_s:
            complete(step, vacuum=replace(step.vacuum, warnings=(*step.vacuum.warnings, _TOO_FAST)))

    def _add_field(self, gaussian: Reading | None) -> None:
        if gaussian is None or gaussian.flag != Flag.OK:
            return
        field, kept = gaussian.field * power(gaussian.field) ** -0.5, 1 - 1 / _MEMORY
        self._seen.append((gaussian.time_s, field))
        for sums, lag in zip(self._sums, _LAGS, strict=True):
            if lag >= len(self._seen):
                return
            (then_s, then), (pairs, seconds, alike) = self._seen[-1 - lag], sums
            lag_s = gaussian.time_s - then_s
            if not pairs or lag_s < 5 * seconds / pairs:  # or else the run has paused
                fidelity = abs(complex(np.vdot(then, field))) ** 2
                sums[:] = kept * pairs + 1, kept * seconds + lag_s, kept * alike + fidelity

    def _step_time_s(self) -> float:
        """Pauses do not count."""
        if not (intervals_s := sorted(b - a for a, b in pairwise(self._step_times_s))):
            return math.nan
        longest_s = 5 * intervals_s[len(intervals_s) // 2]
        return fmean([time_s for time_s in intervals_s if time_s <= longest_s] or [math.nan])

    def _coherence_time_s(self) -> float:
        sums = np.array([sums for sums in self._sums if sums[0] > _LEAST_PAIRS])
        if not len(sums):
            return math.nan
        lags_s, fidelities = (sums[:, 1:] / sums[:, :1]).T
        if not (low := fidelities < 0.5).any():
            return math.inf
        if (first := int(low.argmax())) == 0:  # It falls as exp(−τ^(5/3)) in turbulence.
            return float(lags_s[0] * (math.log(0.5) / math.log(fidelities[0] + 1e-9)) ** 0.6)
        return float(np.interp(0.5, fidelities[[first, first - 1]], lags_s[[first, first - 1]]))
