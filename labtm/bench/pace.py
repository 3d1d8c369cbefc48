"""Whether the loop keeps pace with a real medium."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from labtm.arrays import Complex, fidelity
from labtm.reading import Flag, Reading
from labtm.step import Step

_LAGS = 2 ** np.arange(9)
_MEMORY = 500  # in fields
_LEAST_PAIRS = 5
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
        self._seen: deque[tuple[float, Complex]] = deque(maxlen=int(_LAGS[-1]) + 1)
        self._sums = np.zeros((_LAGS.size, 3))  # for each lag: pairs, seconds and fidelities
        self._step_times_s: deque[float] = deque(maxlen=51)

    def add(self, step: Step, round_steps: int) -> Step:
        """The step with both times, and on its check frame a warning if the medium is too fast."""
        self._add_field(step.gaussian or (step.vacuum if step.checked else None))
        self._step_times_s.append(step.shaped.time_s)
        round_s, intervals_s = math.nan, np.diff(self._step_times_s)
        if intervals_s.size:  # Pauses do not count.
            round_s = round_steps * float(
                intervals_s[intervals_s <= 5 * np.median(intervals_s)].mean()
            )
        step = replace(step, coherence_time_s=self._coherence_time_s(), round_time_s=round_s)
        if step.checked and round_s > step.coherence_time_s:
            warned = replace(step.vacuum, warnings=(*step.vacuum.warnings, _TOO_FAST))
            step = replace(step, vacuum=warned)
        return step

    def _add_field(self, gaussian: Reading | None) -> None:
        if gaussian is None or gaussian.flag != Flag.OK:
            return
        self._seen.append((gaussian.time_s, gaussian.field))
        for sums, lag in zip(self._sums, _LAGS[len(self._seen) > _LAGS], strict=False):
            then_s, then = self._seen[-1 - lag]
            lag_s = gaussian.time_s - then_s
            if not sums[0] or lag_s < 5 * sums[1] / sums[0]:  # or else the run has paused
                sums += (1, lag_s, fidelity(then, gaussian.field)) - sums / _MEMORY

    def _coherence_time_s(self) -> float:
        sums = self._sums[self._sums[:, 0] > _LEAST_PAIRS]
        if not len(sums):
            return math.nan
        lags_s, fidelities = (sums[:, 1:] / sums[:, :1]).T
        if not (low := fidelities < 0.5).any():
            return math.inf
        if (first := int(low.argmax())) == 0:  # It falls as exp(−τ^(5/3)) in turbulence.
            return float(lags_s[0] * (math.log(0.5) / math.log(fidelities[0] + 1e-9)) ** 0.6)
        return float(np.interp(0.5, fidelities[[first, first - 1]], lags_s[[first, first - 1]]))
