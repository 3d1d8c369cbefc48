"""Which beams are likely to reach the receiver, by the geometry of the link alone.

Light that gets through turbulence to the receiver leaves as a partially coherent beam that
converges on it. The prior is such a Gaussian-Schell beam: Hermite-Gaussian functions with a curved
front, whose weights fall geometrically with their order. The narrower the receiver looks from the
transmitter, the more coherent is that beam, and the fewer modes are in use.
"""

import math

import numpy as np

from labtm.arrays import Real
from labtm.optics.geometry import Geometry

# Light from a receiver of diameter D stays coherent over this many L/(kD), as the fibre weighs it.
_RECEIVER_COHERENCE = 6.5
# Air with a Rytov variance near 1 allows this many √(L/k). From 1 to 2.5 makes little difference.
_AIR_COHERENCE = 1.8
_ENVELOPE = 0.65  # the beam's radius over the width that the modes light
# Kolmogorov's spectrum scatters a little light very widely, so no weight falls below this tail.
_TAIL, _TAIL_RATIO = 0.3, 0.75
_SPARE_ORDERS = 1
_LEAST_USED_WEIGHT = 0.05


def gaussian_schell(geometry: Geometry, degree: int) -> tuple[float, float]:
    """The waist of the prior's functions, and the ratio of one order's weight to the last one's.

    By Mehler's formula, they make up a beam with the coherence exp(−(Δr/coherence)²). `degree` is
    the modes' highest order.
    """
    fresnel_length = math.sqrt(geometry.length_m / geometry.wavenumber)
    by_receiver = _RECEIVER_COHERENCE * fresnel_length**2 / geometry.receive_aperture_m
    by_air = _AIR_COHERENCE * fresnel_length
    coherence = 1 / math.hypot(1 / by_receiver, 1 / by_air)
    lit = min(geometry.transmit_aperture_m, 2 * geometry.waist_m * math.sqrt(degree + 1))
    ratio = math.exp(-math.acosh(1 + (coherence / (_ENVELOPE * lit)) ** 2))
    waist = _ENVELOPE * lit * math.sqrt((1 - ratio) / (1 + ratio))
    # On a short path everything arrives, and the few functions must still reach the modes' rim.
    return max(waist, lit / 2 / math.sqrt(degree + 0.5 + _SPARE_ORDERS)), ratio


def order_weights(ratio: float, degree: int) -> Real:
    """The weights of the functions along one axis."""
    order = np.arange(degree + 1 + _SPARE_ORDERS)
    return np.asarray(np.maximum(ratio**order, _TAIL * _TAIL_RATIO**order))


def highest_used_order(geometry: Geometry, degree: int) -> int:
    """The order above which the shaped beam has only a few per cent of its power."""
    _, ratio = gaussian_schell(geometry, degree)
    return min(degree, math.ceil(math.log(_LEAST_USED_WEIGHT) / math.log(ratio)))
