"""Slant paths: Cn² as a function of height, and the few screens that stand for it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from labtm.arrays import Real
from labtm.optics.geometry import Geometry
from labtm.optics.turbulence import Layer, fried_parameter

EARTH_RADIUS_M = 6_371e3
_CELLS = 20_000

Profile = Callable[[Real], Real]
"""Cn² in m^(−2/3) at heights in metres above the ground."""


@dataclass(frozen=True)
class HufnagelValley:
    """The Hufnagel-Valley profile; the defaults give the one called 5/7."""

    ground_cn2: float = 1.7e-14
    high_wind_m_s: float = 21.0

    def __call__(self, heights_m: Real) -> Real:
        h = heights_m
        jet = 0.00594 * (self.high_wind_m_s / 27) ** 2 * (1e-5 * h) ** 10 * np.exp(-h / 1000)
        return np.asarray(jet + 2.7e-16 * np.exp(-h / 1500) + self.ground_cn2 * np.exp(-h / 100))


@dataclass(frozen=True, eq=False)
class Tabulated:
    """A Cn² profile from a table of heights.

    It is exponential between rows, or linear next to a zero, constant below them and zero above.
    """

    heights_m: Real
    cn2: Real

    def __call__(self, heights_m: Real) -> Real:
        rows, empty = self.heights_m, self.cn2 == 0
        linear = np.interp(heights_m, rows, self.cn2, right=0)
        exponential = np.exp(np.interp(heights_m, rows, np.log(np.where(empty, 1, self.cn2))))
        return np.where(np.interp(heights_m, rows, empty, right=1) > 0, linear, exponential)


@dataclass(frozen=True)
class SlantPath:
    """A straight path over a round Earth, from its lower end at `station_height_m`."""

    zenith_rad: float = 0.0
    station_height_m: float = 0.0
    downlink: bool = False

    def heights(self, ranges_m: Real) -> Real:
        """The heights above the ground at these distances from the lower end."""
        radius = EARTH_RADIUS_M + self.station_height_m
        rise = ranges_m * (ranges_m + 2 * radius * math.cos(self.zenith_rad))
        return np.asarray(self.station_height_m + rise / (np.sqrt(radius**2 + rise) + radius))


def slant_layers(
    profile: Profile, path: SlantPath, geometry: Geometry, count: int
) -> tuple[Layer, ...]:
    """Screens, from transmitter to receiver, that keep the path's r₀ and its scintillation.

    The air near the ground sets r₀ and the air far from it the scintillation, so the path is cut
    into stretches with equal shares of the two together. Each screen has its stretch's ∫Cn² dz,
    and stands where it keeps ∫Cn² z^(5/6) dz, with z counted from the lower end.
    """
    length = geometry.length_m
    edges = np.expm1(np.linspace(0, math.log1p(length), _CELLS + 1))
    ranges = (edges[1:] + edges[:-1]) / 2
    strength = profile(path.heights(ranges)) * np.diff(edges)
    if not strength.any():
        return tuple(Layer((i + 0.5) * length / count, math.inf) for i in range(count))
    integrals = np.pad(
        np.cumsum([strength, strength * ranges ** (5 / 6)], axis=1), [(0, 0), (1, 0)]
    )
    share = np.mean(integrals / integrals[:, -1:], axis=0)
    cuts = np.linspace(0, 1, count + 1)
    strengths, moments = (np.diff(np.interp(cuts, share, integral)) for integral in integrals)
    places = (moments / strengths) ** (6 / 5)
    layers = [
        Layer(float(length - z if path.downlink else z), fried_parameter(s, geometry.wavenumber))
        for z, s in zip(places, strengths, strict=True)
    ]
    return tuple(sorted(layers, key=lambda layer: layer.distance_m))
