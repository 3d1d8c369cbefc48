"""How fast a run really goes, by the computer's clock, and what holds it back."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

STAGES = {
    "slm1": "SLM 1",
    "slm2": "SLM 2",
    "camera": "the camera",
    "detectors": "the extra detectors",
    "hologram": "drawing holograms",
    "screen": "drawing screens",
    "decoding": "decoding",
    "estimator": "the estimator",
    "checks": "the checks",
    "output": "recording and display",
}
"""All that takes time in a step, with its name in a sentence. A panel's includes its settling."""
# In overlapped steps these run on one thread, and the others on another.
_EXPOSING = np.isin(list(STAGES), ("slm1", "slm2", "camera", "hologram"))


class StepSpeed(NamedTuple):
    """A step's times in seconds. Each is NaN where it is not known, as after a pause.

    `period_s` runs from the end of the step before. `latency_s` runs from the arrival of the newest
    frame that the shaped beam was computed from, until SLM 1 has taken that beam's hologram.
    `stages_s` holds the time spent in each of `STAGES`.
    """

    period_s: float = math.nan
    latency_s: float = math.nan
    stages_s: Sequence[float] = (math.nan,) * len(STAGES)


def summarize_speed(
    periods_s: ArrayLike, latencies_s: ArrayLike, stages_s: ArrayLike, overlapped: bool
) -> dict[str, Any] | None:
    """Many steps' `StepSpeed` as `--json` prints it; None if none of them was timed.

    The run is `limited_by` its longest stage; if it is `overlapped`, by that of the busier thread.
    """
    periods_s, latencies_s = np.asarray(periods_s, float), np.asarray(latencies_s, float)
    if not (timed := periods_s > 0).any():
        return None
    means_s = np.asarray(stages_s, float)[timed].mean(axis=0)
    exposing_is_slower = means_s[_EXPOSING].sum() > means_s[~_EXPOSING].sum()
    on_path = np.equal(_EXPOSING, exposing_is_slower) | (not overlapped)
    return {
        "steps_per_s": 1 / float(periods_s[timed].mean()),
        "period_s": _spread(periods_s[timed]),
        "latency_s": _spread(latencies_s[timed & (latencies_s > 0)]),
        "limited_by": list(STAGES)[int(np.argmax(means_s * on_path))],
        "stages_s": dict(zip(STAGES, means_s.tolist(), strict=True)),
        "overlapped": overlapped,
    }


def _spread(times_s: ArrayLike) -> dict[str, float | None]:
    found = (
        np.percentile(np.asarray(times_s), [50, 99]).tolist() if np.size(times_s) else [None, None]
    )
    return dict(zip(("median", "p99"), found, strict=True))
