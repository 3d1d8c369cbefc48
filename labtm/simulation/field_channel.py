"""A channel without devices: fields go through the screens by the split-step method."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from labtm.arrays import Complex, Real, power
from labtm.channel import Reading
from labtm.channel_atmosphere import ChannelAtmosphere
from labtm.config import Config
from labtm.optics.geometry import Grid
from labtm.optics.modes import mode_basis, unit_vector
from labtm.optics.propagation import Propagator
from labtm.optics.receiver import SampledReceiver
from labtm.optics.splitstep import SplitStep
from labtm.seeds import RandomStream, generator
from labtm.simulation.mirrored_modes import MirroredModes


def study_grid(config: Config) -> Grid:
    """The grid on which a study propagates."""
    size = config.study.grid
    return Grid(size, config.study.grid_apertures * config.geometry().aperture_m / size)


class FieldChannel:
    """The `Channel` of studies. Every beam is launched with unit power.

    Sensor noise and a random piston go on the field that is learned from: a probe's, or with riding
    probes that of the first beam scored. η and `delivered` are always the true ones.
    """

    def __init__(self, config: Config) -> None:
        self.grid = study_grid(config)
        self._seed = config.seed
        self._geometry = config.geometry()
        self.atmosphere = ChannelAtmosphere(config, self.grid)
        distances = [layer.distance_m for layer in config.weather().layers]
        self._first_leg = Propagator(self.grid, self._geometry.wavelength_m, distances[0])
        self._path = SplitStep(self.grid, self._geometry, distances)
        receiver = self._optics = config.receiver()
        self._receiver = SampledReceiver(receiver, self._path.receiver_grid)
        lit = receiver.superpixels.disc(receiver.aperture_m)
        snr_db = config.study.snr_db
        self._noise = None if snr_db is None else np.sqrt(lit / lit.sum() / 2 / 10 ** (snr_db / 10))
        self._piston_rad, self._riding = config.study.piston_rad, config.run.riding
        self._modes = MirroredModes(np.empty((0, self.grid.size, self.grid.size), np.complex64))
        self._arrived: dict[int, Complex] = {}  # the modes sent through the present screens
        self._vacuum = self.true_reading(unit_vector(0, 1))
        self.begin(0)

    def begin(self, realization: int) -> None:
        self.atmosphere.begin(realization)
        self._rng = generator(self._seed, RandomStream.SENSOR_NOISE, realization)
        self._piston_rng = generator(self._seed, RandomStream.PISTON, realization)

    def advance(self, step: int) -> None:
        self.atmosphere.step = step
        self._path.set_phases(self.atmosphere.phases())
        self._arrived.clear()

    def probe(self, coefficients: Complex) -> Reading:
        launched = coefficients / math.sqrt(power(coefficients))
        return Reading(launched, self._measured(self._receiver.field(self.arriving(launched))))

    def score(self, beams: Sequence[Complex]) -> list[Reading]:
        readings = [self.true_reading(beam) for beam in beams]
        if self._riding:
            readings[0] = replace(readings[0], field=self._measured(readings[0].field))
        return readings

    def vacuum(self) -> Reading:
        return self._vacuum

    # The truth, for tests and for figures that are labelled so. Beams have full resolution.

    def true_reading(self, coefficients: Complex) -> Reading:
        """Score a beam, without noise."""
        launched = coefficients / math.sqrt(power(coefficients))
        beam = self.arriving(launched)
        coupled, received = self.powers(beam)
        return Reading(launched, self._receiver.field(beam), coupled / received, coupled, beam=beam)

    def without_noise(self, reading: Reading) -> Reading:
        """A scored beam's reading with its true field."""
        if reading.beam is None or not self._riding:
            return reading
        return replace(reading, field=self._receiver.field(reading.beam))

    def true_matrix(self, modes: int) -> Complex:
        """The M×N matrix of this step."""
        beams = (self.arriving(unit_vector(n, modes)) for n in range(modes))
        return np.stack([self._receiver.field(beam).ravel() for beam in beams], axis=1)

    def powers(self, beam: Complex) -> tuple[float, float]:
        """The power in the fibre and in the aperture, of a beam at the receiver."""
        return self._receiver.powers(beam)

    def received_fibre_mode(self) -> Complex:
        """The fibre's mode in front of the receiver, cut by its aperture."""
        grid, optics = self._path.receiver_grid, self._optics
        mode = optics.fibre.mode_at_lens(grid.radius, optics.focal_length_m) * grid.pitch_m
        return np.asarray(mode * grid.disc(optics.aperture_m), np.complex64)

    def transmit_aperture(self) -> Real:
        """The share of each sample that lies in the transmitter's aperture."""
        return self.grid.disc(self._geometry.transmit_aperture_m)

    def transmitted_modes(self, count: int) -> Real:
        """The modes (count, y, x) at the transmitter, each of unit power."""
        modes = mode_basis(count, self._geometry).sample(self.grid)
        return np.asarray(modes / np.linalg.norm(modes, axis=(1, 2), keepdims=True))

    def send_field(self, field: Complex) -> Complex:
        """What any field at the transmitter becomes at the receiver."""
        return self._path(self._first_leg(field.astype(np.complex64)))

    def send_back(self, beam: Complex) -> Complex:
        """The adjoint of `send_field`."""
        return self._first_leg(self._path.backward(beam).conj()).conj()

    def arriving(self, launched: Complex) -> Complex:
        """What the beam with these mode coefficients becomes at the receiver."""
        if launched.size > len(self._modes.fields):
            # No screen lies before the first, so each mode makes that part of the way only once.
            modes = self.transmitted_modes(launched.size)
            self._modes = MirroredModes(self._first_leg(modes.astype(np.complex64)))
        (used,) = launched.nonzero()
        if used.size != 1:
            return self._path(self._modes.superpose(launched))
        if (mode := int(used[0])) not in self._arrived:  # The Gaussian is also a probe.
            self._arrived[mode] = self._path(self._modes.fields[mode])
        return np.asarray(self._arrived[mode] * np.complex64(launched[mode]))

    def _measured(self, field: Complex) -> Complex:
        """A field (y, x) as the sensor gives it. The argument is overwritten."""
        if self._piston_rad:
            field *= np.exp(1j * self._piston_rad * self._piston_rng.standard_normal())
        if self._noise is not None:
            real, imag = self._noise * self._rng.standard_normal((2, *field.shape))
            field += real + 1j * imag
        return field
