"""The transmitter's side: probes as vectors whose inner products say how alike their fields are.

A probe's *features* are its weighted overlaps with the functions of the `prior`.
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
from labtm.parts.estimators.predictive.prior import gaussian_schell, order_weights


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
        self._weights = np.sqrt(norm * order_weights(ratio, degree))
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
