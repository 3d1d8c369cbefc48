"""Diffraction behind an array of square lenslets. It shares no code with the decoder."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, interpolate

from labtm.arrays import Complex, Real
from labtm.optics.geometry import Grid

_SAMPLES_A_SPOT = 3  # between its middle and its first dark line


@dataclass(frozen=True)
class LensletArray:
    """Thin lenses that fill the plane, and a sensor `gap_m` behind them.

    The rows are turned by `turn_deg` from +x towards +y. Four lenslets meet at `corner_m`.
    """

    wavelength_m: float
    pitch_m: float
    focal_m: float
    gap_m: float
    turn_deg: float = 0.0
    corner_m: tuple[float, float] = (0.0, 0.0)

    def transmission(self, x_m: Real, y_m: Real) -> Complex:
        """The factor [y, x] on a field that passes."""
        x, y = x_m - self.corner_m[0], y_m[:, None] - self.corner_m[1]
        cosine, sine = math.cos(math.radians(self.turn_deg)), math.sin(math.radians(self.turn_deg))
        squared = sum(
            (along % self.pitch_m - self.pitch_m / 2) ** 2
            for along in (cosine * x + sine * y, cosine * y - sine * x)
        )
        phase = np.asarray(-np.pi * squared / (self.wavelength_m * self.focal_m), np.float32)
        return np.asarray(np.cos(phase) + np.complex64(1j) * np.sin(phase))


class SpotPattern:
    """Takes a field on `grid` at the array to the power on each pixel, by Fresnel diffraction.

    `x_m` and `y_m` are the centres of the columns and rows of pixels, which are `pixel_m` apart.
    """

    def __init__(
        self, array: LensletArray, grid: Grid, x_m: Real, y_m: Real, pixel_m: float
    ) -> None:
        spot_m = array.wavelength_m * array.focal_m / array.pitch_m
        self._split = split = math.ceil(_SAMPLES_A_SPOT * pixel_m / spot_m)
        step_m, self._shape = pixel_m / split, (y_m.size, x_m.size)
        # The transform is periodic, so a margin keeps one edge's light from the opposite edge.
        self._margin = math.ceil(array.pitch_m / step_m / 2)
        x, y = (
            centres[0]
            + step_m * np.arange(fft.next_fast_len(centres.size * split + 2 * self._margin))
            - step_m * (self._margin + (split - 1) / 2)
            for centres in (x_m, y_m)
        )
        spline = interpolate.make_interp_spline(grid.axis, np.eye(grid.size), k=5)
        self._to_x, self._to_y = (
            np.asarray(
                spline(axis) * (np.abs(axis) <= grid.width_m / 2)[:, None] * step_m**0.5, "f4"
            )
            / np.float32(grid.pitch_m**0.5)
            for axis in (x, y)
        )
        self._lenses = array.transmission(x, y)
        along_x, along_y = (
            np.exp(-1j * np.pi * array.wavelength_m * array.gap_m * fft.fftfreq(n, step_m) ** 2)
            for n in (x.size, y.size)
        )
        self._gap = np.outer(along_y, along_x).astype(np.complex64)

    def __call__(self, field: Complex) -> Real:
        """The squares of `field` sum to its power, and so do the pixels [y, x] that it lights."""
        rows = np.asarray(field @ self._to_x.T, np.complex64)
        fine = (self._to_y @ rows.view(np.float32)).view(np.complex64)
        fine *= self._lenses
        spectrum = fft.fft2(fine, overwrite_x=True)
        spectrum *= self._gap
        (height, width), split, start = self._shape, self._split, self._margin
        focused = fft.ifft2(spectrum, overwrite_x=True)[start:, start:]
        light = np.abs(focused[: height * split, : width * split]) ** 2
        return np.asarray(sum(light[i::split, j::split] for i, j in np.ndindex(split, split)))
