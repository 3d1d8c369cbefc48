"""The transmitter's side: probes as vectors whose inner products say how alike their fields are.

Light that gets through turbulence to the receiver leaves as a partially coherent beam that
converges on it. The prior is such a Gaussian-Schell beam: Hermite-Gaussian functions with a curved
front, whose weights fall geometrically with their order. The narrower the receiver looks from the
transmitter, the more coherent is that beam, and the fewer modes are in use. A probe's *features*
are its weighted overlaps with those functions.
"""

import math

import numpy as np

from labtm.arrays import Complex, Integers, Real
from labtm.compiling.vectors import complex_padded, complex_zeros, padded
from labtm.optics.geometry import Geometry, Grid
from labtm.optics.modes import mode_basis, mode_orders
from labtm.parts.estimators.predictive.drift import WIND_SIZE, drift_maps, generators
from labtm.parts.estimators.predictive.features import (
    derivative_stencils,
    overlaps,
    superpose,
    weigh_neighbours,
)

# Light from a receiver of diameter D stays coherent over this many L/(kD), as the fibre weighs it.
_RECEIVER_COHERENCE = 6.5
# Air with a Rytov variance near 1 allows this many √(L/k). From 1 to 2.5 makes little difference.
_AIR_COHERENCE = 1.8
_ENVELOPE = 0.65  # the beam's radius over the width that the modes light
# Kolmogorov's spectrum scatters a little light very widely, so no weight falls below this tail.
_TAIL, _TAIL_RATIO = 0.3, 0.75
_SPARE_ORDERS = 1


def gaussian_schell(geometry: Geometry, degree: int) -> tuple[float, float]:
    """The waist of the prior's functions, and the ratio of one order's weight to the last one's.

    By Mehler's formula, they make up a beam with the coherence exp(−(Δr/coherence)²). `degree` is
    the modes' highest order.
    """
    area = geometry.length_m / geometry.wavenumber
    by_receiver = _RECEIVER_COHERENCE * area / geometry.receive_aperture_m
    coherence = 1 / math.hypot(1 / by_receiver, 1 / (_AIR_COHERENCE * math.sqrt(area)))
    lit = min(geometry.transmit_aperture_m, 2 * geometry.waist_m * math.sqrt(degree + 1))
    ratio = math.exp(-math.acosh(1 + (coherence / (_ENVELOPE * lit)) ** 2))
    waist = _ENVELOPE * lit * math.sqrt((1 - ratio) / (1 + ratio))
    # On a short path everything arrives, and the few functions must still reach the modes' rim.
    return max(waist, lit / 2 / math.sqrt(degree + 0.5 + _SPARE_ORDERS)), ratio


class BeamHistory:
    """The beams that were launched, in `capacity` slots, and the prior of `modes` modes.

    `mode_features` (modes, F) holds each mode's features, `prior` (modes, modes) their inner
    products in padded rows, and `prior_power` its trace. `unit_m` is the prior's waist, the unit of
    all lengths, and `drift_map` turns a move of the air into the drift that `carried` takes.
    """

    def __init__(self, modes: int, geometry: Geometry, capacity: int) -> None:
        orders = mode_orders(modes)
        degree, aperture = orders[-1][0] + orders[-1][1], geometry.transmit_aperture_m
        self.unit_m, ratio = gaussian_schell(geometry, degree)
        self.fresnel = geometry.wavenumber * self.unit_m**2 / geometry.length_m
        # A short path would ask for a steeper front than the modes can form, and needs none.
        self._curvature = self.fresnel / (1 + (self.fresnel / 6) ** 4)

        width = min(aperture, 2 * geometry.waist_m * (math.sqrt(degree + 1) + 1))
        size = 8 * math.ceil((2 * degree + 2) / 8)
        grid = Grid(size, width / size)
        self._axis = grid.axis / self.unit_m
        norm = grid.pitch_m / self.unit_m * math.sqrt(2 / math.pi)
        order = np.arange(degree + 1 + _SPARE_ORDERS)
        self._weights = np.sqrt(norm * np.maximum(ratio**order, _TAIL * _TAIL_RATIO**order))
        sampled = mode_basis(modes, geometry).sample(grid).mT
        self._modes = padded(sampled.reshape(modes, -1))
        self._beams = complex_zeros(capacity, size, size)
        self.drift_map = drift_maps(self.fresnel)[0]
        factors = generators(self.drift_map)[:-1]  # the piston is the receiver's
        self._neighbours, self._stencils = derivative_stencils(self._ladder(), factors)
        self._functions = self._axis, self._weights, self._curvature

        pure, still = complex_padded(sampled), np.zeros((modes, WIND_SIZE))
        self.mode_features = overlaps(pure, np.arange(modes), still, *self._functions)
        self.prior = complex_padded(self.mode_features.conj() @ self.mode_features.T)
        self.prior_power = float(self.prior.trace().real)

    def store(self, slot: int, coefficients: Complex) -> None:
        """Keep the beam with these mode coefficients (modes,)."""
        superpose(coefficients, self._modes, self._beams[slot].ravel())

    def carried(self, slots: Integers, drifts: Real) -> Complex:
        """The features (rows, F) of the slots' beams after their drifts (rows, 5)."""
        return overlaps(self._beams, slots, drifts, *self._functions)

    def derivatives(self, features: Complex) -> Complex:
        """How one beam's features change with each part of the wind but the piston: (4, F)."""
        return weigh_neighbours(features, self._neighbours, self._stencils)

    def _ladder(self) -> Complex:
        """∂/∂x and x as they act on features along one axis."""
        lowering = np.diag(np.sqrt(np.arange(1, self._weights.size)), 1)
        position = (lowering + lowering.T) / 2
        slope = lowering - lowering.T - 1j * self._curvature * position
        return np.asarray(np.array([slope, position]) * self._weights[:, None] / self._weights)
