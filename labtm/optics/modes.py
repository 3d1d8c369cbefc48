"""The transmitter's basis: Hermite-Gaussian modes, orthonormalized inside its aperture."""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from labtm.arrays import Complex, Real
from labtm.optics.geometry import Geometry, Grid


def mode_orders(count: int) -> list[tuple[int, int]]:
    """(m, n) of the first modes, m along x: (0,0), (1,0), (0,1), (2,0), (1,1), …"""
    totals = range(math.isqrt(2 * count) + 1)
    return [(total - n, n) for total in totals for n in range(total + 1)][:count]


def mode_index(m: int, n: int) -> int:
    """The place of mode (m, n) in `mode_orders`."""
    return (m + n) * (m + n + 1) // 2 + n


def unit_vector(index: int, count: int) -> Complex:
    """The coefficients of one pure mode; index 0 is the Gaussian."""
    coefficients = np.zeros(count, np.complex128)
    coefficients[index] = 1
    return coefficients


class ModeBasis:
    """The first `count` modes, clipped by the aperture and made orthonormal in their order.

    A smaller basis is the start of a larger one, so coefficients can be padded with zeros. Inside
    the aperture, mode j is Σ mixing[j, q, p] · u_q(y) · u_p(x), with the real `factors` u.
    """

    def __init__(self, count: int, waist_m: float, aperture_m: float) -> None:
        self.count = count
        self.aperture_m = aperture_m
        self._waist_m = waist_m
        # Past this radius no mode has any light, and polynomials scaled to it stay well apart.
        m, n = np.array(mode_orders(count)).T
        self._degree = int(m.max())
        self._reach_m = min(aperture_m / 2, waist_m * (math.sqrt(self._degree + 1) + 3))

        nodes, weights = legendre.leggauss(2 * self._degree + 48)
        line = self._polynomials(nodes * self._reach_m) * np.sqrt(weights)[:, None]
        self._orthogonalizer = _inverse_triangle(line)

        # Any Gaussian-weighted polynomials with the same leading terms orthonormalize to the same
        # modes. Hermite's own are nearly dependent once the aperture cuts into them.
        radii = (nodes + 1) * self._reach_m / 2
        angles = np.linspace(0, 2 * np.pi, 2 * self._degree + 2, endpoint=False)
        areas = np.outer(radii * weights, np.full(angles.size, np.pi * self._reach_m / angles.size))
        along_x = self.factors(np.outer(radii, np.cos(angles)).ravel())
        along_y = self.factors(np.outer(radii, np.sin(angles)).ravel())
        products = (along_x[m] * along_y[n] * np.sqrt(areas.ravel())).T
        self.mixing: Real = np.zeros((count, self._degree + 1, self._degree + 1))
        self.mixing[:, n, m] = _inverse_triangle(products).T

    def factors(self, x: Real) -> Real:
        """The one-dimensional functions at `x`, shape (highest order + 1, len(x))."""
        return (self._polynomials(x) @ self._orthogonalizer).T

    def sample(self, grid: Grid) -> Real:
        """All modes on a grid, shape (count, size, size), each of unit power."""
        factors = self.factors(grid.axis)
        modes: Real = factors.T @ self.mixing @ factors
        return modes * (grid.disc(self.aperture_m) * grid.pitch_m)

    def field(self, coefficients: Complex, grid: Grid) -> Complex:
        """The superposition with these coefficients on a grid."""
        factors = self.factors(grid.axis)
        field = factors.T @ np.tensordot(coefficients, self.mixing, 1) @ factors
        return np.asarray(field * (grid.disc(self.aperture_m) * grid.pitch_m), np.complex128)

    def _polynomials(self, x: Real) -> Real:
        envelope = np.exp(-((x / self._waist_m) ** 2))
        return np.asarray(legendre.legvander(x / self._reach_m, self._degree) * envelope[:, None])


@lru_cache(maxsize=16)
def mode_basis(count: int, geometry: Geometry) -> ModeBasis:
    """The basis of a channel's transmitter."""
    return ModeBasis(count, geometry.waist_m, geometry.transmit_aperture_m)


def _inverse_triangle(columns: Real) -> Real:
    """The upper triangular T with a positive diagonal for which columns @ T is orthonormal."""
    triangle = np.linalg.qr(columns, mode="r")
    return np.linalg.inv(triangle * np.sign(np.diag(triangle))[:, None])
