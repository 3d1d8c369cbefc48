"""Which knob of a simulated Sagnac to turn next, which way, and how far.

Like a person, it knows only the readings and what has been turned. The image may be turned or
mirrored, and the tilt's sign is unknown before a calibration, so it learns what each knob does.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from calibration.sagnac import ArmComparison, plate_error_deg
from labtm.arrays import Real
from labtm.config.knobs import (
    KNOBS,
    PLATE_A_CLICK_DEG,
    SHEAR_A_CLICK_WAISTS,
    TILT_A_CLICK_FRINGES,
    Knob,
)

_AIM_BALANCE, _AIM_VISIBILITY = 1.5, 0.95
_MOST_CLICKS_ADVISED = 40
_PERSISTENCE = 4  # The hand stays on a knob until the other has so many times more to do.
# The figure that each of the `KNOBS` is there for, and what a click is expected to do to that.
_EXPECTED = (
    ("shear", (SHEAR_A_CLICK_WAISTS, 0)),
    ("shear", (0, SHEAR_A_CLICK_WAISTS)),
    ("tilt", (TILT_A_CLICK_FRINGES, 0)),
    ("tilt", (0, TILT_A_CLICK_FRINGES)),
    ("balance", (PLATE_A_CLICK_DEG,)),
    ("visibility", (0.01,)),
)


class Turn(NamedTuple):
    """So many `clicks` clockwise. Until the knob has been `tried`, the direction is a guess."""

    knob: Knob
    clicks: int
    tried: bool

    def __str__(self) -> str:
        count, way = abs(self.clicks), "clockwise" if self.clicks > 0 else "anticlockwise"
        turn = (
            f"the {self.knob.title} {way} by {count} click{'s' * (count > 1)} "
            f"(key {self.knob.keys[self.clicks > 0].upper()})."
        )
        return f"Turn {turn}" if self.tried else f"Try {turn} The first click shows the way."


class KnobGuide:
    """Follows the readings, and advises a `Turn` of one of these knobs."""

    def __init__(self, knobs: Sequence[Knob]) -> None:
        self._knobs = knobs
        self._seen: dict[Knob, Real] = {}  # what a click did when it was last turned
        self._errors: Mapping[str, Real] = {}
        self._clicks: Sequence[int] | None = None
        self._in_hand: Knob | None = None

    def note(self, arms: ArmComparison, clicks: Sequence[int]) -> None:
        """Take a reading, and the places of all `KNOBS` at which it was made."""
        errors = {
            "shear": np.array(arms.shear_waists),
            "tilt": np.array(arms.tilt_fringes),
            "balance": np.array([plate_error_deg(arms.balance, _AIM_BALANCE)]),
            "visibility": np.array([arms.visibility - _AIM_VISIBILITY]),
        }
        turned = np.subtract(clicks, self._clicks or clicks)
        if np.count_nonzero(turned) == 1:
            place = int(np.flatnonzero(turned)[0])
            figure, self._in_hand = _EXPECTED[place][0], KNOBS[place]
            self._seen[self._in_hand] = (errors[figure] - self._errors[figure]) / turned[place]
        self._errors, self._clicks = errors, tuple(clicks)

    def turn_for(self, figure: str) -> Turn | None:
        """The turn that does most for a figure of the last reading, if a knob is there for it."""
        knobs = [knob for knob in self._knobs if _EXPECTED[knob.place][0] == figure]
        if not knobs:
            return None
        error, effects = self._errors[figure], {k: self._effect(k, knobs) for k in knobs}
        lengths = {knob: float(np.linalg.norm(effect)) + 1e-12 for knob, effect in effects.items()}
        along = {knob: float(effects[knob] @ error) / lengths[knob] for knob in knobs}
        knob = max(knobs, key=lambda k: abs(along[k]) * (_PERSISTENCE if k == self._in_hand else 1))
        count = min(max(round(abs(along[knob]) / lengths[knob]), 1), _MOST_CLICKS_ADVISED)
        return Turn(knob, -count if along[knob] > 0 else count, knob in self._seen)

    def _effect(self, knob: Knob, of_mount: Sequence[Knob]) -> Real:
        if knob in self._seen:
            return self._seen[knob]
        for other in self._seen.keys() & set(of_mount):  # A mount's two knobs act at right angles.
            x, y = self._seen[other]
            return np.asarray(np.array([-y, x]) * (knob.place - other.place))
        return np.array(_EXPECTED[knob.place][1], float)
