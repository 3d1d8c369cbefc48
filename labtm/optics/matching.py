"""How well a link's optics suit each other in vacuum, and the optics that suit best."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from labtm.arrays import Real
from labtm.optics.fibre import Fibre, arriving_rings, best_focal_length, spherical_wave
from labtm.optics.geometry import Geometry
from labtm.optics.propagation import legendre_nodes
from labtm.optics.receiver import Receiver

# On a short link almost any waist couples whole. A narrow one would leave the apertures unused.
_NARROWEST_WAIST = 1 / 6  # of the smaller aperture
# On a long link a wider waist always delivers more of what is launched, but wastes the laser's
# light on the transmitter's rim. This one sends the most of that light into the far field.
_WIDEST_WAIST = 0.446  # of the transmitter's aperture
_FLAT_RAD = 0.02  # A wavefront that sags less than this across the beam needs no focusing.
_MOST_RAD = 200  # of phase across an aperture, which the nodes of an integral can follow


class Optics(NamedTuple):
    """The beam's waist, and the receiver's focal length and focus."""

    waist_m: float
    focal_length_m: float
    focus_m: float


def vacuum_delivered(geometry: Geometry, fibre: Fibre, optics: Optics) -> float:
    """The share of the launched Gaussian that enters the fibre without turbulence."""
    radii, beam = arriving_rings(replace(geometry, waist_m=optics.waist_m))
    beam /= spherical_wave(radii, geometry.wavelength_m, optics.focus_m)
    return float(abs(beam @ fibre.mode_at_lens(radii, optics.focal_length_m)) ** 2)


def vacuum_limit(geometry: Geometry, receiver: Receiver) -> float:
    """The most that any beam delivers without turbulence.

    That is the share of the fibre's mode which, sent back, enters the transmitter's aperture.
    """
    nodes, weights = legendre_nodes(256)
    shares, k = (nodes + 1) / 2, geometry.wavenumber / geometry.length_m
    rim_m = receiver.aperture_m / 2
    reach_m = min(geometry.transmit_aperture_m / 2, _MOST_RAD / (k * rim_m))
    radii, areas = shares * rim_m, np.pi * shares * weights
    leaving = receiver.mode_density(radii).conj() * areas * rim_m**2
    leaving *= spherical_wave(radii, geometry.wavelength_m, geometry.length_m)
    returned = k / (2 * np.pi) * special.j0(k * np.outer(shares * reach_m, radii)) @ leaving
    return float(abs(returned) ** 2 @ areas * reach_m**2)


def best_optics(geometry: Geometry, fibre: Fibre, given: Optics, free: Collection[str]) -> Optics:
    """The optics with the highest `vacuum_delivered`. Only the members named in `free` change."""
    from scipy import optimize  # which takes a quarter second

    transmit_m, receive_m = geometry.transmit_aperture_m, geometry.receive_aperture_m
    narrowest = max(_NARROWEST_WAIST * min(transmit_m, receive_m), transmit_m / 90)
    waists = narrowest, _WIDEST_WAIST * transmit_m
    # The search starts from the Gaussian that arrives narrowest, as if no aperture cut it.
    length, waist = geometry.length_m, given.waist_m
    if "waist_m" in free:
        waist = float(np.clip(math.sqrt(length * geometry.wavelength_m / math.pi), *waists))
    start = replace(geometry, waist_m=waist)
    focus = length + start.rayleigh_range_m**2 / length if "focus_m" in free else given.focus_m
    focal = given.focal_length_m
    if "focal_length_m" in free:
        focal = best_focal_length(fibre, start, focus)
    lit_m = min(receive_m / 2, waist * math.hypot(1, length / start.rayleigh_range_m))
    sag_at_1_m = geometry.wavenumber * lit_m**2 / 2

    def optics_at(place: Real) -> Optics:
        """`place` holds the logarithms of the two lengths, and the wavefront's sag in radians."""
        found = math.exp(place[0]), math.exp(place[1]), sag_at_1_m / max(float(place[2]), 1e-9)
        return given._replace(**{n: v for n, v in Optics(*found)._asdict().items() if n in free})

    first = np.array([math.log(waist), math.log(focal), sag_at_1_m / focus])
    if "waist_m" not in free:
        waists = waist / 2, waist * 2
    best = optimize.minimize(
        lambda place: -math.log(vacuum_delivered(geometry, fibre, optics_at(place)) + 1e-30),
        first,
        method="L-BFGS-B",
        bounds=[tuple(np.log(waists)), (first[1] - 5, first[1] + 5), (0, None)],
        options={"eps": 1e-6},
    ).x
    flat = "focus_m" in free and best[2] < _FLAT_RAD
    return optics_at(best)._replace(focus_m=math.inf) if flat else optics_at(best)
