"""Kolmogorov turbulence as phase screens that the wind moves."""

import math
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from labtm.config import Config
from labtm.config.implied import derived_settings
from labtm.errors import InputError
from labtm.optics.atmosphere import Atmosphere
from labtm.optics.geometry import Grid
from labtm.optics.turbulence import coherence_time, combined_r0, screen_rytov, structure_constant
from labtm.parts.media.protocols import ScreenMedium

_LINK_M = 1000.0


class Turbulence(ScreenMedium):
    """The air that the table [turbulence] describes. Its screens are drawn when first asked for."""

    has_wind = True

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._weather = config.weather()
        self._sampling: tuple[Grid, float, bool] | None = None
        self.begin(0)

    @classmethod
    def phrases(cls, config: Config) -> dict[str, str]:
        digits = 3 if "turbulence.rytov" in derived_settings(config) else 6
        rytov = f"Rytov variance {config.turbulence.rytov:.{digits}g}"
        if config.turbulence.profile != "uniform":
            rytov = "slant path"
            with suppress(InputError):  # the profile's file may have stayed on another computer
                rytov += (
                    f" with Rytov variance {config.turbulence.path_rytov(config.geometry()):.3g}"
                )
        length_m = config.channel.length_m
        length = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
        return {"turbulence.rytov": rytov, "channel.length_m": f"{length} path"}

    @property
    def distances_m(self) -> list[float]:
        return [layer.distance_m for layer in self._weather.layers]

    def sample_on(self, grid: Grid, highest_frequency: float, as_spline: bool) -> None:
        self._sampling = grid, highest_frequency, as_spline

    def begin(self, realization: int) -> None:
        super().begin(realization)
        self._air: Atmosphere | None = None
        self._kept: dict[int, list[NDArray[np.float32]]] = {}

    def advance(self, step: int) -> None:
        super().advance(step)
        self._drawn_air()  # so that a change of wind applies only from here on

    def reconfigure(self, config: Config) -> None:
        """The same screens get another strength and wind."""
        if config.turbulence != self.config.turbulence:
            self._weather, self._kept = config.weather(), {}
            if self._air is not None:
                self._air.change(self._weather, self.time_s)
        super().reconfigure(config)

    def phases(self, steps_ahead: int = 0) -> list[NDArray[np.float32]]:
        """The last answer is kept, so that a bench can work ahead while its panels settle."""
        if (step := self.step + steps_ahead) not in self._kept:
            self._kept = {step: self._drawn_air().phases(self.time_of(step))}
        return self._kept[step]

    def warnings(self, on_bench: bool) -> list[str]:
        """A thin screen stands for a part of the path only while that scintillates weakly."""
        layers = self._weather.layers
        rytov = screen_rytov(layers, self.config.geometry())
        if rytov <= 1.001:
            return []
        screens = math.ceil(len(layers) * rytov ** (6 / 11))
        remedy = (
            f"keep the Rytov variance at 1 or less, or run a study with {screens} screens or more"
            if on_bench
            else f"set turbulence.screens to {screens} or more"
        )
        return [
            f"One screen stands for a Rytov variance of {rytov:.2g}. Above 1, the results hold "
            "for a bench with that screen, but not for an extended path. To model a path, "
            f"{remedy}."
        ]

    def summary(self) -> str:
        """In the measures that papers quote; for a table-top, with the 1 km link that is alike."""
        geometry, turbulence = self.config.geometry(), self.config.turbulence
        rytov, r0_m = turbulence.path_rytov(geometry), combined_r0(self._weather.layers)
        if rytov == 0:
            return "No turbulence."
        parts = [f"Rytov variance {rytov:.3g}", f"r0 {r0_m * 1e3:.3g} mm"]
        if turbulence.profile == "uniform":
            parts.append(f"Cn2 {structure_constant(rytov, geometry):.3g} m^(-2/3)")
        if turbulence.wind_mean_m_s:
            coherence_ms = coherence_time(r0_m, turbulence.wind_mean_m_s) * 1e3
            parts.append(f"coherence time {coherence_ms:.3g} ms")
        if geometry.length_m < _LINK_M / 100:
            aperture_mm = geometry.scaled_to(_LINK_M).aperture_m * 1e3
            wind = turbulence.wind_mean_m_s * geometry.fresnel_scale(_LINK_M)
            parts.append(
                f"equivalent to a 1 km path with a {aperture_mm:.3g} mm aperture and wind of "
                f"{wind:.2g} m/s"
            )
        return ", ".join(parts) + "."

    def _drawn_air(self) -> Atmosphere:
        if self._air is None:
            assert self._sampling is not None
            seed = self.config.seed
            self._air = Atmosphere(self._weather, seed, self.realization, *self._sampling)
        return self._air
