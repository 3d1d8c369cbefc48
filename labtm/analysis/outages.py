"""What counts as an outage. The reports and the window's running statistics both ask here."""

import numpy as np

from labtm.arrays import Integers, Mask, Real


def outage_starts(eta: Real, realization: Integers, threshold: float) -> Mask:
    """Whether each step begins a run of η below the threshold within one realization.

    A step without a value is passed over: it neither ends an outage nor lengthens it.
    """
    known = np.flatnonzero(np.isfinite(eta))
    starts = eta < threshold
    before, after = known[:-1], known[1:]
    starts[after] &= ~(starts[before] & (realization[before] == realization[after]))
    return starts


def outage_durations(
    eta: Real, realization: Integers, threshold: float, lengths: Real | None = None
) -> Real:
    """The length in steps of each outage. Uneven steps have their own `lengths`."""
    number, below = np.cumsum(outage_starts(eta, realization, threshold)), eta < threshold
    return np.asarray(np.bincount(number[below], None if lengths is None else lengths[below])[1:])
