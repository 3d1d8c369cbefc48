"""The fields of one learning period, kept to be shown."""

from typing import NamedTuple

import numpy as np

from labtm.arrays import Complex, Integers, Real

_PICTURES = 10


class Gallery(NamedTuple):
    """Steps of one learning period, with coefficients (step, mode) and fields (step, y, x)."""

    step: Integers
    probe_launched: Complex
    probe_field: Complex
    shaped_field: Complex
    shaped_eta: Real


def gallery_steps(learning_steps: int, steps: int) -> Integers:
    """The steps of a learning period that a gallery shows, in a realization of `steps`."""
    return np.unique(np.linspace(0, min(learning_steps, steps) - 1, _PICTURES).round().astype(int))
