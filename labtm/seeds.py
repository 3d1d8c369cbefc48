"""Independent random streams from one seed, so that no draw depends on the order of work."""

from enum import IntEnum

import numpy as np


class RandomStream(IntEnum):
    """The purpose of a random stream. Changing a number changes what every seed gives."""

    WIND = 0
    SCREENS = 1
    SENSOR_NOISE = 2
    IMPERFECTIONS = 3
    DRIFT = 4
    PROBES = 5
    BOILING = 6
    PISTON = 7
    METER_NOISE = 8
    FIBRE_SEARCH = 9


def generator(seed: int, stream: RandomStream, *key: int) -> np.random.Generator:
    """The generator for a seed, a purpose and, say, a realization."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream), *key)))
