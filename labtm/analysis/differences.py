"""The differences between cases, on the steps that they have in common."""

from typing import Any, NamedTuple

import numpy as np

from labtm.analysis.beams import by_beam
from labtm.analysis.confidence import Bootstrap, interval
from labtm.analysis.results import Results
from labtm.arrays import Integers, Real

_REALIZATION = 1 << 32  # more steps than a realization can have


class _Steps(NamedTuple):
    """The shaped beam's usable values of a figure, each with its realization and step as one."""

    places: Integers
    values: Real


class CaseComparison:
    """Compares cases with the first that it is given, if they have the same objective."""

    def __init__(self) -> None:
        self._first: dict[tuple[str, str], _Steps] | None = None

    def add(self, results: Results, summary: dict[str, Any]) -> None:
        """Give a summary of `describe` its `differences` from the first case, by figure."""
        own = {(results.merit_name, f): _steps(results, f) for f in results.compared_by}
        summary["differences"], summary["confidence"]["differences"] = {}, {}
        if self._first is None:
            self._first = own
            return
        for (objective, figure), steps in own.items():
            first = self._first.get((objective, figure))
            if first is not None and first.values.size and steps.values.size:
                difference, ends = _difference(first, steps)
                summary["differences"][figure] = difference
                summary["confidence"]["differences"][figure] = ends


def _steps(results: Results, figure: str) -> _Steps:
    data = results.data
    values = by_beam(data, figure).get("shaped", np.full(data.sizes["step"], np.nan))
    places = data["realization"].values.astype(np.int64) * _REALIZATION + data["index"].values
    counted = np.isfinite(values) & ~data["learning"].values
    return _Steps(places[counted], values[counted])


def _difference(first: _Steps, second: _Steps) -> tuple[float, list[float | None]]:
    """The second's median minus the first's, and its confidence interval.

    Learning periods differ, and the air of other steps would add its own difference. Cases with no
    step in common, such as the segments of one run, are compared whole and get no interval.
    """
    common, *rows = np.intersect1d(first.places, second.places, return_indices=True)
    if not common.size:
        return float(np.median(second.values) - np.median(first.values)), [None, None]
    old, new = first.values[rows[0]], second.values[rows[1]]
    bootstrap = Bootstrap(common // _REALIZATION)
    resampled = bootstrap.quantiles(new, 0.5) - bootstrap.quantiles(old, 0.5)
    return float(np.median(new) - np.median(old)), interval(resampled)
