"""The receiver: its aperture, its super-pixels and the fibre behind its lens."""

import math
from dataclasses import dataclass

import numpy as np

from labtm.arrays import Complex, Real
from labtm.optics.binning import Binner, area_weights
from labtm.optics.fibre import Fibre, spherical_wave
from labtm.optics.geometry import Grid


@dataclass(frozen=True)
class Receiver:
    """A round aperture divided into `pixels` × `pixels` super-pixels, a lens and a fibre.

    It is focused on a point `focus_m` in front of it.
    """

    aperture_m: float
    pixels: int
    fibre: Fibre
    focal_length_m: float
    focus_m: float = math.inf

    @property
    def superpixels(self) -> Grid:
        return Grid(self.pixels, self.aperture_m / self.pixels)

    @property
    def mode_radius_m(self) -> float:
        """The 1/e² radius of a Gaussian with the power and peak of `mode_density`."""
        return math.sqrt(2 / math.pi) / float(abs(self.mode_density(np.zeros(1))[0]))

    def mode_density(self, radii_m: Real) -> Complex:
        """The field density (1/m) before the lens that the fibre takes in whole."""
        front = spherical_wave(radii_m, self.fibre.wavelength_m, self.focus_m)
        return self.fibre.mode_at_lens(radii_m, self.focal_length_m) * front

    def mode_on(self, grid: Grid) -> Complex:
        """That field on a grid, not cut by the aperture. A beam couples ⟨mode, beam⟩."""
        return np.asarray(self.mode_density(grid.radius) * grid.pitch_m, np.complex64)

    def fibre_mode(self) -> Complex:
        """y_f: the back-propagated fibre mode as the super-pixels see it."""
        grid = Grid(4 * self.pixels, self.superpixels.pitch_m / 4)
        return SampledReceiver(self, grid).field(self.mode_on(grid))

    def spot(self, field: Complex, facet: Grid) -> Complex:
        """The focus on the fibre's facet of a field on the super-pixels."""
        axis, wavelength_m = self.superpixels.axis, self.fibre.wavelength_m
        scale = wavelength_m * self.focal_length_m
        lens = np.exp(-2j * np.pi * np.outer(facet.axis, axis) / scale)
        lens /= spherical_wave(axis, wavelength_m, self.focus_m)
        return np.asarray(
            lens @ field @ lens.T * (facet.pitch_m * self.superpixels.pitch_m / scale)
        )


class SampledReceiver:
    """A receiver for beams on one grid, which must cover the aperture."""

    def __init__(self, receiver: Receiver, grid: Grid) -> None:
        superpixels = receiver.superpixels
        self._disc = grid.disc(receiver.aperture_m).astype(np.complex64)  # multiplies quicker so
        self._mode = receiver.mode_on(grid)
        weights = area_weights(grid, superpixels)
        self._bin = Binner(weights * (superpixels.pitch_m / grid.pitch_m), weights)
        # A study's samples are by default the super-pixels themselves.
        self._binned = grid.size == superpixels.size and math.isclose(
            grid.pitch_m, superpixels.pitch_m
        )

    def field(self, beam: Complex) -> Complex:
        """The beam inside the aperture, averaged onto the super-pixels."""
        passed = beam * self._disc
        return np.asarray(passed, np.complex64) if self._binned else self._bin(passed)

    def powers(self, beam: Complex) -> tuple[float, float]:
        """The power in the fibre and in the aperture, at the beam's full resolution."""
        passed = beam * self._disc
        return float(abs(np.vdot(self._mode, passed)) ** 2), float(np.vdot(beam, passed).real)
