"""A step-index fibre's LP01 mode, propagated back through the coupling lens to the aperture."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from labtm.arrays import Complex, Real
from labtm.optics.geometry import Geometry
from labtm.optics.propagation import legendre_nodes, vacuum_gaussian_profile

SINGLE_MODE_CUTOFF = 2.404825557695773
WEAKEST_GUIDING = 1.4
"""Below this V number, about half of the mode's power or more runs outside the core."""


@dataclass(frozen=True)
class Fibre:
    """A weakly guiding fibre at one wavelength."""

    core_diameter_m: float
    numerical_aperture: float
    wavelength_m: float

    @property
    def v_number(self) -> float:
        return math.pi * self.core_diameter_m * self.numerical_aperture / self.wavelength_m

    @property
    def guides_one_mode_well(self) -> bool:
        return WEAKEST_GUIDING <= self.v_number <= SINGLE_MODE_CUTOFF

    def eigenvalues(self) -> tuple[float, float]:
        """(p, q) of J₀(p r/a) in the core and K₀(q r/a) outside it."""
        # Bisection, because importing scipy.optimize would add a quarter second to every start.
        v = self.v_number
        low, high = 0.0, min(v, SINGLE_MODE_CUTOFF)
        for _ in range(48):
            p = (low + high) / 2
            q = math.sqrt(v * v - p * p)
            if p * special.j1(p) * special.k0e(q) < q * special.k1e(q) * special.j0(p):
                low = p
            else:
                high = p
        return p, q

    def mode_at_lens(self, radii_m: Real, focal_length_m: float) -> Real:
        """The mode's field density (1/m) before the lens; its power over the whole plane is 1."""
        p, q = self.eigenvalues()
        scale = math.pi * self.core_diameter_m / (self.wavelength_m * focal_length_m)
        s = scale * radii_m
        s = np.where(np.abs(s - p) < 1e-6, p + 1e-6, s)  # 0/0 at s = p
        hankel = (p * special.j1(p) * special.j0(s) - s * special.j0(p) * special.j1(s)) / (
            (p * p - s * s) * (q * q + s * s)
        )
        norm = math.sqrt(math.pi) * special.j1(p) / (q * self.v_number)
        return np.asarray(scale * hankel / norm)


def spherical_wave(radii_m: Real, wavelength_m: float, distance_m: float) -> Complex:
    """The phase factor of light from a point on the axis, `distance_m` before this plane."""
    return np.asarray(np.exp(1j * np.pi * radii_m**2 / (wavelength_m * distance_m)))


def arriving_rings(geometry: Geometry) -> tuple[Real, Complex]:
    """The radii of rings that fill the receiver, and the vacuum Gaussian's integral over each."""
    nodes, weights = legendre_nodes(256)
    radii = (nodes + 1) * geometry.receive_aperture_m / 4
    areas = np.pi * geometry.receive_aperture_m / 2 * radii * weights
    return radii, vacuum_gaussian_profile(geometry, radii) * areas


@lru_cache(maxsize=128)
def best_focal_length(fibre: Fibre, geometry: Geometry, focus_m: float = math.inf) -> float:
    """The focal length that couples the vacuum Gaussian best."""
    radii, beam = arriving_rings(geometry)
    beam /= spherical_wave(radii, geometry.wavelength_m, focus_m)
    best, span = geometry.receive_aperture_m / (2 * fibre.numerical_aperture), 100.0
    for _ in range(6):
        trials = best * np.geomspace(1 / span, span, 17)
        best = float(max(trials, key=lambda f: abs(beam @ fibre.mode_at_lens(radii, f))))
        span **= 1 / 8
    return best
