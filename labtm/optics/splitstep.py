"""The split-step method: thin phase screens joined by free diffraction."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import fft

from labtm.arrays import Complex, Real
from labtm.jit import kernel
from labtm.optics.fourier import SIZES, ColumnFilter
from labtm.optics.geometry import Geometry, Grid
from labtm.optics.propagation import Propagator
from labtm.vectors import aligned_zeros


class SplitStep:
    """Takes a field from just before the first screen to the receiver's aperture."""

    def __init__(self, grid: Grid, geometry: Geometry, distances_m: Sequence[float]) -> None:
        legs = np.diff([*distances_m, geometry.length_m])
        self.receiver_grid = Grid.covering(geometry.receive_aperture_m, grid.pitch_m)
        margin = (grid.size - self.receiver_grid.size) // 2
        self._aperture = slice(margin, grid.size - margin)
        shape = grid.size, grid.size
        transfers = {leg: aligned_zeros(shape, np.complex64) for leg in set(legs)}
        for leg, transfer in transfers.items():
            transfer[:] = Propagator(grid, geometry.wavelength_m, leg).transfer / grid.size**2
        self._transfers = [transfers[leg] for leg in legs]
        self._phasors = [aligned_zeros(shape, np.complex64) for _ in legs]
        for phasor in self._phasors:
            phasor.fill(1)
        self._filter = ColumnFilter(grid.size) if grid.size in SIZES else None
        self._spare = aligned_zeros(shape, np.complex64), aligned_zeros(shape, np.complex64)

    @cached_property
    def _convolve(self) -> Callable[[Complex, Complex], None]:
        return _fastest_convolution()

    def set_phases(self, phases: Sequence[Real]) -> None:
        """Put these screens, in radians, into the path. It starts with none."""
        for phasor, phase in zip(self._phasors, phases, strict=True):
            angles = np.ascontiguousarray(phase, np.float32).reshape(phasor.size)
            write_phasors(angles, phasor.view(np.float32).reshape(-1))

    def __call__(self, field: Complex) -> Complex:
        """The field on `receiver_grid`."""
        upright, transposed = self._spare
        field = np.ascontiguousarray(field, np.complex64).reshape(upright.shape)
        steps = zip(self._phasors, self._transfers, strict=True)
        if self._filter is None:
            for phasor, transfer in steps:
                field = np.multiply(field, phasor, out=upright)
                self._convolve(field, transfer)
            return field[self._aperture, self._aperture].copy()
        # Between the screens, the field stays transformed along y. A transfer function is even, so
        # it does not matter that the filter goes back before it goes forward.
        for phasor, transfer in steps:
            self._filter(field, phasor, transposed, back=field is upright)
            self._filter(transposed, transfer, upright)
            field = upright
        self._filter.back(field, self._aperture, transposed)
        return transposed[self._aperture, self._aperture].T.copy()

    def backward(self, field: Complex) -> Complex:
        """The adjoint: a field on `receiver_grid`, sent back to just before the first screen."""
        # Each step is its own transpose, so the conjugate field can take the steps in reverse.
        whole = np.zeros_like(self._phasors[0])
        whole[self._aperture, self._aperture] = field.conj()
        for phasor, transfer in zip(self._phasors[::-1], self._transfers[::-1], strict=True):
            self._convolve(whole, transfer)
            whole *= phasor
        return np.asarray(whole.conj())


@kernel
def write_phasors(angles: Real, pairs: Real) -> None:
    """exp(i·angle) as (real, imaginary) pairs: series for the half angle, then its square."""
    f = np.float32
    for i in range(angles.size):
        turns = np.float64(angles[i]) / (2 * np.pi)
        x = f(np.pi * (turns - np.rint(turns)))
        q = x * x
        s = x * (f(1) + q * (f(-1 / 6) + q * (f(1 / 120) + q * (f(-1 / 5040) + q * f(1 / 371000)))))
        c = f(1) + q * (f(-1 / 2) + q * (f(1 / 24) + q * (f(-1 / 720) + q * f(1 / 41435))))
        pairs[2 * i], pairs[2 * i + 1] = c * c - s * s, f(2) * s * c


def convolve(field: Complex, transfer: Complex) -> None:
    """Multiply the field's spectrum by `transfer`, in place; neither transform is normalized."""
    field[:] = fft.ifft2(fft.fft2(field) * transfer, norm="forward", overwrite_x=True)


def _fastest_convolution() -> Callable[[Complex, Complex], None]:
    """OpenCV's transforms take under half of SciPy's time, but it needs libGL even to load."""
    try:
        import cv2
    except ImportError:
        return convolve

    def convolve_with_opencv(field: Complex, transfer: Complex) -> None:
        pairs = field.view(np.float32).reshape(*field.shape, 2)
        cv2.dft(pairs, pairs)
        field *= transfer
        cv2.idft(pairs, pairs)

    return convolve_with_opencv
