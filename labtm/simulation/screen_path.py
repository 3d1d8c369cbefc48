"""Sends light through phase screens by the split-step method."""

import math

import numpy as np

from labtm.arrays import Complex, Real
from labtm.config import Config
from labtm.optics.geometry import Grid
from labtm.optics.modes import mode_basis, unit_vector
from labtm.optics.propagation import Propagator
from labtm.optics.splitstep import SplitStep
from labtm.parts.media.protocols import ScreenMedium


def study_grid(config: Config) -> Grid:
    """The grid on which a study propagates."""
    size = config.study.grid
    return Grid(size, config.study.grid_apertures * config.geometry().aperture_m / size)


class ScreenPath:
    """A study's `LightPath` through a medium's screens, on `grid`."""

    def __init__(self, medium: ScreenMedium) -> None:
        self._medium, self._geometry = medium, medium.config.geometry()
        self.grid, distances = study_grid(medium.config), medium.distances_m
        medium.sample_on(self.grid, math.inf, as_spline=False)
        self._first_leg = Propagator(self.grid, self._geometry.wavelength_m, distances[0])
        self._path = SplitStep(self.grid, self._geometry, distances)
        self.receiver_grid = self._path.receiver_grid
        self._modes: Complex = np.empty((0, self.grid.size, self.grid.size), np.complex64)
        self._arrived: dict[int, Complex] = {}  # the modes sent through the present screens
        self._vacuum = self.arriving(unit_vector(0, 1))

    def follow_medium(self) -> None:
        self._path.set_phases(self._medium.phases())
        self._arrived.clear()

    def vacuum_gaussian(self) -> Complex:
        return self._vacuum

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
        if launched.size > len(self._modes):
            # No screen lies before the first, so each mode makes that part of the way only once.
            modes = self.transmitted_modes(launched.size)
            self._modes = self._first_leg(modes.astype(np.complex64))
        (used,) = launched.nonzero()
        if used.size != 1:
            weights = launched.astype(np.complex64)
            return self._path(np.tensordot(weights, self._modes[: launched.size], 1))
        if (mode := int(used[0])) not in self._arrived:  # The Gaussian is also a probe.
            self._arrived[mode] = self._path(self._modes[mode])
        return np.asarray(self._arrived[mode] * np.complex64(launched[mode]))
