"""The control step in vectorized NumPy: the mathematics that the kernels compute.

To be a fair baseline it works out everything constant beforehand, uses the modes' separability, and
touches only the beam's window.
"""

import numpy as np

from labtm.arrays import Complex, Counts
from labtm.config import Config
from labtm.devices.canvas import Canvas
from labtm.optics.binning import area_weights
from labtm.optics.decoding import interference, inverse_reference
from labtm.optics.geometry import Grid
from labtm.optics.greyscale import UNITS_PER_RADIAN, grey_table, to_grey
from labtm.optics.hologram import arrizon_phase, carrier_ramp
from labtm.optics.lee import lee_mirrors
from labtm.optics.modes import mode_basis
from labtm.optics.propagation import vacuum_gaussian
from labtm.parameters.bench import BenchParameters, cell_grid
from labtm.parts.estimators.rls import DEFAULT_FORGETTING
from labtm.parts.sensors.pixels import SATURATED_COUNTS


class NumpyControlStep:
    """Decode, update, conjugate, encode, for an RLS estimate of `modes` columns."""

    def __init__(self, config: Config, parameters: BenchParameters, modes: int) -> None:
        geometry, cells, receiver = config.geometry(), cell_grid(config), config.receiver()
        reference = (
            vacuum_gaussian(geometry, cells)
            if parameters.reference is None
            else parameters.reference
        )
        weights = inverse_reference(reference) * cells.disc(receiver.aperture_m)
        self._weights = (weights * receiver.superpixels.pitch_m / cells.pitch_m).astype("c8")
        self._average = area_weights(cells, receiver.superpixels).astype("c8")
        self._analyser = parameters.analyser
        self._background = np.asarray(
            0 if parameters.background is None else parameters.background, "c8"
        )
        hot = parameters.hot_pixels - parameters.window[:2]
        self._hot = hot[((hot >= 2) & (hot < parameters.window.width - 2)).all(axis=1)].T

        self._forgetting = config.estimator.forgetting or DEFAULT_FORGETTING
        self._covariance: Complex = np.eye(modes, dtype=complex)
        self._covariance *= config.estimator.regularization
        self.matrix = np.zeros((receiver.pixels**2, modes), complex)
        self._target = receiver.fibre_mode().ravel().astype(complex)

        basis = mode_basis(modes, geometry)
        pixels = Grid.covering(basis.aperture_m, config.slm1.pitch_um * 1e-6)
        self._mixing, self._factors = basis.mixing, basis.factors(pixels.axis).astype("c8")
        self._inside = pixels.radius <= basis.aperture_m / 2
        self._ramp = carrier_ramp(pixels.size, config.slm1.carrier(parameters.order)).astype("f4")
        self._table = grey_table(parameters.slm1_response)
        canvas = Canvas(config.slm1, parameters.slm1_response)
        left, top = (centre - pixels.size // 2 for centre in config.slm1.beam_centre)
        window = np.s_[top : top + pixels.size, left : left + pixels.size]
        self.hologram, self._correction = canvas.frame[window], canvas.correction[window]
        self._has_mirrors, self.saturated_pixels = config.slm1.has_mirrors, 0

    def step(self, launched: Complex, frame: Counts) -> None:
        self.update(launched, self.decode(frame).ravel())
        self.encode((self._target.conj() @ self.matrix).conj())

    def decode(self, frame: Counts) -> Complex:
        self.saturated_pixels = int(np.count_nonzero(frame >= SATURATED_COUNTS))
        mended, (x, y) = frame.copy(), self._hot
        mended[y, x] = (frame[y, x - 2] + frame[y, x + 2]) // 2
        beam = (interference(mended, self._analyser) - self._background) * self._weights
        return np.asarray(self._average @ beam @ self._average.T)

    def update(self, a: Complex, y: Complex) -> None:
        self._covariance = self._forgetting * self._covariance + np.outer(a, a.conj())
        self.matrix += np.outer(y - self.matrix @ a, np.linalg.solve(self._covariance, a).conj())

    def encode(self, coefficients: Complex) -> None:
        table = np.tensordot(coefficients, self._mixing, 1).astype("c8")
        field = self._factors.T @ table @ self._factors * self._inside
        if self._has_mirrors:
            amplitude, correction = np.abs(field), self._correction / np.float32(UNITS_PER_RADIAN)
            phase = np.angle(field) + self._ramp + correction
            self.hologram[:] = lee_mirrors(amplitude / amplitude.max(), phase)
        else:
            phase = arrizon_phase(field, self._ramp)
            self.hologram[:] = to_grey(phase, self._correction, self._table)
