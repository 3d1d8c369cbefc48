"""The strength of Kolmogorov turbulence in its usual measures, all for a plane wave."""

import math
from dataclasses import dataclass
from itertools import pairwise

from labtm.optics.geometry import Geometry


@dataclass(frozen=True)
class Layer:
    """A thin screen that stands for a stretch of the path; `r0_m` is infinite for still air."""

    distance_m: float
    r0_m: float


def structure_constant(rytov: float, geometry: Geometry) -> float:
    """Cn² in m^(−2/3) of a uniform path with this Rytov variance."""
    return float(rytov / (1.23 * geometry.wavenumber ** (7 / 6) * geometry.length_m ** (11 / 6)))


def uniform_rytov(cn2: float, geometry: Geometry) -> float:
    """The Rytov variance of a uniform path with this Cn²."""
    return cn2 / structure_constant(1, geometry)


def uniform_cn2(r0_m: float, geometry: Geometry) -> float:
    """Cn² of a uniform path with this r₀."""
    return float((fried_parameter(geometry.length_m, geometry.wavenumber) / r0_m) ** (5 / 3))


def fried_parameter(cn2_integral: float, wavenumber: float) -> float:
    """r₀ in metres of a stretch over which Cn² integrates to `cn2_integral`."""
    if cn2_integral <= 0:
        return math.inf
    return float((0.423 * wavenumber**2 * cn2_integral) ** (-3 / 5))


def combined_r0(layers: tuple[Layer, ...]) -> float:
    """r₀ of the whole path."""
    strength = sum(layer.r0_m ** (-5 / 3) for layer in layers)
    return float(strength ** (-3 / 5)) if strength else math.inf


def rytov_variance(layers: tuple[Layer, ...], geometry: Geometry) -> float:
    """2.25 k^(7/6) ∫ Cn² (L − z)^(5/6) dz of the screens, at the receiver."""
    moment = sum(
        layer.r0_m ** (-5 / 3) * (geometry.length_m - layer.distance_m) ** (5 / 6)
        for layer in layers
    )
    return float(1.23 * 11 / 6 / 0.423 * geometry.wavenumber ** (-5 / 6) * moment)


def screen_rytov(layers: tuple[Layer, ...], geometry: Geometry) -> float:
    """The largest Rytov variance of a stretch that one screen stands for."""
    gaps = [b.distance_m - a.distance_m for a, b in pairwise(layers)] or [2 * geometry.second_leg_m]
    lengths = map(min, [gaps[0], *gaps], [*gaps, gaps[-1]])
    return max(
        float(1.23 / 0.423 * layer.r0_m ** (-5 / 3) * (length / geometry.wavenumber) ** (5 / 6))
        for layer, length in zip(layers, lengths, strict=False)
    )


def coherence_time(r0_m: float, wind_m_s: float) -> float:
    """0.314 r₀ / V in seconds."""
    return 0.314 * r0_m / wind_m_s if wind_m_s else math.inf


def leverage(geometry: Geometry) -> float:
    """The Rytov variance of the one screen where it stands, over what it would give at mid-path."""
    return float((2 * geometry.second_leg_m / geometry.length_m) ** (5 / 6))


def uniform_layers(rytov: float, geometry: Geometry, count: int) -> tuple[Layer, ...]:
    """Equal screens at the middles of equal segments of a uniform path.

    A single one stands where the geometry says. The nearer it is to the receiver, the stronger it
    must be to give the same Rytov variance.
    """
    if count == 1:
        cn2_integral = structure_constant(rytov, geometry) * geometry.length_m / leverage(geometry)
        return (Layer(geometry.first_leg_m, fried_parameter(cn2_integral, geometry.wavenumber)),)
    segment = geometry.length_m / count
    r0 = fried_parameter(structure_constant(rytov, geometry) * segment, geometry.wavenumber)
    return tuple(Layer((i + 0.5) * segment, r0) for i in range(count))
