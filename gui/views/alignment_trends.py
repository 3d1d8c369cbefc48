"""The verdict on each figure of an alignment, and the way that it has lately moved."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from calibration.alignment import ALIGNED_LIMITS, OFF_AXIS_LIMITS, Alignment, OffAxisAlignment
from calibration.results import Verdict
from calibration.sagnac import MOST_BALANCE
from labtm.config.parts import USUAL_CARRIER

READINGS_KEPT = 60
_COMPARED_READINGS = 3


@dataclass
class Trend:
    """The last readings of one figure, NaN where it could not be seen.

    It passes within `good`, and fails outside `fair`. The best value is `ideal`, and a change by
    less than `noise` counts as none.
    """

    ideal: float
    good: tuple[float, float]
    fair: tuple[float, float]
    noise: float
    values: deque[float] = field(default_factory=lambda: deque(maxlen=READINGS_KEPT))
    verdict: Verdict | None = None

    def add(self, value: float, at_fault: bool = False) -> None:
        """`at_fault` says that it must not pass, because it is too large together with another."""
        self.values.append(value if math.isfinite(value) else math.nan)
        if math.isnan(value):
            self.verdict = None
        elif self.good[0] <= value <= self.good[1] and not at_fault:
            self.verdict = Verdict.PASSED
        else:
            fair = self.fair[0] <= value <= self.fair[1]
            self.verdict = Verdict.WARNING if fair else Verdict.FAILED

    @property
    def direction(self) -> str:
        """The last readings against those before: "better", "worse", "steady", or "" if unknown."""
        recent = np.abs(np.array(self.values)[-2 * _COMPARED_READINGS :] - self.ideal)
        if recent.size < 2 or np.isnan(recent).any():
            return ""
        before, now = (part.mean() for part in np.array_split(recent, 2))
        return "steady" if abs(now - before) < self.noise else "better" if now < before else "worse"


class AlignmentTrends:
    """A `Trend` for each figure, by the limits from which the monitor's advice comes."""

    def __init__(self) -> None:
        tilt, shear, balance, visibility = ALIGNED_LIMITS
        self.tilt = [_about_zero(tilt) for _ in "xy"]
        self.shear = [_about_zero(shear) for _ in "xy"]
        least, most = 1 / balance, balance * MOST_BALANCE
        self.balance = Trend((1 + MOST_BALANCE) / 2, (least, most), (least / 2, 2 * most), 0.03)
        self.visibility = _at_least(visibility)
        self.all = [*self.tilt, *self.shear, self.balance, self.visibility]

    def add(self, seen: Alignment) -> None:
        for trends, values in ((self.tilt, seen.tilt_fringes), (self.shear, seen.shear_waists)):
            limit = trends[0].good[1]  # of the length of (x, y)
            too_long = math.hypot(*values) > limit
            for trend, value in zip(trends, values, strict=True):
                trend.add(value, too_long and abs(value) > limit / math.sqrt(2))
        self.balance.add(seen.balance)
        self.visibility.add(seen.visibility)


class OffAxisTrends:
    """The same for an off-axis reference. The side band may lie anywhere where it has room."""

    def __init__(self) -> None:
        rim, balance, visibility = OFF_AXIS_LIMITS
        self.fringes = [Trend(abs(usual), (0, 0.5), (0, 0.5), 0.002) for usual in USUAL_CARRIER]
        self.room, self.rim = Trend(0, (0, 1), (0, 1), 0.01), _at_least(rim)
        self.balance = Trend(1, (1 / balance, balance), (0.5 / balance, 2 * balance), 0.03)
        self.visibility = _at_least(visibility)
        self.all = [*self.fringes, self.room, self.rim, self.balance, self.visibility]

    def add(self, seen: OffAxisAlignment) -> None:
        for trend, value in zip(self.fringes, seen.fringes_per_px, strict=True):
            trend.add(abs(value), seen.room_used > 1)
        values = seen.room_used, seen.rim, seen.balance, seen.visibility
        for trend, value in zip(self.all[2:], values, strict=True):
            trend.add(value)


def _at_least(limit: float) -> Trend:
    return Trend(1, (limit, math.inf), (limit / 2, math.inf), 0.01)


def _about_zero(limit: float) -> Trend:
    return Trend(0, (-limit, limit), (-3 * limit, 3 * limit), limit / 20)
