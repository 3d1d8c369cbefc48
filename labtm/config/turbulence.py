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
    """The turbulence along the path. On the bench, SLM 2 shows it as a phase screen."""

    rytov: float = Field(
        default=1.0,
        ge=0,
        le=50,
        description=(
            "The strength of the turbulence, as the plane-wave Rytov variance of the whole path."
        ),
    )
    screens: int = Field(
        default=1,
        ge=1,
        le=100,
        description=(
            "The number of phase screens along the path. A bench has one, and a study may have "
            "more."
        ),
    )
    wind_mean_m_s: float = Field(
        default=0.095,
        ge=0,
        le=300,
        description="The mean speed of the wind that moves the screens.",
    )
    wind_std_m_s: float = Field(
        default=0.032,
        ge=0,
        le=100,
        description=(
            "The standard deviation of the wind speed, which is drawn at random for each screen "
            "and realization."
        ),
    )
    wind_direction_deg: float | None = Field(
        default=None,
        ge=-360,
        le=360,
        description=(
            "The direction in which the wind blows, measured from +x towards +y. By default, it "
            "is drawn from the seed."
        ),
    )
    independent_directions: bool = Field(
        default=False,
        description="Give each screen in each realization a random wind direction of its own.",
    )
    boiling_ms: float | None = Field(
        default=None,
        ge=0.001,
        le=1e9,
        description=(
            "The time in which eddies as wide as the aperture change their shape (boiling). By "
            "default, the turbulence is frozen and only moves with the wind."
        ),
    )
    inner_scale_mm: float = Field(
        default=0.0,
        ge=0,
        le=1000,
        description="The inner scale of the turbulence. 0 means that there is none.",
    )
    outer_scale_m: float | None = Field(
        default=None,
        ge=1e-4,
        le=1e6,
        description="The outer scale of the turbulence. By default, it is infinite.",
    )
    profile: Literal["uniform", "hufnagel-valley", "table"] = Field(
        default="uniform",
        description=(
            "How Cn² varies along the path. hufnagel-valley and table describe a slant path "
            "through the atmosphere, which only a study can simulate."
        ),
    )
    profile_file: Path | None = Field(
        default=None,
        description=(
            "The file for the profile table. Its two columns are the height above the ground and "
            "Cn² in m^(-2/3)."
        ),
    )
    ground_cn2: float = Field(
        default=1.7e-14,
        ge=0,
        le=1e-10,
        description=(
            "The Hufnagel-Valley profile's Cn² near the ground (its parameter A), in m^(-2/3)."
        ),
    )
    high_wind_m_s: float = Field(
        default=21.0,
        ge=0,
        le=100,
        description="The Hufnagel-Valley profile's rms wind speed at high altitude.",
    )
    zenith_deg: float = Field(
        default=0.0,
        ge=0,
        le=90,
        description="The angle of a slant path from the vertical, at its lower end.",
    )
    station_height_m: float = Field(
        default=0.0,
        ge=0,
        le=100_000,
        description="The height of a slant path's lower end above the ground.",
    )
    downlink: bool = Field(
        default=False,
        description="Put the receiver, not the transmitter, at the lower end of a slant path.",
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
                "A slant path needs several screens, at least 2, and a bench has one. Use it in "
                "a study, with the preset link or turbulence.screens = 4 or more."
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
