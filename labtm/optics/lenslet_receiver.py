"""Takes the lenslets' mean fields to the super-pixels and into the fibre."""

import numpy as np
from scipy import sparse

from labtm.arrays import Complex
from labtm.compiling.vectors import aligned_zeros, whole_vectors
from labtm.optics.binning import SparseBinner, area_weights
from labtm.optics.geometry import Grid
from labtm.optics.lenslet_grid import Lattice
from labtm.optics.orientation import ImageOrientation
from labtm.optics.receiver import Receiver

_SAMPLES_A_SUPERPIXEL, _MOST_SAMPLES = 4, 256
_NEGLIGIBLE_WEIGHT = 0.004  # as a share of the largest


class LensletReceiver:
    """A receiver for fields on a `lattice`, whose frame is `width_m` wide.

    The squares of those fields sum to their power. The super-pixels are turned by `orientation`.
    """

    def __init__(
        self, receiver: Receiver, lattice: Lattice, width_m: float, orientation: ImageOrientation
    ) -> None:
        samples = _SAMPLES_A_SUPERPIXEL * max(receiver.pixels, lattice.size)
        grid = Grid(samples := min(samples, _MOST_SAMPLES), width_m / samples)
        inside = sparse.diags_array(grid.disc(receiver.aperture_m).ravel())
        sampled = inside @ lattice.interpolation(samples)
        self._mode = (receiver.mode_on(grid).ravel() @ sampled).astype(np.complex64)

        weights = sparse.csr_array(area_weights(grid, receiver.superpixels))
        binning = sparse.kron(weights, weights) * (receiver.superpixels.pitch_m / grid.pitch_m)
        matrix = sparse.csr_array(binning @ orientation.matrix(samples) @ sampled)
        sums = matrix.sum(axis=1)
        matrix.data[np.abs(matrix.data) < _NEGLIGIBLE_WEIGHT * matrix.data.max()] = 0
        kept = matrix.sum(axis=1)
        matrix = sparse.diags_array(sums / np.where(kept == 0, 1, kept)) @ matrix
        self._shape = lattice.size, lattice.stride
        self._sites = slice(lattice.first, lattice.first + lattice.size * lattice.stride)
        self._rows = aligned_zeros((lattice.size, 2, whole_vectors(lattice.stride)))
        self._bin = SparseBinner(sparse.csr_array(matrix)[:, self._sites], self._rows)

    def field(self, means: Complex) -> Complex:
        rows, width = means[self._sites].reshape(self._shape), self._shape[1]
        self._rows[:, 0, :width], self._rows[:, 1, :width] = rows.real, rows.imag
        return self._bin()

    def coupled(self, means: Complex) -> float:
        return abs(complex(np.vdot(self._mode, means))) ** 2
