"""How a figure of merit develops in time."""

from typing import NamedTuple

import numpy as np

from labtm.arrays import Integers, Real


class BinnedQuartiles(NamedTuple):
    """The quartiles of a figure in bins of steps. Each array has shape (bins,).

    For each bin that holds values, it has their mean step, their number and their quartiles.
    """

    step: Real
    number: Integers
    q25: Real
    median: Real
    q75: Real


def bin_width(steps: Integers, most_bins: int) -> int:
    """The fewest steps a bin that cover these steps in about `most_bins` bins."""
    return int(np.ptp(steps)) // most_bins + 1 if steps.size else 1


def binned_quartiles(steps: Integers, values: Real, bins: Integers) -> BinnedQuartiles:
    """The quartiles of the finite values in each bin. All three arrays have shape (values,)."""
    known = np.isfinite(values)
    steps, values, bins = steps[known], values[known], bins[known]
    if not values.size:
        return BinnedQuartiles(values, steps, values, values, values)
    order = np.lexsort((values, bins))
    _, starts, counts = np.unique(bins[order], return_index=True, return_counts=True)
    places = starts + np.array([[0.25], [0.5], [0.75]]) * (counts - 1)
    q25, median, q75 = np.interp(places, np.arange(values.size), values[order])
    centres = np.add.reduceat(steps[order], starts, dtype=np.int64) / counts
    return BinnedQuartiles(centres, counts, q25, median, q75)
