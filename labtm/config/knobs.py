"""The knobs of the simulated Sagnac, as the person who turns them knows them."""

from typing import NamedTuple

from labtm.config.model import Config
from labtm.config.schema import has_effect

SHEAR_A_CLICK_WAISTS, TILT_A_CLICK_FRINGES, PLATE_A_CLICK_DEG = 0.02, 0.2, 0.5
"""What one click does: on the first mirror, on the last mirror, and on a wave plate."""
COARSE_CLICKS = 5
"""The number of clicks that a key gives together with Shift."""


class Knob(NamedTuple):
    """A knob, with its place in `simulation.knob_clicks`. Clockwise clicks count as positive.

    `keys` holds the key that turns it anticlockwise, and then the one for clockwise.
    """

    place: int
    title: str
    keys: str


KNOBS = (
    Knob(0, "first mirror's x knob", "ad"),
    Knob(1, "first mirror's y knob", "sw"),
    Knob(2, "last mirror's x knob", "jl"),
    Knob(3, "last mirror's y knob", "ki"),
    Knob(4, "half-wave plate", "qe"),
    Knob(5, "quarter-wave plate", "uo"),
)
MISALIGN_KEY = "m"


def bench_knobs(config: Config) -> tuple[Knob, ...]:
    """The knobs that labtm can turn: none on a real bench, and none without a Sagnac."""
    if not (config.simulated and has_effect(config, "slm1.reference_centre_px")):
        return ()
    return KNOBS if has_effect(config, "quarter_wave_plate.driver") else KNOBS[:-1]


def turn_by_key(config: Config, key: str) -> tuple[Knob, int] | None:
    """The knob that a letter turns, and by how many clicks. A capital gives several."""
    for knob in bench_knobs(config):
        for letter, sign in zip(knob.keys, (-1, 1), strict=True):
            if key.lower() == letter:
                return knob, sign * (COARSE_CLICKS if key.isupper() else 1)
    return None
