"""Turning and mirroring square images, so that all of them share the transmitter's x and y."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from labtm.arrays import Complex, Real

# A smaller rotation is as large as the error of its measurement, and is left as it is.
_NEGLIGIBLE_DEG = 1.0


def nearest_orthogonal(matrix: Real) -> Real:
    """The 2×2 rotation or reflection that is closest to `matrix`."""
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left @ right)


def turn_and_mirror(orientation: Real) -> tuple[float, bool]:
    """An orientation as a rotation in degrees, from +x towards +y, after an optional flip of x."""
    mirrored = bool(np.linalg.det(orientation) < 0)
    return math.degrees(math.atan2(-orientation[0, 1], orientation[1, 1])), mirrored


class ImageOrientation:
    """Redraws square images [y, x] in other axes, about their middle.

    `orientation` is the orthogonal 2×2 matrix that takes a point's old (x, y) to its new (x, y).
    It is split into quarter turns and flips, which are exact, and a remaining rotation of up to
    45°, which needs interpolation.
    """

    def __init__(self, orientation: Real) -> None:
        self._swaps_axes = abs(orientation[0, 1]) > abs(orientation[0, 0])
        straight = np.eye(2)[::-1] if self._swaps_axes else np.eye(2)
        nearest = np.sign(orientation) * straight
        self._sign_x, self._sign_y = (int(sign) for sign in nearest.sum(axis=1))
        self._orientation = orientation
        remaining_deg, _ = turn_and_mirror(orientation @ nearest.T)
        self.needs_interpolation = abs(remaining_deg) > _NEGLIGIBLE_DEG
        self._resamplers: dict[int, sparse.csr_array] = {}

    def to_nearest_quarter_turn(self, image: NDArray[Any]) -> NDArray[Any]:
        """The image flipped and turned by whole quarters, without the remaining rotation."""
        swapped = image.T if self._swaps_axes else image
        return np.ascontiguousarray(swapped[:: self._sign_y, :: self._sign_x])

    def __call__(self, field: Complex) -> Complex:
        """The field in the new axes. What a rotation brings in from beyond the corners is zero."""
        if not self.needs_interpolation:
            return self.to_nearest_quarter_turn(field)
        size = len(field)
        pairs = np.ascontiguousarray(field, np.complex64).view(np.float32).reshape(-1, 2)
        return np.asarray((self.matrix(size) @ pairs).view(np.complex64).reshape(size, size))

    def matrix(self, size: int) -> sparse.csr_array:
        """The matrix that does to a flattened field of this size what a call does."""
        if not self.needs_interpolation:
            old = self.to_nearest_quarter_turn(np.arange(size**2).reshape(size, size)).ravel()
            return sparse.eye_array(size**2, format="csr")[old]
        if size not in self._resamplers:
            self._resamplers[size] = self._bilinear_resampler(size)
        return self._resamplers[size]

    def _bilinear_resampler(self, size: int) -> sparse.csr_array:
        axis = np.arange(size) - (size - 1) / 2
        new = np.reshape(np.meshgrid(axis, axis), (2, -1))
        old = self._orientation.T @ new - axis[0]
        rows, columns, weights = [], [], []
        for corner in np.ndindex(2, 2):
            neighbour = np.floor(old).astype(int) + np.array(corner)[:, None]
            inside = ((neighbour >= 0) & (neighbour < size)).all(axis=0)
            rows.append(np.flatnonzero(inside))
            columns.append((neighbour[1] * size + neighbour[0])[inside])
            weights.append((1 - np.abs(old - neighbour)).prod(axis=0)[inside])
        places = np.concatenate(rows), np.concatenate(columns)
        return sparse.csr_array((np.concatenate(weights), places), (size**2,) * 2, np.float32)
