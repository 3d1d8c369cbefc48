"""The dimensions of a channel, and the square grids on which it is sampled."""

import math
from dataclasses import dataclass

import numpy as np

from labtm.arrays import Real


@dataclass(frozen=True)
class Geometry:
    """A path between two round apertures, given by their diameters.

    A bench's one screen stands at `screen_share` of the path's length from the transmitter.
    """

    length_m: float
    wavelength_m: float
    transmit_aperture_m: float
    receive_aperture_m: float
    waist_m: float
    screen_share: float = 0.5

    @property
    def first_leg_m(self) -> float:
        """From the transmitter to the one screen."""
        return self.length_m * self.screen_share

    @property
    def second_leg_m(self) -> float:
        """From the one screen to the receiver."""
        return self.length_m - self.first_leg_m

    @property
    def wavenumber(self) -> float:
        return 2 * math.pi / self.wavelength_m

    @property
    def rayleigh_range_m(self) -> float:
        return math.pi * self.waist_m**2 / self.wavelength_m

    @property
    def aperture_m(self) -> float:
        """The larger aperture, which sets the scale of grids and screens."""
        return max(self.transmit_aperture_m, self.receive_aperture_m)

    def fresnel_scale(self, length_m: float) -> float:
        """The factor on transverse sizes and wind speeds that keeps diffraction the same."""
        return math.sqrt(length_m / self.length_m)

    def scaled_to(self, length_m: float) -> "Geometry":
        """The path of another length that behaves alike at the same Rytov variance."""
        scale = self.fresnel_scale(length_m)
        return Geometry(
            length_m,
            self.wavelength_m,
            self.transmit_aperture_m * scale,
            self.receive_aperture_m * scale,
            self.waist_m * scale,
            self.screen_share,
        )


@dataclass(frozen=True)
class Grid:
    """`size` × `size` samples, with the optical axis in the middle (between samples if even)."""

    size: int
    pitch_m: float

    @classmethod
    def covering(cls, width_m: float, pitch_m: float) -> "Grid":
        """The smallest even grid at least `width_m` wide."""
        return cls(2 * math.ceil(width_m / pitch_m / 2 - 1e-6), pitch_m)

    @property
    def width_m(self) -> float:
        return self.size * self.pitch_m

    @property
    def axis(self) -> Real:
        """Coordinates of the samples along x or y."""
        return (np.arange(self.size) - (self.size - 1) / 2) * self.pitch_m

    @property
    def radius(self) -> Real:
        """Each sample's distance from the optical axis."""
        return np.hypot(self.axis[:, None], self.axis)

    def disc(self, diameter_m: float) -> Real:
        """The share of each sample's area inside a centred circle, for a locally straight rim."""
        return np.clip((diameter_m / 2 - self.radius) / self.pitch_m + 0.5, 0, 1)
