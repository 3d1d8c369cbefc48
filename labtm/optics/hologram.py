"""Arrizón holograms: H = f·sin(φ + 2π G·r) with J₁(f) = 0.5819·A sends A·e^{iφ} into order +1.

A is scaled to a peak of 1, so each beam is launched with its own factor, which `encode` returns.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from labtm.arrays import Complex, Real
from labtm.jit import kernel
from labtm.optics.geometry import Grid
from labtm.optics.greyscale import Patch, row_spans
from labtm.optics.modes import ModeBasis

_DEEPEST = 1.8411837813406593  # where J₁ peaks
_DEPTHS = np.linspace(1e-6, _DEEPEST, 4001)
_AMPLITUDES = special.j1(_DEPTHS) / special.j1(_DEEPEST)
# f(A) has a square-root cusp at A = 1, but f/A is smooth in √(1 − A²): a quartic fits to 1e-3.
_GAIN = tuple(
    np.float32(c) for c in np.polyfit(np.sqrt(1 - _AMPLITUDES**2), _DEPTHS / _AMPLITUDES, 4)
)
_GROUP = 4
_LANES = 16
_Four = tuple[np.float32, np.float32, np.float32, np.float32]


def carrier_ramp(size: int, carrier: tuple[float, float]) -> Real:
    """2π G·r about the middle of a square of pixels; `carrier` is G in cycles a pixel (x, y)."""
    pixels = Grid(size, 1).axis
    return np.asarray(2 * np.pi * (carrier[0] * pixels + carrier[1] * pixels[:, None]))


def arrizon_phase(field: Complex, ramp: Real) -> Real:
    """The hologram of a field in radians, in plain NumPy."""
    amplitude = np.abs(field)
    depth = np.interp(amplitude / amplitude.max(), _AMPLITUDES, _DEPTHS)
    return np.asarray(depth * np.sin(np.angle(field) + ramp))


class HologramEncoder:
    """Computes `arrizon_phase` of superpositions without trigonometry, into one buffer."""

    def __init__(self, basis: ModeBasis, pitch_m: float, carrier: tuple[float, float]) -> None:
        self.grid = Grid.covering(basis.aperture_m, pitch_m)
        size = self.grid.size
        self.inside = self.grid.radius <= basis.aperture_m / 2
        factors = basis.factors(self.grid.axis)
        padded = np.pad(factors, ((0, -len(factors) % _GROUP), (0, _LANES)))
        self._factors = np.ascontiguousarray(padded, np.float32)
        self._mixing = basis.mixing
        ramps = 2 * np.pi * np.outer(carrier, np.arange(size + _LANES) - (size - 1) / 2)
        self._waves = np.array([np.cos(ramps), np.sin(ramps)], np.float32)
        self._squares = np.zeros(self.inside.sum() + _LANES, np.float32)
        self._patch = Patch(np.zeros_like(self._squares), row_spans(self.inside))
        self._gaussian_peak = float(
            np.abs(basis.field(np.eye(basis.count)[0] + 0j, self.grid)).max()
        )
        self._gaussian_peak /= pitch_m

    def encode(self, coefficients: Complex) -> tuple[Patch, Complex]:
        """The aperture's hologram, valid until the next call, and the vector that it launches.

        The plain Gaussian is launched with unit power; a broader beam of the same peak has more.
        """
        if coefficients.shape != self._mixing.shape[:1]:
            raise ValueError(f"Expected {len(self._mixing)} coefficients: {coefficients.shape}.")
        largest = _largest(coefficients)
        if not 0 < largest < np.inf:
            raise ValueError("A beam's coefficients must be finite and not all zero.")
        peak = _modulate(
            coefficients / largest,
            self._mixing,
            self._factors,
            self._waves,
            self._patch.spans,
            self._squares,
            self._patch.phase,
        )
        return self._patch, coefficients * (self._gaussian_peak / (peak * largest))


@kernel
def _largest(coefficients: Complex) -> float:
    return float(np.abs(coefficients).max())


@kernel
def _row_weights(
    coefficients: Complex, mixing: Real, factors: NDArray[np.float32], waves: NDArray[np.float32]
) -> NDArray[np.float32]:
    """[real or imaginary, p, y]: the weight of x's factor p in row y, with the row's carrier."""
    orders, size = mixing.shape[1], factors.shape[1]
    weights = np.zeros((2, len(factors), size), np.float32)
    for p in range(orders):
        for q in range(orders - p):
            total = 0j
            for j in range(coefficients.size):
                total += coefficients[j] * mixing[j, q, p]
            a, b = np.float32(total.real), np.float32(total.imag)
            for y in range(size):
                weights[0, p, y] += factors[q, y] * (a * waves[0, 1, y] - b * waves[1, 1, y])
                weights[1, p, y] += factors[q, y] * (a * waves[1, 1, y] + b * waves[0, 1, y])
    return weights


@kernel
def _four(weights: NDArray[np.float32], part: int, p: int, y: int) -> _Four:
    return (
        weights[part, p, y],
        weights[part, p + 1, y],
        weights[part, p + 2, y],
        weights[part, p + 3, y],
    )


@kernel
def _sum_of_four(w: _Four, factors: NDArray[np.float32], p: int, x: np.uint64) -> np.float32:
    u = factors[p, x], factors[p + 1, x], factors[p + 2, x], factors[p + 3, x]
    return np.float32(w[0] * u[0] + w[1] * u[1] + w[2] * u[2] + w[3] * u[3])


@kernel
def _modulate(
    coefficients: Complex,
    mixing: Real,
    factors: NDArray[np.float32],
    waves: NDArray[np.float32],
    spans: NDArray[np.int64],
    squares: NDArray[np.float32],
    phase: NDArray[np.float32],
) -> float:
    """H = (f(A)/A)·Im(E·e^{i carrier})/peak into a `Patch`'s `phase`; returns the peak of |E|."""
    weights = _row_weights(coefficients, mixing, factors, waves)
    # The last four orders are summed in the loop that uses the sum; up to N = 10 they are all.
    last = len(factors) - _GROUP
    real, imag = np.zeros(factors.shape[1], np.float32), np.zeros(factors.shape[1], np.float32)
    for y in range(len(spans)):
        begins, first = np.uint64(spans[y, 0]), np.uint64(spans[y, 1])
        # Whole vectors are quicker than a ragged end, and the next row overwrites the excess.
        count = np.uint64((spans[y, 2] + _LANES - 1) // _LANES * _LANES)
        for p in range(0, last, _GROUP):
            kept = np.float32(p > 0)
            a, b = _four(weights, 0, p, y), _four(weights, 1, p, y)
            for i in range(count):
                real[i] = kept * real[i] + _sum_of_four(a, factors, p, first + i)
                imag[i] = kept * imag[i] + _sum_of_four(b, factors, p, first + i)
        a, b = _four(weights, 0, last, y), _four(weights, 1, last, y)
        for i in range(count):
            re = real[i] + _sum_of_four(a, factors, last, first + i)
            im = imag[i] + _sum_of_four(b, factors, last, first + i)
            squares[begins + i] = re * re + im * im
            phase[begins + i] = re * waves[1, 0, first + i] + im * waves[0, 0, first + i]

    # Positive floats sort like their bits, and a maximum of integers vectorizes.
    pixels, bits, highest = spans[-1, 0] + spans[-1, 2], squares.view(np.int32), np.int32(0)
    for j in range(pixels):
        highest = max(highest, bits[j])
    top = np.int32(highest).view(np.float32)
    to_square, to_amplitude = np.float32(1 / top), np.float32(1 / np.sqrt(top))
    for j in range(pixels):
        s = np.sqrt(np.abs(np.float32(1) - squares[j] * to_square))
        gain = (((_GAIN[0] * s + _GAIN[1]) * s + _GAIN[2]) * s + _GAIN[3]) * s + _GAIN[4]
        phase[j] *= gain * to_amplitude
    return float(np.sqrt(top))
