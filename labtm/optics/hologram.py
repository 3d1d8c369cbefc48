"""Arrizón holograms: H = f·sin(φ + 2π G·r) with J₁(f) = 0.5819·A sends A·e^{iφ} into order +1.

A is scaled to a peak of 1, so each beam is launched with its own factor, which `encode` returns.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from labtm.arrays import Complex, Real
from labtm.jit import kernel
from labtm.optics.geometry import Grid
from labtm.optics.modes import ModeBasis

_DEEPEST = 1.8411837813406593  # where J₁ peaks
_DEPTHS = np.linspace(1e-6, _DEEPEST, 4001)
_AMPLITUDES = special.j1(_DEPTHS) / special.j1(_DEEPEST)
# f(A) has a square-root cusp at A = 1, but f/A is smooth in √(1 − A²): a quartic fits to 1e-3.
_GAIN = tuple(
    np.float32(c) for c in np.polyfit(np.sqrt(1 - _AMPLITUDES**2), _DEPTHS / _AMPLITUDES, 4)
)


def arrizon_phase(field: Complex, carrier: tuple[float, float]) -> Real:
    """The hologram of a square field in radians, in plain NumPy; `carrier` in cycles a pixel."""
    amplitude = np.abs(field) / np.abs(field).max()
    pixels = Grid(field.shape[0], 1).axis
    ramp = 2 * np.pi * (carrier[0] * pixels + carrier[1] * pixels[:, None])
    return np.asarray(np.interp(amplitude, _AMPLITUDES, _DEPTHS) * np.sin(np.angle(field) + ramp))


class HologramEncoder:
    """Computes `arrizon_phase` of superpositions without trigonometry, into one buffer."""

    def __init__(self, basis: ModeBasis, pitch_m: float, carrier: tuple[float, float]) -> None:
        self.grid = Grid.covering(basis.aperture_m, pitch_m)
        size = self.grid.size
        self.inside = self.grid.radius <= basis.aperture_m / 2
        self._factors = np.ascontiguousarray(basis.factors(self.grid.axis), np.float32)
        self._mixing = basis.mixing
        self._mask = self.inside.astype(np.float32)
        ramps = 2 * np.pi * np.outer(carrier, Grid(size, 1).axis)
        self._waves = np.array([np.cos(ramps), np.sin(ramps)], np.float32)
        self._intensity = np.zeros((size, size), np.float32)
        self._phase = np.zeros((size, size), np.float32)
        self._gaussian_peak = float(
            np.abs(basis.field(np.eye(basis.count)[0] + 0j, self.grid)).max()
        )
        self._gaussian_peak /= pitch_m

    def encode(self, coefficients: Complex) -> tuple[NDArray[np.float32], Complex]:
        """The hologram in radians, valid until the next call, and the vector that it launches.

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
            self._mask,
            self._intensity,
            self._phase,
        )
        return self._phase, coefficients * (self._gaussian_peak / (peak * largest))


@kernel
def _largest(coefficients: Complex) -> float:
    return float(np.abs(coefficients).max())


@kernel
def _modulate(
    coefficients: Complex,
    mixing: Real,
    factors: NDArray[np.float32],
    waves: NDArray[np.float32],
    mask: NDArray[np.float32],
    intensity: NDArray[np.float32],
    phase: NDArray[np.float32],
) -> float:
    """H = (f(A)/A)·Im(E·e^{i carrier})/peak into `phase`; returns the peak of |E|."""
    orders, size = factors.shape
    table = np.zeros((orders, orders), np.complex128)
    for j in range(coefficients.size):
        for q in range(orders):
            for p in range(orders - q):
                table[q, p] += coefficients[j] * mixing[j, q, p]

    real, imag = np.empty(size, np.float32), np.empty(size, np.float32)
    highest = np.zeros(size, np.float32)
    cos_x, sin_x = waves[0, 0], waves[1, 0]
    for y in range(size):
        real[:] = 0
        imag[:] = 0
        for p in range(orders):
            weight = 0j
            for q in range(orders - p):
                weight += table[q, p] * factors[q, y]
            weight *= complex(waves[0, 1, y], waves[1, 1, y])
            a, b, factor = np.float32(weight.real), np.float32(weight.imag), factors[p]
            for x in range(size):
                real[x] += a * factor[x]
                imag[x] += b * factor[x]
        inside, squares, sines = mask[y], intensity[y], phase[y]
        for x in range(size):
            square = (real[x] * real[x] + imag[x] * imag[x]) * inside[x]
            squares[x] = square
            highest[x] = square if square > highest[x] else highest[x]
        for x in range(size):
            sines[x] = (real[x] * sin_x[x] + imag[x] * cos_x[x]) * inside[x]

    top = highest.max()
    to_square, to_amplitude = np.float32(1 / top), np.float32(1 / np.sqrt(top))
    squares, sines = intensity.reshape(-1), phase.reshape(-1)
    for i in range(sines.size):
        s = np.sqrt(np.abs(np.float32(1) - squares[i] * to_square))
        gain = (((_GAIN[0] * s + _GAIN[1]) * s + _GAIN[2]) * s + _GAIN[3]) * s + _GAIN[4]
        sines[i] *= gain * to_amplitude
    return float(np.sqrt(top))
