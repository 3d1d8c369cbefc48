"""A study's channel whose fields come from a simulated Shack-Hartmann sensor."""

import math

import numpy as np

from labtm.arrays import Complex
from labtm.config import Config
from labtm.errors import InputError
from labtm.optics.geometry import Grid
from labtm.optics.lenslet_grid import LensletGrid
from labtm.optics.lenslet_receiver import LensletReceiver
from labtm.optics.lenslets import LensletReader, as_counts
from labtm.optics.orientation import ImageOrientation
from labtm.simulation.field_channel import FieldChannel
from labtm.simulation.lenslet_array import LensletArray, SpotPattern

PITCH_PX, SPOT_PX = 8, 2.0


class LensletChannel(FieldChannel):
    """Diffracts each beam that is learned from into spots, counts photons, and decodes the frame.

    The lenslets fill the square about the aperture, behind its stop. The camera has no other noise.
    """

    keeps_phase = False

    def __init__(self, config: Config) -> None:
        super().__init__(config, stands_for_bench=True)
        geometry, grid = config.geometry(), self.path.receiver_grid
        across, aperture_m = (
            config.study.lenslets or config.channel.output_pixels,
            geometry.receive_aperture_m,
        )
        if min(across, grid.size) < 6:
            raise InputError(
                "A Shack-Hartmann sensor needs at least 6 lenslets, and 6 samples of the field, "
                "across the aperture.",
                "Raise study.lenslets or study.grid.",
            )
        pixels, pitch_m = (
            Grid(across * PITCH_PX, aperture_m / across / PITCH_PX),
            aperture_m / across,
        )
        focal_m = SPOT_PX * pixels.pitch_m * pitch_m / geometry.wavelength_m
        corner_m = (-aperture_m / 2,) * 2
        array = LensletArray(geometry.wavelength_m, pitch_m, focal_m, focal_m, 0, corner_m)
        self._pattern = SpotPattern(array, grid, pixels.axis, pixels.axis, pixels.pitch_m)
        self._stop = grid.disc(aperture_m).astype(np.float32)
        spots = LensletGrid(PITCH_PX / 2, PITCH_PX / 2, PITCH_PX, 0, SPOT_PX)
        self._reader = LensletReader(spots, pixels.size)
        lattice, upright = self._reader.lattice, ImageOrientation(np.eye(2))
        self._lenslets = LensletReceiver(config.receiver(), lattice, aperture_m, upright)

    def sensed(self, beam: Complex) -> Complex:
        light = self._pattern(beam * self._stop)
        if self.photons is not None:
            light = self.noise.poisson(light * self.photons) / self.photons
        counts, _, scale = as_counts(light)
        factors = np.full(self._reader.lattice.length, 1 / math.sqrt(scale), np.complex64)
        return self._lenslets.field(self._reader.field(self._reader.spots(counts), factors))


def study_channel(config: Config) -> FieldChannel:
    """The channel with the sensor that `study.sensor` names."""
    return FieldChannel(config) if config.study.sensor == "ideal" else LensletChannel(config)
