"""The power that leaves the transmitter, which `delivered` is a share of."""

import cmath

import numpy as np

from labtm.arrays import Complex, power
from labtm.optics.geometry import Geometry, Grid
from labtm.optics.modes import mode_basis
from labtm.parameters.bench import BenchParameters

# A leak below this amplitude, relative to the beam's, changes no power by more than 0.4 %.
_NEGLIGIBLE_LEAK = 0.002


class LaunchedPower:
    """The launched power of a hologram, allowing for uneven light on SLM 1 and for the leak.

    The leak is reference light that leaves the Sagnac with the beam's polarization. It interferes
    with the beam, so a leak of 0.3 % changes the beam's power by up to 11 %, depending on the
    piston. In all methods, `gain` is the factor that takes the piston out of decoded fields.
    Unless the sensor has the `leak_seen`, it is in neither the field nor the launched power.
    """

    def __init__(
        self, geometry: Geometry, parameters: BenchParameters, leak_seen: bool = True
    ) -> None:
        self._geometry, self._leak_seen = geometry, leak_seen
        self._slope = parameters.illumination_slope
        self._leak = (
            np.zeros(0, complex) if parameters.leak_modes is None else parameters.leak_modes
        )
        self.has_leak = bool(self._leak.any())
        self._illumination: dict[int, Complex] = {}

    def __call__(self, launched: Complex, gain: complex) -> float:
        """The power for these mode coefficients, in units of the plain Gaussian's."""
        if self._slope is None:
            own = power(launched)
        else:
            own = float(np.vdot(launched, self._illumination_matrix(launched.size) @ launched).real)
        if not (self.has_leak and self._leak_seen):
            return own
        return own + self.interference(launched, gain) + power(self._leak)

    def interference(self, launched: Complex, gain: complex) -> float:
        """The power that the beam's interference with the leak adds; it may be negative."""
        return 2 * self._overlap(launched, gain).real

    def in_quadrature(self, beam: Complex, gain: complex, sign: int) -> Complex:
        """The same beam, with an overall phase at which the leak adds only its own small power.

        There are two such phases, half a turn apart, and `sign` (1 or −1) chooses between them.
        """
        if not self.has_leak:
            return beam
        overlap = self._overlap(beam, gain)
        if abs(overlap) ** 2 <= _NEGLIGIBLE_LEAK**2 * power(beam):
            return beam
        return beam * (1j * sign * overlap / abs(overlap))

    def _overlap(self, beam: Complex, gain: complex) -> complex:
        modes = min(beam.size, self._leak.size)
        return complex(np.vdot(beam[:modes], self._leak[:modes])) * cmath.rect(1, cmath.phase(gain))

    def _illumination_matrix(self, modes: int) -> Complex:
        """⟨mode i| intensity on SLM 1 |mode j⟩, for an intensity of 1 at the beam's centre."""
        if modes not in self._illumination and self._slope is not None:
            grid = Grid(64, self._geometry.transmit_aperture_m / 64)
            fields = mode_basis(modes, self._geometry).sample(grid)
            excess = self._slope[0] * grid.axis + self._slope[1] * grid.axis[:, None]
            moments = np.tensordot(fields * excess, fields, ((1, 2), (1, 2)))
            self._illumination[modes] = np.eye(modes, dtype=complex) + moments
        return self._illumination[modes]
