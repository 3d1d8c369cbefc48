"""A quick and rough model of the path through one screen, which tells how unlike two fields are."""

import numpy as np
from scipy import fft

from labtm.arrays import Complex, Real
from labtm.optics.geometry import Geometry, Grid
from labtm.optics.modes import mode_basis
from labtm.optics.propagation import Propagator
from labtm.optics.receiver import Receiver

_SAMPLES = 24  # across the aperture
_SMOOTHING = 0.8  # the width of the Gaussian that smooths a screen, in those samples


class CoarsePath:
    """Sends beams through a screen that is given on `samples`, `distance_m` along the path."""

    def __init__(
        self, geometry: Geometry, receiver: Receiver, samples: Grid, distance_m: float
    ) -> None:
        self._geometry, pitch_m = geometry, geometry.aperture_m / _SAMPLES
        self._wide, self._middle = Grid(3 * _SAMPLES, pitch_m), np.s_[_SAMPLES : 2 * _SAMPLES]
        self._first_leg = Propagator(self._wide, geometry.wavelength_m, distance_m)
        self._modes: Complex = np.empty((0, 0), np.complex64)
        axis = self._wide.axis[self._middle]
        width_m = max(_SMOOTHING * pitch_m, samples.pitch_m)
        weights = np.exp(-0.5 * ((axis[:, None] - samples.axis) / width_m) ** 2)
        weights[weights < 1e-3] = 0
        used = np.flatnonzero(weights.any(axis=0))
        self._used = np.s_[used[0] : used[-1] + 1]
        self._smooth = (weights / (weights.sum(1)[:, None] + 1e-30))[:, self._used].astype("f4")
        # The second leg and the mean over a super-pixel, as one matrix along either axis.
        size, frequencies = min(receiver.pixels, _SAMPLES), fft.fftfreq(self._wide.size, pitch_m)
        seen = Grid(size, receiver.aperture_m / size)
        lag = np.pi * geometry.wavelength_m * (geometry.length_m - distance_m) * frequencies**2
        transfer = np.exp(-1j * lag) * np.sinc(frequencies * receiver.superpixels.pitch_m)
        waves = np.exp(2j * np.pi * np.subtract.outer(seen.axis, axis)[..., None] * frequencies)
        self._second_leg = (waves @ transfer / self._wide.size).astype(np.complex64)
        self._aperture = seen.disc(receiver.aperture_m).astype(np.complex64)

    def at_screen(self, coefficients: Complex) -> Complex:
        """The field [y, x] with which a superposition of the first modes meets the screen."""
        if coefficients.size > len(self._modes):
            modes = mode_basis(coefficients.size, self._geometry).sample(self._wide)
            arrived = self._first_leg(modes.astype(np.complex64))[:, self._middle, self._middle]
            self._modes = arrived.reshape(len(modes), -1)
        field = coefficients.astype(np.complex64) @ self._modes[: coefficients.size]
        return np.asarray(field.reshape(_SAMPLES, _SAMPLES))

    def transmission(self, phase: Real) -> Complex:
        """The factor by which a screen of this phase multiplies that field."""
        smoothed = self._smooth @ phase[self._used, self._used] @ self._smooth.T
        return np.asarray(np.cos(smoothed) + 1j * np.sin(smoothed), np.complex64)

    def at_receiver(self, behind_screen: Complex) -> Complex:
        """What the receiver sees of a field."""
        return np.asarray(self._second_leg @ behind_screen @ self._second_leg.T * self._aperture)
