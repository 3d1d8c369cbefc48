"""Telling the beam from camera noise and stray light by their spatial frequencies.

Light that passes the screen within the beam, and then the receiver's aperture, travels at a small
angle to the axis. Finer detail in a decoded field is noise, or the fringes of stray light.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from labtm.arrays import Complex, Mask, Real
from labtm.optics.geometry import Geometry, Grid

# Both in units of the beam's highest frequency. The filter passes 99.9 % at half of that
# frequency and 95 % at the whole, and stops what is more than 2.3 times as fine.
_CUTOFF, _SAMPLING_RATE = 1.7, 4.6
_LEAST_SAMPLES = 48
_PEAK_HALF_WIDTH = 3


def highest_beam_frequency(geometry: Geometry) -> float:
    """In 1/m: that of a ray which crosses a whole aperture between the screen and the receiver."""
    return geometry.aperture_m / (geometry.wavelength_m * geometry.second_leg_m)


class BeamFilter:
    """A low-pass filter that keeps of a field in the aperture only what a beam can have.

    It takes fields [y, x] on `grid` to the smaller grid `coarse`, which spans the aperture too.
    The result is `scale` · (`weights` @ the field in the aperture @ `weights`.T).
    """

    def __init__(self, geometry: Geometry, grid: Grid) -> None:
        aperture_m, highest = geometry.receive_aperture_m, highest_beam_frequency(geometry)
        size = Grid.covering(aperture_m, 1 / (_SAMPLING_RATE * highest)).size
        self.coarse = Grid(max(size, _LEAST_SAMPLES), aperture_m / max(size, _LEAST_SAMPLES))
        if self.coarse.size >= grid.size:  # The camera's cells are too large to see finer detail.
            self.coarse, weights = grid, np.eye(grid.size)
        else:
            frequencies = fft.fftfreq(2 * grid.size, grid.pitch_m)
            response = np.exp(-((frequencies / (_CUTOFF * highest)) ** 6)) / frequencies.size
            there, back = (
                np.exp(2j * np.pi * np.outer(g.axis, frequencies)) for g in (self.coarse, grid)
            )
            weights = ((there * response) @ back.conj().T).real
        self.weights = weights.astype(np.float32)
        self._disc = grid.disc(aperture_m).astype(np.float32)
        # The filter blurs the aperture's rim too, which dividing by the filtered disc undoes.
        blurred_disc = np.maximum(weights @ self._disc @ weights.T, 0.1)
        amplitudes = np.sqrt(self.coarse.disc(aperture_m)) * (self.coarse.pitch_m / grid.pitch_m)
        self.scale = amplitudes / blurred_disc

    def __call__(self, field: Complex) -> Complex:
        """The filtered field, zero outside the aperture. Its squares sum to its power there."""
        pairs = (field * self._disc).astype(np.complex64, copy=False).view(np.float32)
        rows = (self.weights @ pairs).view(np.complex64)
        return np.asarray(rows @ self.weights.T * self.scale)


def stray_wave_power(fringes: Complex, reference: Complex, geometry: Geometry, grid: Grid) -> float:
    """The power in the aperture of the strongest plane wave that is too steep to be the beam.

    `fringes` is the interference term E·R* and `reference` is R, both [y, x] on `grid`. Such a wave
    is usually SLM 1's zeroth order. The result is in the unit of |E|².
    """
    spectrum: Real = np.abs(fft.fft2(fringes * reference)) ** 2
    steep, area = _steep_waves_and_area(geometry, grid)
    if not steep.any():
        return 0.0
    peak = np.unravel_index(np.argmax(spectrum * steep), spectrum.shape)
    about = np.arange(-_PEAK_HALF_WIDTH, _PEAK_HALF_WIDTH + 1)
    patch = spectrum[np.ix_(*((index + about) % grid.size for index in peak))]
    # The decoder's interpolation by a quarter of a cell weakens fine fringes by this factor.
    kept = np.prod([5 / 8 + 3 / 8 * np.cos(2 * np.pi * index / grid.size) for index in peak])
    intensity = patch.sum() / (kept * spectrum.size * np.sum(np.abs(reference) ** 4, dtype=float))
    return float(intensity * area)


@lru_cache(maxsize=2)
def _steep_waves_and_area(geometry: Geometry, grid: Grid) -> tuple[Mask, float]:
    """The part of a spectrum that is too steep to be the beam, and the aperture's area in cells."""
    frequencies = fft.fftfreq(grid.size, grid.pitch_m)
    steep = np.hypot(frequencies[:, None], frequencies) > _CUTOFF * highest_beam_frequency(geometry)
    return steep, float(grid.disc(geometry.receive_aperture_m).sum())
