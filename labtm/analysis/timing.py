"""When steps were taken and how long they lasted, and whether that kept pace with the medium."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from labtm.analysis.binning import binned_quartiles
from labtm.analysis.knowable import is_real, time_axis
from labtm.arrays import Real
from labtm.config import Config

_PAUSE_STEPS = 5  # A longer interval between two steps is a pause.


class StepTimes:
    """The times of a case's steps: even ones by the settings, or else the frames' own.

    `step_ms` is the mean length of a step, and `lengths` holds each step's as a multiple of that.
    """

    def __init__(self, config: Config, data: xr.Dataset) -> None:
        self.axis, self.step_ms = time_axis(config), config.run.step_ms
        self.lengths: Real = np.ones(data.sizes["step"])
        self._medians = None
        if is_real(config) and self.lengths.size:
            index, time_ms = data["index"].values, 1e3 * data["channel_time_s"].values
            self._medians = binned_quartiles(index, time_ms, index)
            intervals_ms = np.diff(time_ms, prepend=np.nan)
            usual = (np.diff(index, prepend=0) == 1) & (intervals_ms > 0)
            self.step_ms = math.nan
            if usual.any():
                usual &= intervals_ms <= _PAUSE_STEPS * np.median(intervals_ms[usual])
                self.step_ms = float(intervals_ms[usual].mean())
                self.lengths[usual] = intervals_ms[usual] / self.step_ms

    def at_ms(self, steps: ArrayLike) -> Real:
        """The time of these steps of a realization; of several realizations, their median."""
        places = np.asarray(steps, float)
        if self._medians is None:
            return np.asarray(places * self.step_ms)
        return np.asarray(np.interp(places, self._medians.step, self._medians.median))

    def on_axis(self, steps: ArrayLike) -> Real:
        return self.at_ms(steps) / self.axis.unit_ms


def pace(data: xr.Dataset) -> dict[str, Any]:
    """A real medium's coherence time and the time of a round of probes, as last measured.

    An unknown time is None. So is the coherence time of a medium that `changed_too_little`.
    """
    if "coherence_time_s" not in data:
        return {}
    coherence_s, round_s = (
        float(data[name].values[-1]) if data.sizes["step"] else math.nan
        for name in ("coherence_time_s", "round_time_s")
    )
    return {
        "coherence_time_s": coherence_s if math.isfinite(coherence_s) else None,
        "changed_too_little": math.isinf(coherence_s),
        "round_time_s": round_s if math.isfinite(round_s) else None,
    }
