"""The table [turbulence]."""

import math
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from drivers.settings import Settings
from labtm.files.cn2_profile import read_cn2_profile
from labtm.optics.atmosphere import Weather
from labtm.optics.geometry import Geometry
from labtm.optics.profiles import HufnagelValley, Profile, SlantPath, Tabulated, slant_layers
from labtm.optics.screens import Spectrum
from labtm.optics.turbulence import Layer, rytov_variance, uniform_layers

# The profiles that read each setting. Under another, a changed value would be silently ignored.
_READ_BY = {
    "rytov": ("uniform",),
    "profile_file": ("table",),
    "ground_cn2": ("hufnagel-valley",),
    "high_wind_m_s": ("hufnagel-valley",),
    "zenith_deg": ("hufnagel-valley", "table"),
    "station_height_m": ("hufnagel-valley", "table"),
    "downlink": ("hufnagel-valley", "table"),
}


class TurbulenceSettings(Settings):
    """The air: on the bench, what SLM 2 shows."""

    rytov: float = Field(
        default=1.0, ge=0, le=50, description="Plane-wave Rytov variance of the whole path."
    )
    screens: int = Field(default=1, ge=1, le=100, description="Phase screens; a bench has one.")
    wind_mean_m_s: float = Field(default=0.095, ge=0, le=300, description="Mean wind speed.")
    wind_std_m_s: float = Field(
        default=0.032,
        ge=0,
        le=100,
        description="Standard deviation of the speed, drawn for each screen and realization.",
    )
    wind_direction_deg: float | None = Field(
        default=None,
        ge=-360,
        le=360,
        description="Where the wind blows to, from +x towards +y; by default drawn from the seed.",
    )
    independent_directions: bool = Field(
        default=False, description="Draw a direction for each screen and realization instead."
    )
    boiling_ms: float | None = Field(
        default=None,
        ge=0.001,
        le=1e9,
        description="Time in which ripples as wide as the aperture change; by default frozen air.",
    )
    inner_scale_mm: float = Field(default=0.0, ge=0, le=1000, description="Inner scale; 0 is none.")
    outer_scale_m: float | None = Field(
        default=None, ge=1e-4, le=1e6, description="Outer scale; by default infinite."
    )
    profile: Literal["uniform", "hufnagel-valley", "table"] = Field(
        default="uniform",
        description="Cn² along the path. The last two make a slant path, for studies only.",
    )
    profile_file: Path | None = Field(
        default=None, description="The table: height above the ground, and Cn² in m^(-2/3)."
    )
    ground_cn2: float = Field(
        default=1.7e-14, ge=0, le=1e-10, description="Hufnagel-Valley: A, in m^(-2/3)."
    )
    high_wind_m_s: float = Field(
        default=21.0, ge=0, le=100, description="Hufnagel-Valley: the rms wind at high altitude."
    )
    zenith_deg: float = Field(
        default=0.0, ge=0, le=90, description="A slant path's angle from the vertical, at its foot."
    )
    station_height_m: float = Field(
        default=0.0, ge=0, le=100_000, description="Height of a slant path's foot above the ground."
    )
    downlink: bool = Field(
        default=False, description="The receiver, not the transmitter, is at the slant path's foot."
    )

    @model_validator(mode="after")
    def _check_profile(self) -> Self:
        for name, profiles in _READ_BY.items():
            default = type(self).model_fields[name].default
            if self.profile not in profiles and getattr(self, name) != default:
                choices = " or ".join(f'"{profile}"' for profile in profiles)
                raise ValueError(
                    f'turbulence.{name} has no effect with the profile "{self.profile}". '
                    f"Leave it out, or set turbulence.profile to {choices}."
                )
        if self.profile == "table" and self.profile_file is None:
            raise ValueError('The profile "table" has no file. Set turbulence.profile_file.')
        if self.profile != "uniform" and self.screens < 2:
            raise ValueError(
                "A slant path needs several screens, and a bench has one. Use it in a study, with "
                "the preset link or turbulence.screens = 4 or more."
            )
        return self

    def path_rytov(self, geometry: Geometry) -> float:
        """The plane-wave Rytov variance: the setting, or what a slant path's profile gives."""
        if self.profile == "uniform":
            return self.rytov
        return rytov_variance(self._layers(geometry), geometry)

    def weather(self, geometry: Geometry) -> Weather:
        direction = self.wind_direction_deg
        return Weather(
            self._layers(geometry),
            Spectrum(
                geometry.aperture_m, self.inner_scale_mm * 1e-3, self.outer_scale_m or math.inf
            ),
            self.wind_mean_m_s,
            self.wind_std_m_s,
            None if direction is None else math.radians(direction),
            self.independent_directions,
            (self.boiling_ms or math.inf) * 1e-3,
        )

    def _layers(self, geometry: Geometry) -> tuple[Layer, ...]:
        if self.profile == "uniform":
            return uniform_layers(self.rytov, geometry, self.screens)
        path = SlantPath(math.radians(self.zenith_deg), self.station_height_m, self.downlink)
        return slant_layers(self._profile(), path, geometry, self.screens)

    def _profile(self) -> Profile:
        if self.profile_file is None:
            return HufnagelValley(self.ground_cn2, self.high_wind_m_s)
        return Tabulated(*read_cn2_profile(self.profile_file))
