"""The order in which modes are probed."""

import numpy as np

from labtm.arrays import Complex, Real
from labtm.optics.modes import unit_vector


class Rotation:
    """Each mode in turn, starting with the Gaussian."""

    def __init__(self, modes: int) -> None:
        self._modes = modes
        self._sent = 0

    def next(self) -> Complex:
        self._sent += 1
        return unit_vector((self._sent - 1) % self._modes, self._modes)


class Stalest:
    """The probe whose importance times what is not known of it is greatest.

    `ages` holds the steps since each was sent. One that is `horizon` steps old counts as unknown.
    """

    def __init__(self, importance: Real, horizon: int) -> None:
        self.ages: Real = np.full(importance.size, float(horizon))
        self._importance = importance
        self._horizon = horizon

    def next(self, known: Real) -> int:
        """The index to send, given the share of each that is known at its age."""
        index = int(np.argmax(self._importance * (1 - known * (self.ages < self._horizon))))
        self.ages[index] = 0
        self.ages += 1
        return index
