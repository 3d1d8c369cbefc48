"""The split-step method: thin phase screens joined by free diffraction."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import fft

from drivers.opencv_import import importing_opencv
from labtm.arrays import Complex, Real
from labtm.compiling.jit import kernel
from labtm.compiling.vectors import aligned_zeros
from labtm.optics.fourier import SIZES, CompiledSteps
from labtm.optics.geometry import Geometry, Grid
from labtm.optics.propagation import Propagator

# The compiled steps are paraxial. They may err by this much at the grid's finest ripple.
_PARAXIAL_RAD = 5e-5


class SplitStep:
    """Takes a field from just before the first screen to the receiver's aperture."""

    def __init__(self, grid: Grid, geometry: Geometry, distances_m: Sequence[float]) -> None:
        legs = np.diff([*distances_m, geometry.length_m])
        self.receiver_grid = Grid.covering(geometry.receive_aperture_m, grid.pitch_m)
        margin = (grid.size - self.receiver_grid.size) // 2
        self._aperture = slice(margin, grid.size - margin)
        self._phasors = aligned_zeros((legs.size, grid.size, grid.size), np.complex64)
        self._phasors[:] = 1
        by_length = {
            leg: Propagator(grid, geometry.wavelength_m, leg).transfer / grid.size**2
            for leg in set(legs)
        }
        self._transfers = [by_length[leg] for leg in legs]
        self._compiled = None
        if grid.size in SIZES and all(map(_is_separable, by_length.values())):
            filters = np.array([transfer[0] * grid.size for transfer in self._transfers])
            self._compiled = CompiledSteps(self._phasors, filters, self._aperture)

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
        if self._compiled is not None:
            return self._compiled(field)
        field = np.array(field, np.complex64, order="C")
        for phasor, transfer in zip(self._phasors, self._transfers, strict=True):
            field *= phasor
            self._convolve(field, transfer)
        return field[self._aperture, self._aperture].copy()

    def backward(self, field: Complex) -> Complex:
        """The adjoint: a field on `receiver_grid`, sent back to just before the first screen."""
        # Each step is its own transpose, so the conjugate field can take the steps in reverse.
        whole = np.zeros_like(self._phasors[0])
        whole[self._aperture, self._aperture] = field.conj()
        for phasor, transfer in zip(self._phasors[::-1], self._transfers[::-1], strict=True):
            self._convolve(whole, transfer)
            whole *= phasor
        return np.asarray(whole.conj())


def _is_separable(transfer: Complex) -> bool:
    """Whether a transfer function is one factor along y times the same along x."""
    product = np.outer(transfer[0], transfer[0] / transfer[0, 0])
    return bool(abs(product - transfer).max() < _PARAXIAL_RAD * abs(transfer[0, 0]))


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
        with importing_opencv():
            import cv2
    except ImportError:
        return convolve

    def convolve_with_opencv(field: Complex, transfer: Complex) -> None:
        pairs = field.view(np.float32).reshape(*field.shape, 2)
        cv2.dft(pairs, pairs)
        field *= transfer
        cv2.idft(pairs, pairs)

    return convolve_with_opencv
