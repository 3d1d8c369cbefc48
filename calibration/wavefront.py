"""Fits that find a beam's own wavefront, which its interference with a reference hides.

A phase ramp of frequency f on SLM 2 deflects the beam and not the reference. After a distance L the
beam is E(r − s)·exp(2πi f·r) with s = λLf. Comparing it with the undeflected beam is therefore
lateral shearing interferometry: the amplitudes give s and so L, and the phases give the wavefront.
A ramp on SLM 1 does the same, but its frequency is first divided by the 4f system's magnification.

All fields are [y, x] on one grid that spans the aperture, and all pairs are (x, y).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize

from labtm.arrays import Complex, Mask, Real
from labtm.optics.geometry import Grid

# The powers of x and y in the wavefront's polynomial. Shearing cannot see a constant or a tilt.
_POWERS = [(degree - j, j) for degree in (2, 3, 4) for j in range(degree + 1)]
_QUADRATIC_TERMS = 3
_SHORTFALL, _SHIFT_ROUNDS = 1.15, 4


class DeflectedBeam(NamedTuple):
    """The decoded field under a ramp of `frequency` cycles per metre along the panel's axes."""

    frequency: Real
    field: Complex


class ShearingFit:
    """The shifts and the wavefront that explain how ramps on a panel change the decoded beam.

    `flat` is the field without a ramp. `weights` is the inverse of each sample's noise.
    `magnification` is that of the optics behind the panel.

    `shift_matrix` takes a ramp's frequency to the shift on the camera, in m². `misfit` is the rms
    amplitude, relative to the beam's, of what the fit leaves unexplained.
    """

    def __init__(
        self,
        flat: Complex,
        beams: Sequence[DeflectedBeam],
        weights: Real,
        grid: Grid,
        magnification: float = 1.0,
    ) -> None:
        self._magnification = magnification
        self._flat, self._beams, self._weights, self._grid = flat, beams, weights, grid
        self._points = np.array(np.meshgrid(grid.axis, grid.axis))
        self._inner_radius_m = grid.width_m / 2 - 1.5 * grid.pitch_m
        self.shift_matrix = self._fit_shifts()
        self._coefficients, self.misfit = self._fit_wavefront()

    @property
    def wavelength_times_distance_m2(self) -> float:
        """λL. A panel at an angle looks shorter along one axis, so the other one is the ruler."""
        return self._magnification * float(np.linalg.norm(self.shift_matrix, axis=0).min())

    def hidden_phase(self, grid: Grid) -> Real:
        """The phase in radians that `flat` lacks, without its mean and mean tilt, on any grid."""
        on_own_grid = self._terms(self._points) @ self._coefficients
        plane = np.stack([np.ones_like(on_own_grid), *self._points], axis=-1)
        amplitude = np.abs(self._flat)
        design = (plane * amplitude[..., None]).reshape(-1, 3)
        mean, *tilt = np.linalg.lstsq(design, (on_own_grid * amplitude).ravel())[0]
        points = np.array(np.meshgrid(grid.axis, grid.axis))
        phase = self._terms(points) @ self._coefficients
        return np.asarray(phase - mean - np.tensordot(tilt, points, 1))

    def _fit_shifts(self) -> Real:
        frequencies = np.array([beam.frequency for beam in self._beams])
        moved = [centroid_m(beam.field, self._grid) for beam in self._beams]
        guess = np.linalg.lstsq(frequencies, moved - centroid_m(self._flat, self._grid))[0].T
        # The aperture cuts off the moved beam, so its centroid falls a little short.
        for _ in range(_SHIFT_ROUNDS):
            found = self._refined_shifts(guess)
            # If the beam overfills the aperture it falls far short, and the overlaps were too wide.
            if np.linalg.norm(found) <= _SHORTFALL * np.linalg.norm(guess):
                break
            guess = found
        return found

    def _refined_shifts(self, guess: Real) -> Real:
        scale = np.abs(guess).max()
        overlaps = [self._overlap(_SHORTFALL * guess @ beam.frequency) for beam in self._beams]

        def residuals(entries: Real) -> Real:
            parts = []
            for beam, overlap in zip(self._beams, overlaps, strict=True):
                shift = scale * entries.reshape(2, 2) @ beam.frequency
                model = (self._shifted(np.abs(self._flat), shift).real * self._weights)[overlap]
                seen = (np.abs(beam.field) * self._weights)[overlap]
                seen = seen / np.linalg.norm(seen)
                parts.append(seen - model * (seen @ model) / (model @ model))
            return np.concatenate(parts)

        best = optimize.least_squares(residuals, guess.ravel() / scale, diff_step=1e-3)
        return np.asarray(scale * best.x.reshape(2, 2))

    def _fit_wavefront(self) -> tuple[Real, float]:
        sheared, designs, amplitudes = [], [], []
        for beam in self._beams:
            shift = self.shift_matrix @ beam.frequency
            ramp = np.tensordot(shift / self.wavelength_times_distance_m2, self._points, 1)
            expected = self._shifted(self._flat, shift) * np.exp(2j * np.pi * ramp)
            weights = self._weights * self._overlap(shift)
            seen, expected = (f * weights for f in (beam.field, expected))
            seen, expected = (f / np.linalg.norm(f) for f in (seen, expected))
            sheared.append(seen * expected.conj())
            amplitudes.append(np.abs(seen) - np.abs(expected))
            designs.append(
                self._terms(self._points - shift[:, None, None]) - self._terms(self._points)
            )
        products, design = np.array(sheared), np.array(designs)

        # The quadratic terms come first and from the phase's slopes, which need no unwrapping.
        coefficients = np.zeros(len(_POWERS))
        slopes, slope_design = [], []
        for axis in (1, 2):
            slopes.append(np.angle(np.sum(products * np.roll(products, 1, axis).conj(), (1, 2))))
            slope_design.append(np.diff(design[..., :_QUADRATIC_TERMS], axis=axis)[:, 0, 0])
        coefficients[:_QUADRATIC_TERMS] = np.linalg.lstsq(
            np.concatenate(slope_design), np.concatenate(slopes)
        )[0]

        # Each beam has its own piston, so its mean is taken out of both sides of the fit.
        strength = np.abs(products)
        means = np.einsum("kyx,kyxt->kt", strength, design) / strength.sum(axis=(1, 2))[:, None]
        weighted = (design - means[:, None, None]) * np.sqrt(strength)[..., None]
        solver = np.linalg.pinv(weighted.reshape(-1, len(_POWERS)))
        for _ in range(4):
            left = products * np.exp(-1j * (design @ coefficients))
            errors = np.angle(left * left.sum(axis=(1, 2), keepdims=True).conj()) * np.sqrt(
                strength
            )
            coefficients += solver @ errors.ravel()
        unexplained = (np.sum(errors**2) + np.sum(np.square(amplitudes))) / len(self._beams)
        return coefficients, float(np.sqrt(unexplained))

    def _terms(self, points: Real) -> Real:
        x, y = points / (self._grid.width_m / 2)
        return np.stack([x**i * y**j for i, j in _POWERS], axis=-1)

    def _shifted(self, image: Complex | Real, shift_m: Real) -> Complex:
        steps = shift_m[::-1] / self._grid.pitch_m
        return np.asarray(ndimage.shift(image, steps, order=1, mode="nearest"))

    def _overlap(self, shift_m: Real) -> Mask:
        """Where both the moved and the unmoved beam were seen."""
        before = np.hypot(*(self._points - shift_m[:, None, None]))
        return np.asarray(np.maximum(before, self._grid.radius) < self._inner_radius_m)


def centroid_m(field: Complex, grid: Grid) -> Real:
    """The centre (x, y) of a field's power, in metres from the grid's middle."""
    intensity = np.abs(field) ** 2
    profiles = np.array([intensity.sum(axis=0), intensity.sum(axis=1)])
    return np.asarray(profiles @ grid.axis / intensity.sum())


def quadratic_part(values: Real, amplitude: Real, grid: Grid) -> Real:
    """The factors (in 1/m²) of x² and y² in the quadratic that fits `values` where it is lit."""
    x, y = np.meshgrid(grid.axis / grid.width_m, grid.axis / grid.width_m)
    design = np.stack([x * x, y * y, x * y, x, y, np.ones_like(x)], axis=-1) * amplitude[..., None]
    fit = np.linalg.lstsq(design.reshape(-1, 6), (values * amplitude).ravel())[0]
    return np.asarray(fit[:2] / grid.width_m**2)


def relative_slope(field: Complex, gaussian: Complex, grid: Grid) -> Complex:
    """The complex pair v (in 1/m) for which `field` has most the shape of `gaussian`·(1 + v·r).

    r counts from the Gaussian's centroid.
    """
    x, y = np.array(np.meshgrid(grid.axis, grid.axis)) - centroid_m(gaussian, grid)[:, None, None]
    design = np.reshape([gaussian, gaussian * x, gaussian * y], (3, -1)).T
    constant, *slope = np.linalg.lstsq(design, field.ravel())[0]
    return np.asarray(np.array(slope) / constant)
