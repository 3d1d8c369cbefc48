"""Turning the knobs of the simulated Sagnac. Their places are settings, and so they last."""

from collections.abc import Mapping

import numpy as np

from labtm.config import with_settings
from labtm.config.knobs import KNOBS, Knob, bench_knobs
from labtm.config.simulation import MOST_CLICKS
from labtm.controller.controller import Controller
from labtm.controller.status import Activity
from labtm.errors import InputError

# For each of the `KNOBS`: the least and the most clicks from its first place after `misalign`.
_MISALIGNED = ((6, 14), (6, 14), (10, 22), (10, 22), (22, 28), (0, 0))


def turn_knob(controller: Controller, knob: Knob, clicks: int) -> None:
    """While aligning, turn a knob clockwise by so many clicks, or up to its stop."""
    place = controller.config.simulation.knob_clicks[knob.place] + clicks
    _set(controller, {knob: min(max(place, -MOST_CLICKS), MOST_CLICKS)})


def misalign(controller: Controller, rng: np.random.Generator | None = None) -> None:
    """While aligning, put the knobs to places that the operator does not know, for practice."""
    rng = rng or np.random.default_rng()
    places = {
        knob: int(rng.choice([-1, 1]) * rng.integers(*_MISALIGNED[knob.place], endpoint=True))
        for knob in bench_knobs(controller.config)
    }
    _set(controller, places)


def _set(controller: Controller, places: Mapping[Knob, int]) -> None:
    bench, status = controller.bench, controller.status()
    if not places or not set(places) <= set(bench_knobs(bench.config)):
        raise InputError(
            "labtm can turn only the knobs that a simulated Sagnac has.", "Turn real ones by hand."
        )
    if status.activity is Activity.ALIGNING and status.alone is None and bench.twin is not None:
        old = bench.config.simulation.knob_clicks
        clicks = tuple(places.get(knob, old[knob.place]) for knob in KNOBS)
        bench.config = with_settings(bench.config, {"simulation.knob_clicks": clicks})
        bench.twin.set_knobs(clicks)
