"""What the knobs of the simulated Sagnac truly do."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from labtm.config.knobs import SHEAR_A_CLICK_WAISTS, TILT_A_CLICK_FRINGES
from labtm.simulation.flaws import Flaws

# Each mirror also does a little of the other's work, so the two must be turned in turn.
_FIRST_MIRRORS_TILT_FRINGES, _LAST_MIRRORS_SHEAR_WAISTS = 0.05, 0.002


def with_mirrors_turned(flaws: Flaws, clicks: Sequence[int]) -> Flaws:
    """The flaws once the `KNOBS` stand at these clicks."""
    first, last = np.array(clicks[:2]), np.array(clicks[2:4])
    shear = flaws.shear_waists + SHEAR_A_CLICK_WAISTS * first + _LAST_MIRRORS_SHEAR_WAISTS * last
    tilt = flaws.tilt_fringes + TILT_A_CLICK_FRINGES * last + _FIRST_MIRRORS_TILT_FRINGES * first
    return replace(flaws, shear_waists=tuple(shear.tolist()), tilt_fringes=tuple(tilt.tolist()))
