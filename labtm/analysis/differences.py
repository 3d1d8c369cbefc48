"""The differences between cases, with confidence intervals from resampling them in pairs."""

from typing import Any, NamedTuple

import numpy as np

from labtm.analysis.confidence import interval
from labtm.analysis.results import Results
from labtm.analysis.summary import median
from labtm.arrays import Real


class _Median(NamedTuple):
    """The shaped beam's median of a figure, and that median in each resample."""

    value: float | None
    resampled: Real
    realizations: int


class CaseComparison:
    """Compares cases with the first that it is given, of which it keeps only the medians."""

    def __init__(self) -> None:
        self._first: dict[tuple[str, str], _Median] | None = None

    def add(self, results: Results, summary: dict[str, Any]) -> None:
        """Give a summary of `describe` its `differences` from the first case, by figure.

        Only cases with the same objective have any, and only as many realizations can be paired.
        """
        own = {
            (results.merit_name, figure): _Median(
                median(summary, figure, "shaped"),
                results.resampled_of(figure, "shaped"),
                summary["realizations"],
            )
            for figure in results.compared_by
        }
        summary["differences"], summary["confidence"]["differences"] = {}, {}
        differences, ends = summary["differences"], summary["confidence"]["differences"]
        if self._first is None:
            self._first = own
            return
        for key, this in own.items():
            first = self._first.get(key)
            if first is not None and first.value is not None and this.value is not None:
                paired = this.realizations == first.realizations
                differences[key[1]] = this.value - first.value
                ends[key[1]] = interval(this.resampled - first.resampled if paired else np.empty(0))
