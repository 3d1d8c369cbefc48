"""The split-step method: thin phase screens joined by free diffraction."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from labtm.arrays import Complex, Real
from labtm.optics.geometry import Geometry, Grid
from labtm.optics.propagation import Propagator


class SplitStep:
    """Takes a field from just before the first screen to the receiver's aperture."""

    def __init__(self, grid: Grid, geometry: Geometry, distances_m: Sequence[float]) -> None:
        legs = np.diff([*distances_m, geometry.length_m])
        self.receiver_grid = Grid.covering(geometry.receive_aperture_m, grid.pitch_m)
        margin = (grid.size - self.receiver_grid.size) // 2
        self._aperture = slice(margin, grid.size - margin)
        self._transfers = [Propagator(grid, geometry.wavelength_m, leg).transfer for leg in legs]
        self._phasors = np.ones((len(legs), grid.size, grid.size), np.complex64)

    def set_phases(self, phases: Sequence[Real]) -> None:
        """Put these screens, in radians, into the path. It starts with none."""
        for phasor, phase in zip(self._phasors, phases, strict=True):
            phasor.real, phasor.imag = np.cos(phase), np.sin(phase)

    def __call__(self, field: Complex) -> Complex:
        """The field on `receiver_grid`. The single-precision `field` is used up."""
        for legs_left, phasor, transfer in zip(
            reversed(range(len(self._phasors))), self._phasors, self._transfers, strict=True
        ):
            field *= phasor
            field = fft.fft2(field, overwrite_x=True)
            field *= transfer
            if legs_left:
                field = fft.ifft2(field, overwrite_x=True)
        # Only the aperture's columns need the second half of the last transform.
        columns = fft.ifft(field, axis=1, overwrite_x=True)[:, self._aperture]
        return np.ascontiguousarray(fft.ifft(columns, axis=0)[self._aperture])
