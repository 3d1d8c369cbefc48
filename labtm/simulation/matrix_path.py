"""Sends light through a medium that is known by its matrix."""

import math

import numpy as np

from labtm.arrays import Complex
from labtm.optics.binning import area_weights
from labtm.optics.geometry import Grid
from labtm.optics.propagation import vacuum_gaussian
from labtm.parts.media.protocols import MatrixMedium

_LEAST_SAMPLES = 128  # across the aperture, for the rim and the fibre's mode


def through_matrix(medium: MatrixMedium, coefficients: Complex, grid: Grid) -> Complex:
    """The field on a grid at the receiver. Within each of the matrix's pixels it is even.

    Modes beyond the matrix's columns do not get through.
    """
    matrix, aperture_m = medium.matrix, medium.config.geometry().receive_aperture_m
    side, modes = math.isqrt(len(matrix)), min(coefficients.size, matrix.shape[1])
    field = (matrix[:, :modes] @ coefficients[:modes].astype(matrix.dtype)).reshape(side, side)
    pitch_m = aperture_m / side
    margin = max(0, math.ceil((grid.width_m / pitch_m - side) / 2))  # of dark pixels
    weights = area_weights(Grid(side + 2 * margin, pitch_m), grid)[:, margin : margin + side]
    weights = (weights * math.sqrt(grid.pitch_m / pitch_m)).astype(np.float32)
    return np.asarray(weights @ field @ weights.T, np.complex64)


class MatrixPath:
    """A study's `LightPath` through a matrix. Without the medium, the path is free space."""

    def __init__(self, medium: MatrixMedium) -> None:
        self._medium, self._geometry = medium, medium.config.geometry()
        side = math.isqrt(len(medium.matrix))
        size = side * math.ceil(_LEAST_SAMPLES / side)
        self.receiver_grid = Grid(size, self._geometry.receive_aperture_m / size)

    def follow_medium(self) -> None:
        """There is nothing to prepare."""

    def arriving(self, launched: Complex) -> Complex:
        return through_matrix(self._medium, launched, self.receiver_grid)

    def vacuum_gaussian(self) -> Complex:
        return vacuum_gaussian(self._geometry, self.receiver_grid).astype(np.complex64)
