"""What the modes should look like at the camera, by diffraction theory."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from labtm.arrays import Complex, Real
from labtm.optics.geometry import Geometry, Grid
from labtm.optics.modes import mode_basis
from labtm.optics.propagation import Propagator
from labtm.parameters.bench import CALIBRATED_MODES
from labtm.parameters.measurements import MeasuredGeometry


class OpticalPath(NamedTuple):
    """A model of the path: light of curvature 1/R on SLM 1, a 4f system, and free space."""

    length_m: float
    magnification: float = 1.0
    source_curvature_per_m: float = 0.0

    @classmethod
    def of(cls, geometry: Geometry, measured: MeasuredGeometry | None = None) -> "OpticalPath":
        """The measured path, or else that of the settings."""
        if measured is None:
            return cls(geometry.length_m)
        length_m = measured.first_leg_m + measured.second_leg_m
        return cls(length_m, measured.magnification, measured.source_curvature_per_m)


def spot_radius_m(geometry: Geometry) -> float:
    """The Gaussian's 1/e² radius at the camera."""
    return geometry.waist_m * math.hypot(1, geometry.length_m / geometry.rayleigh_range_m)


def vacuum_modes(
    geometry: Geometry, path: OpticalPath, grid: Grid, orientation: Real | None = None
) -> Complex:
    """The first ten modes at the camera, each launched with unit power; shape (10, y, x).

    `orientation` is the orthogonal matrix that takes the grid's (x, y) to SLM 1's.
    """
    wide, modes = _arrived_modes(geometry, path)
    points = np.array(np.meshgrid(grid.axis, grid.axis))
    x, y = points if orientation is None else np.tensordot(orientation, points, 1)
    places = (np.array([y, x]) - wide.axis[0]) / wide.pitch_m
    sampled = [ndimage.map_coordinates(mode, places, order=1) for mode in modes]
    return np.asarray(np.array(sampled) * (grid.pitch_m / wide.pitch_m))


@lru_cache(maxsize=2)
def _arrived_modes(geometry: Geometry, path: OpticalPath) -> tuple[Grid, Complex]:
    source = Grid(256, max(3 * geometry.aperture_m, 9 * spot_radius_m(geometry)) / 256)
    lens = np.exp(0.5j * geometry.wavenumber * path.source_curvature_per_m * source.radius**2)
    modes = (mode_basis(CALIBRATED_MODES, geometry).sample(source) * lens).astype(np.complex64)
    image = Grid(source.size, source.pitch_m * path.magnification)
    return image, Propagator(image, geometry.wavelength_m, path.length_m)(modes)
