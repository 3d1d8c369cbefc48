"""A channel without devices: fields go through the screens by the split-step method."""

from collections.abc import Sequence

import numpy as np

from labtm.arrays import Complex
from labtm.channel import Reading
from labtm.channel_atmosphere import ChannelAtmosphere
from labtm.config import Config
from labtm.optics.geometry import Grid
from labtm.optics.modes import mode_basis, unit_vector
from labtm.optics.propagation import Propagator
from labtm.optics.receiver import SampledReceiver
from labtm.optics.splitstep import SplitStep
from labtm.seeds import RandomStream, generator


def study_grid(config: Config) -> Grid:
    """The grid on which a study propagates."""
    size = config.study.grid
    return Grid(size, config.study.grid_apertures * config.geometry().aperture_m / size)


class FieldChannel:
    """The `Channel` of studies. Every beam is launched with unit power."""

    def __init__(self, config: Config) -> None:
        self.grid = study_grid(config)
        self._seed = config.seed
        self._geometry = config.geometry()
        self.atmosphere = ChannelAtmosphere(config, self.grid)
        distances = [layer.distance_m for layer in config.weather().layers]
        self._first_leg = Propagator(self.grid, self._geometry.wavelength_m, distances[0])
        self._path = SplitStep(self.grid, self._geometry, distances)
        receiver = config.receiver()
        self._receiver = SampledReceiver(receiver, self._path.receiver_grid)
        lit = receiver.superpixels.disc(receiver.aperture_m)
        snr_db = config.study.snr_db
        self._noise = None if snr_db is None else np.sqrt(lit / lit.sum() / 2 / 10 ** (snr_db / 10))
        self._modes: Complex = np.empty((0, 0, 0), np.complex64)
        self._vacuum = self.score([unit_vector(0, 1)])[0]
        self.begin(0)

    def begin(self, realization: int) -> None:
        self.atmosphere.begin(realization)
        self._rng = generator(self._seed, RandomStream.SENSOR_NOISE, realization)

    def advance(self, step: int) -> None:
        self.atmosphere.step = step
        self._path.set_phases(self.atmosphere.phases())

    def probe(self, coefficients: Complex) -> Reading:
        launched = coefficients / np.linalg.norm(coefficients)
        field = self._receiver.field(self._send(launched))
        if self._noise is not None:
            real, imag = self._noise * self._rng.standard_normal((2, *field.shape))
            field += real + 1j * imag
        return Reading(launched, field)

    def score(self, beams: Sequence[Complex]) -> list[Reading]:
        return [self._score(beam / np.linalg.norm(beam)) for beam in beams]

    def vacuum(self) -> Reading:
        return self._vacuum

    def true_matrix(self, modes: int) -> Complex:
        """The true M×N matrix of this step, for tests and figures labelled "true"."""
        beams = (self._send(unit_vector(n, modes)) for n in range(modes))
        return np.stack([self._receiver.field(beam).ravel() for beam in beams], axis=1)

    def _score(self, launched: Complex) -> Reading:
        beam = self._send(launched)
        coupled, received = self._receiver.powers(beam)
        return Reading(launched, self._receiver.field(beam), coupled / received, coupled, beam=beam)

    def _send(self, launched: Complex) -> Complex:
        if launched.size > len(self._modes):
            # No screen lies before the first, so each mode makes that part of the way only once.
            modes = mode_basis(launched.size, self._geometry).sample(self.grid)
            modes /= np.linalg.norm(modes, axis=(1, 2), keepdims=True)
            self._modes = self._first_leg(modes.astype(np.complex64))
        used = np.flatnonzero(launched)
        if used.size == 1:
            return self._path(self._modes[used[0]] * np.complex64(launched[used[0]]))
        weights = launched.astype(np.complex64)
        return self._path(np.tensordot(weights, self._modes[: weights.size], 1))
