"""Screens carried by the wind. The same seed and realization give the same air on any grid."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from labtm.arrays import Real
from labtm.optics.geometry import Grid
from labtm.optics.screens import Screen, ScreenSampler, Spectrum
from labtm.optics.turbulence import Layer
from labtm.seeds import RandomStream, generator


@dataclass(frozen=True)
class Weather:
    """The statistics of the air.

    Each screen of each realization draws its own speed. All blow towards `direction_rad` (from +x
    to +y; drawn once from the seed if None), unless each is to draw its own direction too. Ripples
    as wide as the aperture turn into others in about `boiling_s`, which is infinite if frozen.
    """

    layers: tuple[Layer, ...]
    spectrum: Spectrum
    wind_mean_m_s: float
    wind_std_m_s: float
    direction_rad: float | None = None
    independent_directions: bool = False
    boiling_s: float = math.inf


class Atmosphere:
    """One realization of the weather on one grid. The last arguments are `ScreenSampler`'s."""

    def __init__(
        self,
        weather: Weather,
        seed: int,
        realization: int,
        grid: Grid,
        highest_frequency: float = math.inf,
        as_spline: bool = False,
    ) -> None:
        count = len(weather.layers)
        rng = generator(seed, RandomStream.SCREENS, realization)
        self._gusts = rng.standard_normal(count)
        self._own_directions = rng.uniform(0, 2 * np.pi, count)
        self._common_direction = generator(seed, RandomStream.WIND).uniform(0, 2 * np.pi)
        boiling = [generator(seed, RandomStream.BOILING, realization, n) for n in range(count)]
        self._samplers = [
            ScreenSampler(Screen(weather.spectrum, rng, own), grid, highest_frequency, as_spline)
            for own in boiling
        ]
        self._boiled_at_origin = 0.0
        self._weather = weather
        self._origins: Real = np.zeros((count, 2))
        self._velocities = self._wind(weather)

    def change(self, weather: Weather, time_s: float) -> None:
        """From `time_s` on, give the same screens another strength, wind or boiling rate."""
        velocities = self._wind(weather)
        self._origins = self._origins + (self._velocities - velocities) * time_s
        self._boiled_at_origin += time_s / self._weather.boiling_s - time_s / weather.boiling_s
        self._weather, self._velocities = weather, velocities

    def phases(self, time_s: float) -> list[NDArray[np.float32]]:
        """Each layer's phase in radians at a channel time."""
        shifts = self._origins + self._velocities * time_s
        boiled = self._boiled_at_origin + time_s / self._weather.boiling_s
        return [
            sampler.phase(shift, layer.r0_m, boiled)
            for sampler, shift, layer in zip(
                self._samplers, shifts, self._weather.layers, strict=True
            )
        ]

    def _wind(self, weather: Weather) -> Real:
        speeds = weather.wind_mean_m_s + weather.wind_std_m_s * self._gusts
        common = self._common_direction if weather.direction_rad is None else weather.direction_rad
        angles = self._own_directions if weather.independent_directions else np.array([common])
        return np.stack([speeds * np.cos(angles), speeds * np.sin(angles)], axis=1)
