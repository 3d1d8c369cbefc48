"""Fades: how far the power in the fibre falls below that of the Gaussian in vacuum."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from labtm.analysis.beams import by_beam
from labtm.arrays import Integers, Mask, Real
from labtm.reading import Flag

AVAILABILITIES = {"p99": 0.99, "p999": 0.999}
"""The shares of the time for which a margin is given, by their key in a summary."""

FEWEST_FADES = 5
"""This many independent fades must lie beyond a margin, which fixes it to about 2 dB."""

_DEEPEST_DB = 100.0
_POINTS_A_DECADE = 12


class FadeDistribution(NamedTuple):
    """Points of the curve "fades deeper than `depth_db` take this `share` of the time".

    `supported` says at which of them the sample is large enough, as for `fade_margin_db`.
    """

    share: Real
    depth_db: Real
    supported: Mask


def fade_depths_db(data: xr.Dataset) -> dict[str, Real]:
    """The fade in dB, shape (steps,), of each beam that went through turbulence.

    It is 10 log₁₀ of the vacuum Gaussian's median `delivered` over the step's own. It is NaN in
    the learning period and for flagged frames.
    """
    delivered, learned = by_beam(data, "delivered"), ~data["learning"].values
    vacuum = delivered.pop("vacuum", np.empty(0))
    vacuum = vacuum[np.isfinite(vacuum)]
    if not vacuum.size or (reference := np.median(vacuum)) <= 0:
        return {}
    least = 10 ** (-_DEEPEST_DB / 10)
    return {
        beam: np.where(learned, -10 * np.log10(np.maximum(values / reference, least)), np.nan)
        for beam, values in delivered.items()
        if np.isfinite(values[learned]).any()
    }


def dark_frames(data: xr.Dataset, beam: str) -> int:
    """How many of a beam's frames after the learning period were too dark to be measured."""
    if "flag" not in data:
        return 0
    return int(np.sum(data["flag"].sel(beam=beam).values[~data["learning"].values] == Flag.DARK))


def fade_margin_db(
    depth_db: Real, realization: Integers, availability: float, dark: int = 0
) -> float | None:
    """The margin that covers the fades for this share of the time; None if the sample is too small.

    `depth_db` and `realization` have shape (steps,). `dark` frames have no depth.
    """
    known = np.isfinite(depth_db)
    depth_db, realization = depth_db[known], realization[known]
    margin = float(np.quantile(depth_db, availability))
    return margin if _supports(realization[depth_db >= margin], dark) else None


def fade_distribution(depth_db: Real, realization: Integers, dark: int = 0) -> FadeDistribution:
    """The distribution of the finite depths, from all of the time down to the deepest step."""
    known = np.flatnonzero(np.isfinite(depth_db))
    order = known[np.argsort(-depth_db[known])]
    points = 2 + int(_POINTS_A_DECADE * np.log10(order.size))
    # The logarithmic spacing suits the deep fades, and the even one the common ones.
    counts = np.r_[np.geomspace(1, order.size, points), np.linspace(1, order.size, 21)]
    counts = np.unique(counts.round().astype(int))[::-1]
    supported = np.array([_supports(realization[order[:count]], dark) for count in counts])
    return FadeDistribution(counts / order.size, depth_db[order[counts - 1]], supported)


def _supports(realization_of_deeper_steps: Integers, dark: int) -> bool:
    """Whether the steps beyond a depth come from enough independent draws of turbulence.

    A fade lasts several steps, so each realization is one observation however many steps it gives.
    (Σn)² / Σn² counts them, and counts fewer where a few realizations give most of the steps.
    Dark frames may hide the deepest fades, so they must be few beside the steps that were seen.
    """
    steps = np.bincount(realization_of_deeper_steps).astype(float)
    independent = steps.sum() ** 2 / (steps @ steps)
    return bool(independent >= FEWEST_FADES and 10 * dark <= steps.sum())
