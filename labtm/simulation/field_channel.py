"""A channel without devices, which computes the fields that the medium lets through."""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from labtm.arrays import Complex, power
from labtm.config import Config
from labtm.errors import InputError
from labtm.optics.geometry import Grid
from labtm.optics.modes import unit_vector
from labtm.optics.receiver import SampledReceiver
from labtm.parts.media import make_medium
from labtm.parts.media.protocols import MatrixMedium, ScreenMedium
from labtm.reading import Reading
from labtm.seeds import RandomStream, generator
from labtm.simulation.matrix_path import MatrixPath
from labtm.simulation.screen_path import ScreenPath


class LightPath(Protocol):
    """Computes a beam's way through a medium. Beams arrive on `receiver_grid`."""

    receiver_grid: Grid

    def follow_medium(self) -> None:
        """Take up the medium's present step."""

    def arriving(self, launched: Complex) -> Complex:
        """What the beam with these mode coefficients becomes at the receiver."""

    def vacuum_gaussian(self) -> Complex:
        """What the Gaussian becomes without the medium."""


class FieldChannel:
    """The `Channel` of studies. Every beam is launched with unit power.

    Sensor noise and a random piston go on each field that is learned from. η and `delivered` are
    always the true ones. Where it `stands_for_bench`, estimators behave as they would on one.
    """

    keeps_phase = True

    def __init__(self, config: Config, stands_for_bench: bool = False) -> None:
        self.medium = medium = make_medium(config)
        self.has_camera_errors, self._seed = stands_for_bench, config.seed
        self.path: LightPath
        if isinstance(medium, ScreenMedium):
            self.path = ScreenPath(medium)
        elif isinstance(medium, MatrixMedium):
            self.path = MatrixPath(medium)
        else:
            raise InputError(
                f'The medium "{config.medium.kind}" has neither screens nor a matrix, so light '
                "cannot be sent through it without devices.",
                "Measure it on a bench, with `labtm run`.",
            )
        receiver = config.receiver()
        self.receiver = SampledReceiver(receiver, self.path.receiver_grid)
        lit = receiver.superpixels.disc(receiver.aperture_m)
        snr_db = config.study.snr_db
        self._noise_rms = (
            None if snr_db is None else np.sqrt(lit / lit.sum() / 2 / 10 ** (snr_db / 10))
        )
        self.photons, self._lit = config.study.photons, lit
        self._piston_rad = config.study.piston_rad
        self._vacuum = self._scored(unit_vector(0, 1), self.path.vacuum_gaussian())
        self.begin(0)

    def begin(self, realization: int) -> None:
        self.medium.begin(realization)
        self.noise = generator(self._seed, RandomStream.SENSOR_NOISE, realization)
        self._piston_rng = generator(self._seed, RandomStream.PISTON, realization)

    def advance(self, step: int) -> None:
        self.medium.advance(step)
        self.path.follow_medium()

    def probe(self, coefficients: Complex) -> Reading:
        launched = coefficients / math.sqrt(power(coefficients))
        return Reading(launched, self._measured(self.path.arriving(launched)))

    def score(self, coefficients: Complex, learned_from: bool = False) -> Reading:
        reading = self.true_reading(coefficients)
        if not learned_from or reading.beam is None:
            return reading
        return replace(reading, field=self._measured(reading.beam))

    def vacuum(self) -> Reading:
        return replace(self._vacuum, extras={})

    def sensed(self, beam: Complex) -> Complex:
        """The field on the super-pixels, with the photon noise of an ideal interferometer."""
        field = self.receiver.field(beam)
        if self.photons is not None:
            real, imag = self.noise.standard_normal((2, *field.shape))
            field += (real + 1j * imag) * np.sqrt(self._lit / 2 / self.photons)
        return field

    # The truth, for tests and for figures that are labelled so. Beams have full resolution.

    def true_reading(self, coefficients: Complex) -> Reading:
        """Score a beam, without noise."""
        launched = coefficients / math.sqrt(power(coefficients))
        return self._scored(launched, self.path.arriving(launched))

    def without_noise(self, reading: Reading) -> Reading:
        """A scored beam's reading with its true field."""
        if reading.beam is None:
            return reading
        return replace(reading, field=self.receiver.field(reading.beam))

    def true_matrix(self, modes: int) -> Complex:
        """The M×N matrix of this step."""
        beams = (self.path.arriving(unit_vector(n, modes)) for n in range(modes))
        return np.stack([self.receiver.field(beam).ravel() for beam in beams], axis=1)

    def _scored(self, launched: Complex, beam: Complex) -> Reading:
        coupled, received = self.receiver.powers(beam)
        eta = coupled / received if received else 0.0
        return Reading(launched, self.receiver.field(beam), eta, coupled, beam=beam)

    def _measured(self, beam: Complex) -> Complex:
        """A beam's field (y, x) as the estimator gets it."""
        field = self.sensed(beam)
        if self._piston_rad:
            field *= np.exp(1j * self._piston_rad * self._piston_rng.standard_normal())
        if self._noise_rms is not None:
            real, imag = self._noise_rms * self.noise.standard_normal((2, *field.shape))
            field += real + 1j * imag
        return field
