"""The transmitter's side: probes as vectors whose inner products say how alike their fields are.

Light that gets through turbulence to the receiver leaves as a partially coherent beam that
converges on it. The prior is such a Gaussian-Schell beam: Hermite-Gaussian functions with a curved
front, whose weights fall geometrically with their order. A probe's *features* are its weighted
overlaps with those functions.
"""

import math

import numpy as np

from labtm.arrays import Complex, Real
from labtm.estimation.predictive.drift import Drift, generators
from labtm.jit import kernel
from labtm.optics.geometry import Geometry, Grid
from labtm.optics.modes import mode_basis, mode_orders

_WEIGHT_RATIO = 0.72
_LEAST_WEIGHT = 0.1
_SPARE_ORDERS = 2


class BeamHistory:
    """The prior of `modes` modes, and `capacity` slots for launched beams.

    `probes` (modes, modes) holds the prior's functions as orthonormal rows of coefficients, and
    `importance` the prior's variance of each. `unit_m` is its waist, the unit of all lengths.
    """

    def __init__(self, modes: int, geometry: Geometry, capacity: int) -> None:
        orders = mode_orders(modes)
        degree, aperture = orders[-1][0] + orders[-1][1], geometry.transmit_aperture_m
        # The aperture squeezes high orders, and narrower functions then describe them better.
        self.unit_m = min(geometry.waist_m, 0.68 * aperture / math.sqrt(degree + 0.5))
        self.fresnel = geometry.wavenumber * self.unit_m**2 / geometry.length_m
        # A short path would ask for a steeper front than the modes can form, and needs none.
        self._curvature = self.fresnel / (1 + (self.fresnel / 6) ** 4)

        width = min(aperture, 2 * geometry.waist_m * (math.sqrt(degree + 1) + 1))
        size = 8 * math.ceil((2 * degree + 6) / 8)
        grid = Grid(size, width / size)
        self._axis = grid.axis / self.unit_m
        ratio = max(_WEIGHT_RATIO, _LEAST_WEIGHT ** (1 / max(degree, 1)))
        norm = grid.pitch_m / self.unit_m * math.sqrt(2 / math.pi)
        self._weights = np.sqrt(norm * ratio ** np.arange(degree + 1 + _SPARE_ORDERS))
        self._modes = mode_basis(modes, geometry).sample(grid).astype(np.float32)
        self._beams = np.zeros((capacity, size, 2, size), np.float32)
        self._operators = self._ladder()
        self._generators = generators(self.fresnel, 0)

        pure = np.stack([self._modes, np.zeros_like(self._modes)], axis=2)
        self.mode_features = self._features(pure, np.zeros(modes), Drift(*np.zeros((2, 2)), 0.0))
        own = [n * self._weights.size + m for m, n in orders]
        self.probes: Complex = np.linalg.qr(self.mode_features[:, own].conj().astype(complex))[0].T
        self.importance: Real = np.sum(abs(self.probes @ self.mode_features) ** 2, axis=1)

    def store(self, slot: int, coefficients: Complex) -> None:
        pairs = coefficients.view(np.float64).reshape(-1, 2).astype(np.float32)
        size = self._axis.size
        planes = pairs.T @ self._modes.reshape(len(pairs), -1)
        self._beams[slot] = planes.reshape(2, size, size).swapaxes(0, 1)

    def carried(self, ages: Real, drift: Drift) -> Complex:
        """The features (slots, F) of the first slots' beams after each has drifted for its age."""
        return self._features(self._beams[: ages.size], ages, drift)

    def derivatives(self, features: Complex) -> Complex:
        """How one beam's features change with each part of the wind, shape (5, F)."""
        square = features.reshape(self._weights.size, -1)
        along_x, along_y = square @ self._operators.mT, self._operators @ square
        parts = np.array([along_x[0], along_y[0], along_x[1], along_y[1], square])
        return np.asarray(self._generators @ parts.reshape(len(parts), -1))

    def _features(self, beams: Real, ages: Real, drift: Drift) -> Complex:
        prior = self._axis, self._weights, self._curvature
        return overlaps(beams, ages, drift.shift, drift.tilt, *prior)

    def _ladder(self) -> Complex:
        """∂/∂x and x as they act on features along one axis."""
        lowering = np.diag(np.sqrt(np.arange(1, self._weights.size)), 1)
        position = (lowering + lowering.T) / 2
        slope = lowering - lowering.T - 1j * self._curvature * position
        return np.asarray(np.array([slope, position]) * self._weights[:, None] / self._weights)


def overlaps_numpy(
    beams: Real, ages: Real, shift: Real, tilt: Real, axis: Real, weights: Real, curvature: float
) -> Complex:
    """Σ_r f_n(y) f_m(x) · D(age) beam(r), with f_j = weight_j · H_j(√2 x) e^{−x² + icx²/2} / √(2ʲj!).

    `beams` has the shape (slots, y, real or imaginary, x), and the result (slots, n·m).
    """
    moved = ages[:, None, None] * shift[:, None]
    x = axis + moved
    phase = ages[:, None, None] * tilt[:, None] * (x - moved / 2) + curvature * x**2 / 2
    norms = [math.sqrt(2.0**j * math.factorial(j)) for j in range(weights.size)]
    hermite = np.polynomial.hermite.hermvander(math.sqrt(2) * x, weights.size - 1)
    functions = hermite * weights / norms * np.exp(1j * phase - x**2)[..., None]
    fields = beams[:, :, 0] + 1j * beams[:, :, 1]
    return np.asarray(functions[:, 1].mT @ fields @ functions[:, 0]).reshape(ages.size, -1)


@kernel
def _functions(
    axis: Real, moved: float, tilt: float, weights: Real, curvature: float, real: Real, turn: Real
) -> None:
    """Fill `real` (j, x) with the f_j without their common phase, and `turn` (2, x) with that."""
    first, pitch = axis[0] + moved, axis[1] - axis[0]
    if abs(moved) > 3 * axis[-1]:  # gone with the wind, and the recurrence would overflow
        real[:], turn[:] = 0, 0
        return
    # The Gaussian and the phase are exponentials of a quadratic, so two products give each next.
    square = complex(-1, curvature / 2)
    value = np.exp(square * first**2 + 1j * tilt * (first - moved / 2))
    factor = np.exp(square * pitch * (2 * first + pitch) + 1j * tilt * pitch)
    growth = np.exp(2 * square * pitch**2)
    for i in range(axis.size):
        kept = abs(value.real) + abs(value.imag) > 1e-14  # denormal numbers are slow
        turn[0, i], turn[1, i] = value.real * kept, value.imag * kept
        value, factor = value * factor, factor * growth
    for i in range(axis.size):
        real[0, i] = weights[0]
        real[1, i] = weights[1] * 2 * (axis[i] + moved)
    for j in range(2, weights.size):
        rise = np.float32(np.sqrt(1 / j) * weights[j] / weights[j - 1] / weights[1])
        fall = np.float32(np.sqrt((j - 1) / j) * weights[j] / weights[j - 2])
        for i in range(axis.size):
            real[j, i] = rise * real[1, i] * real[j - 1, i] - fall * real[j - 2, i]


@kernel
def overlaps(
    beams: Real, ages: Real, shift: Real, tilt: Real, axis: Real, weights: Real, curvature: float
) -> Complex:
    """`overlaps_numpy` in single precision."""
    size, orders = axis.size, weights.size
    result = np.empty((ages.size, orders * orders), np.complex64)
    along_x, along_y = np.empty((orders, size), np.float32), np.empty((orders, size), np.float32)
    turn_x, turn_y = np.empty((2, size), np.float32), np.empty((2, size), np.float32)
    turned = np.empty((size, 2, size), np.float32)
    half, whole = (
        np.empty((orders, 2 * size), np.float32),
        np.empty((2 * orders, orders), np.float32),
    )
    for slot, age in enumerate(ages):
        _functions(axis, age * shift[0], age * tilt[0], weights, curvature, along_x, turn_x)
        _functions(axis, age * shift[1], age * tilt[1], weights, curvature, along_y, turn_y)
        for y in range(size):
            c, s = turn_y[0, y], turn_y[1, y]
            for x in range(size):
                real, imag = (
                    c * turn_x[0, x] - s * turn_x[1, x],
                    c * turn_x[1, x] + s * turn_x[0, x],
                )
                turned[y, 0, x] = real * beams[slot, y, 0, x] - imag * beams[slot, y, 1, x]
                turned[y, 1, x] = real * beams[slot, y, 1, x] + imag * beams[slot, y, 0, x]
        np.dot(along_y, turned.reshape(size, 2 * size), half)
        np.dot(half.reshape(2 * orders, size), along_x.T, whole)
        for n in range(orders):
            for m in range(orders):
                result[slot, n * orders + m] = complex(whole[2 * n, m], whole[2 * n + 1, m])
    return result
