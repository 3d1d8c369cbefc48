"""Which probe to send next: the one about which there is most to learn."""

import math

import numpy as np

from labtm.arrays import Real
from labtm.estimation.predictive.regression import EXPONENT
from labtm.jit import kernel


class UncertaintySchedule:
    """Picks the greatest importance × (1 − ρ²), with ρ = 0 for a probe `horizon` steps old.

    It counts what was sent, not what arrived, so a probe that always saturates cannot stall it.
    """

    def __init__(self, importance: Real, horizon: int) -> None:
        self._importance = importance
        self._horizon = horizon
        self._ages = np.full(importance.size, float(horizon))

    def next(self, memory: float) -> int:
        index = most_uncertain_mode(self._importance, self._ages, self._horizon, memory)
        self._ages[index] = 0
        self._ages += 1
        return index


def most_uncertain_mode_numpy(importance: Real, ages: Real, horizon: int, memory: float) -> int:
    known = np.exp(-2 * (ages / memory) ** EXPONENT) * (ages < horizon)
    return int(np.argmax(importance * (1 - known)))


@kernel
def most_uncertain_mode(importance: Real, ages: Real, horizon: int, memory: float) -> int:
    """`most_uncertain_mode_numpy`, compiled."""
    best, most = 0, -1.0
    for n in range(ages.size):
        known = math.exp(-2 * (ages[n] / memory) ** EXPONENT) if ages[n] < horizon else 0.0
        if importance[n] * (1 - known) > most:
            best, most = n, importance[n] * (1 - known)
    return best
