"""The table [turbulence]."""

import math

from pydantic import Field

from drivers.settings import Settings
from labtm.optics.atmosphere import Weather
from labtm.optics.geometry import Geometry
from labtm.optics.screens import Spectrum
from labtm.optics.turbulence import uniform_layers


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
    inner_scale_mm: float = Field(default=0.0, ge=0, le=1000, description="Inner scale; 0 is none.")
    outer_scale_m: float | None = Field(
        default=None, ge=1e-4, le=1e6, description="Outer scale; by default infinite."
    )

    def weather(self, geometry: Geometry) -> Weather:
        direction = self.wind_direction_deg
        return Weather(
            uniform_layers(self.rytov, geometry, self.screens),
            Spectrum(
                geometry.aperture_m, self.inner_scale_mm * 1e-3, self.outer_scale_m or math.inf
            ),
            self.wind_mean_m_s,
            self.wind_std_m_s,
            None if direction is None else math.radians(direction),
            self.independent_directions,
        )
