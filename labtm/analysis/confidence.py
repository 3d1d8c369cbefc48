"""Confidence intervals by resampling whole realizations, since steps within one are correlated."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from labtm.arrays import Integers, Mask, Real

FEWEST_REALIZATIONS = 8
_RESAMPLES = 1000
# Beyond this many, neighbouring realizations are drawn together: as valid, in bounded memory.
_MOST_GROUPS = 200
_LEVELS = 201


class Bootstrap:
    """A percentile bootstrap over whole realizations, for steps that are ordered by realization.

    The draws depend only on the number of realizations. So the samples of two beams, or of two
    cases on the same turbulence, are paired, and their difference has the right interval.
    """

    def __init__(self, realization: Integers) -> None:
        starts = np.r_[0, np.flatnonzero(realization[1:] != realization[:-1]) + 1]
        self.possible = starts.size >= FEWEST_REALIZATIONS
        count = min(starts.size, _MOST_GROUPS)
        edges = np.r_[starts[np.arange(count) * starts.size // count], realization.size]
        self._groups = [slice(a, b) for a, b in pairwise(edges)]
        draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
        self._weights = draws.astype(float)

    def medians(self, values: Real, counted: Mask) -> Real:
        """The median of the finite, counted values in each resample; NaN where there are none."""
        return self.quantiles(np.where(counted, values, np.nan), 0.5)

    def quantiles(self, values: Real, share: float) -> Real:
        """In each resample, the value below which this `share` of the finite values lie.

        `values` has shape (steps,), and `share` is 0.5 or more.
        """
        counted = np.isfinite(values)
        if not self.possible or not counted.any():
            return np.full(_RESAMPLES, np.nan)
        levels = np.unique(values[counted])
        # Steps share their check frame. Between such few values there is nothing to interpolate.
        held = levels.size <= min(_LEVELS, counted.sum() / 2)
        if not held:
            levels = np.quantile(values[counted], np.linspace(max(0, 10 * share - 9), 1, _LEVELS))
        groups = (np.sort(values[rows][counted[rows]]) for rows in self._groups)
        below = self._weights @ [np.searchsorted(group, levels, "right") for group in groups]
        quantile = _exact_quantile if held else _interpolated_quantile
        return np.array([quantile(levels, n, share) if n[-1] else np.nan for n in below])

    def totals(self, count: Callable[[slice], int]) -> Real:
        """Each resample's sum of what `count` finds in rows that hold whole realizations.

        NaN if it finds nothing, since resampling cannot bound what was never seen.
        """
        counts = [count(rows) for rows in self._groups]
        if not self.possible or not any(counts):
            return np.full(_RESAMPLES, np.nan)
        return np.asarray(self._weights @ counts)


def _exact_quantile(values: Real, below: Real, share: float) -> float:
    """NumPy's quantile of a sample of these sorted values, with `below` of it up to each."""
    whole, part = divmod((below[-1] - 1) * share, 1)
    low, high = values[np.searchsorted(below, [whole, whole + (part > 0)], "right")]
    return float(low + part * (high - low))


def _interpolated_quantile(levels: Real, below: Real, share: float) -> float:
    return float(np.interp(below[-1] * share, below, levels))


def interval(samples: Real) -> list[float | None]:
    """The ends of the central 95 % of resampled values; None where there are none."""
    known = samples[np.isfinite(samples)]
    return np.percentile(known, [2.5, 97.5]).tolist() if known.size else [None, None]
