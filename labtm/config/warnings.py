"""Warnings about settings that are allowed, but unlikely to give what the user expects."""

import math
from itertools import pairwise

from labtm.config.model import Config

_SHORTEST_USEFUL_MEMORY = 10.0  # steps


def settings_warnings(config: Config, study: bool = False) -> list[str]:
    """Whole sentences for the user of a run, or of a `study`, which can have more screens."""
    return _too_few_screens(config, study) + _too_short_memory(config)


def _too_few_screens(config: Config, study: bool) -> list[str]:
    """A thin screen stands for a stretch of the path only while that scintillates weakly."""
    geometry, layers = config.geometry(), config.weather().layers
    gaps = [b.distance_m - a.distance_m for a, b in pairwise(layers)] or [geometry.length_m]
    stretches = map(min, [gaps[0], *gaps], [*gaps, gaps[-1]])
    rytov = max(
        1.23 / 0.423 * layer.r0_m ** (-5 / 3) * (stretch / geometry.wavenumber) ** (5 / 6)
        for layer, stretch in zip(layers, stretches, strict=False)
    )
    if rytov <= 1.001:
        return []
    screens = math.ceil(len(layers) * rytov ** (6 / 11))
    remedy = (
        f"set turbulence.screens to {screens} or more"
        if study
        else f"keep the Rytov variance at 1 or less, or run a study with {screens} screens or more"
    )
    return [
        f"One screen stands for a Rytov variance of {rytov:.2g}. Above 1, the results hold for a "
        f"bench with that screen, but not for an extended path. To model a path, {remedy}."
    ]


def _too_short_memory(config: Config) -> list[str]:
    """A forgetting factor that suits RLS, left in the settings, cripples prediction."""
    forgetting = config.estimator.forgetting
    if config.estimator.kind != "predictive" or forgetting in (None, 1):
        return []
    if (memory := -1 / math.log(forgetting)) >= _SHORTEST_USEFUL_MEMORY:
        return []
    return [
        f"A forgetting factor of {forgetting:g} limits the predictive estimator to a memory of "
        f"{memory:.1f} steps, where it usually needs 30 or more. Leave the forgetting factor out, "
        "so that the estimator learns its memory itself."
    ]
