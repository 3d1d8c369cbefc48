"""What the modes should look like at the camera, by diffraction theory."""

import math
from functools import lru_cache

import numpy as np
from scipy import ndimage

from labtm.arrays import Complex, Real
from labtm.optics.geometry import Geometry, Grid
from labtm.optics.modes import mode_basis
from labtm.optics.propagation import Propagator

MODES = 10


def spot_radius_m(geometry: Geometry) -> float:
    """The Gaussian's 1/e² radius at the camera."""
    return geometry.waist_m * math.hypot(1, geometry.length_m / geometry.rayleigh_range_m)


def vacuum_field(
    coefficients: Complex, geometry: Geometry, grid: Grid, orientation: Real | None = None
) -> Complex:
    """A superposition of the first ten modes after the path, on a grid.

    `orientation` is the orthogonal matrix that takes the camera's (x, y) to SLM 1's.
    """
    wide, modes = _arrived_modes(geometry)
    points = np.array(np.meshgrid(grid.axis, grid.axis))
    x, y = points if orientation is None else np.tensordot(orientation, points, 1)
    places = (np.array([y, x]) - wide.axis[0]) / wide.pitch_m
    field = np.tensordot(coefficients, modes[: coefficients.size], 1)
    return np.asarray(ndimage.map_coordinates(field, places, order=1) * grid.pitch_m / wide.pitch_m)


@lru_cache(maxsize=1)
def _arrived_modes(geometry: Geometry) -> tuple[Grid, Complex]:
    grid = Grid(384, max(3 * geometry.aperture_m, 9 * spot_radius_m(geometry)) / 384)
    modes = mode_basis(MODES, geometry).sample(grid).astype(np.complex64)
    return grid, Propagator(grid, geometry.wavelength_m, geometry.length_m)(modes)
