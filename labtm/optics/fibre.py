"""A step-index fibre's LP01 mode, propagated back through the coupling lens to the aperture."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from labtm.arrays import Real
from labtm.optics.geometry import Geometry
from labtm.optics.propagation import vacuum_gaussian_profile

SINGLE_MODE_CUTOFF = 2.404825557695773


@dataclass(frozen=True)
class Fibre:
    """A weakly guiding fibre at one wavelength."""

    core_diameter_m: float
    numerical_aperture: float
    wavelength_m: float

    @property
    def v_number(self) -> float:
        return math.pi * self.core_diameter_m * self.numerical_aperture / self.wavelength_m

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


@lru_cache(maxsize=16)
def best_focal_length(fibre: Fibre, geometry: Geometry) -> float:
    """The focal length that couples the vacuum Gaussian best."""
    nodes, weights = special.roots_legendre(256)
    radii = (nodes + 1) * geometry.receive_aperture_m / 4
    beam = vacuum_gaussian_profile(geometry, radii) * radii * weights
    best, span = geometry.receive_aperture_m / (2 * fibre.numerical_aperture), 100.0
    for _ in range(6):
        trials = best * np.geomspace(1 / span, span, 17)
        best = float(max(trials, key=lambda f: abs(beam @ fibre.mode_at_lens(radii, f))))
        span **= 1 / 8
    return best
