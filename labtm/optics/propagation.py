"""Diffraction in free space."""

from functools import lru_cache

import numpy as np
from scipy import fft, special

from labtm.arrays import Complex, Real
from labtm.optics.geometry import Geometry, Grid


def transfer_function(frequencies: Real, wavelength_m: float, distance_m: float) -> Complex:
    """The angular-spectrum factor for a grid of frequencies (1/m), less the common e^{ikz}."""
    square = wavelength_m**2 * (frequencies[:, None] ** 2 + frequencies**2)
    # √(1 − s) − 1, written so that it keeps its digits for small angles.
    lag = -square / (1 + np.sqrt(1 - square + 0j))
    return np.asarray(np.exp(2j * np.pi * distance_m / wavelength_m * lag), np.complex64)


class Propagator:
    """One angular-spectrum step on a periodic grid, for fields of shape (…, size, size)."""

    def __init__(self, grid: Grid, wavelength_m: float, distance_m: float) -> None:
        frequencies = fft.fftfreq(grid.size, grid.pitch_m)
        self.transfer = transfer_function(frequencies, wavelength_m, distance_m)

    def __call__(self, field: Complex) -> Complex:
        spectrum = fft.fft2(field)
        spectrum *= self.transfer
        return np.asarray(fft.ifft2(spectrum, overwrite_x=True))


@lru_cache(maxsize=8)
def legendre_nodes(count: int) -> tuple[Real, Real]:
    """The nodes and weights of Gauss-Legendre integration from −1 to 1."""
    nodes, weights = special.roots_legendre(count)
    return nodes, weights


def vacuum_gaussian_profile(geometry: Geometry, radii_m: Real) -> Complex:
    """The field density (1/m) at the receiver of the unit-power Gaussian, without turbulence.

    The beam is the one that is launched, cut off by the transmitter's aperture: a Fresnel integral.
    """
    reach = min(geometry.transmit_aperture_m / 2, 5 * geometry.waist_m)
    k = geometry.wavenumber / geometry.length_m
    nodes, weights = legendre_nodes(64 + int(k * reach * (reach + radii_m.max())))
    source = (nodes + 1) * reach / 2
    rings = np.pi * reach * source * weights
    launched = np.exp(-((source / geometry.waist_m) ** 2))
    launched /= np.sqrt(rings @ launched**2)
    waves = special.j0(k * np.outer(radii_m, source)) @ (
        rings * launched * np.exp(0.5j * k * source**2)
    )
    return np.asarray(k / (2j * np.pi) * np.exp(0.5j * k * radii_m**2) * waves)


def vacuum_gaussian(geometry: Geometry, grid: Grid) -> Complex:
    """`vacuum_gaussian_profile` on a grid."""
    radii = np.linspace(0, grid.width_m / np.sqrt(2), max(1024, 2 * grid.size))
    profile = vacuum_gaussian_profile(geometry, radii)
    return np.asarray(np.interp(grid.radius, radii, profile) * grid.pitch_m)
