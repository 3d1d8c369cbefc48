"""The table [turbulence]."""

import math
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from drivers.settings import Settings, setting
from labtm.files.cn2_profile import read_cn2_profile
from labtm.optics.atmosphere import Weather
from labtm.optics.geometry import Geometry
from labtm.optics.profiles import HufnagelValley, Profile, SlantPath, Tabulated, slant_layers
from labtm.optics.screens import Spectrum
from labtm.optics.turbulence import (
    Layer,
    leverage,
    rytov_variance,
    uniform_cn2,
    uniform_layers,
    uniform_rytov,
)

STRENGTHS = ("turbulence.rytov", "turbulence.cn2", "turbulence.r0_mm")
"""The ways to state the strength of uniform turbulence."""
_STRONGEST = 50
_FARTHEST_BELOW_TABLE_M = 100  # Near the ground, Cn² changes severalfold over this height.
# Above this height, Cn² integrates to about 2e-13 m^(1/3). The limit would give an r₀ of 2 cm.
_FREE_AIR_M, _STRONGEST_FREE_AIR = 2000, 1e-11

# The profiles that read each setting. Under another, a changed value would be silently ignored.
_READ_BY = {
    "cn2": ("uniform",),
    "r0_mm": ("uniform",),
    "rytov": ("uniform",),
    "profile_file": ("table",),
    "ground_cn2": ("hufnagel-valley",),
    "high_wind_m_s": ("hufnagel-valley",),
    "zenith_deg": ("hufnagel-valley", "table"),
    "station_height_m": ("hufnagel-valley", "table"),
    "downlink": ("hufnagel-valley", "table"),
}
_DIRECTIONS = {False: "one wind direction", True: "independent wind directions"}


class TurbulenceSettings(Settings):
    """The turbulence along the path. On the bench, SLM 2 shows it as a phase screen."""

    rytov: float = setting(1.0, "Rytov variance", ge=0, le=_STRONGEST, step=0.1)
    """The strength of the turbulence, as the plane-wave Rytov variance of the whole path. If cn2
    or r0_mm is given in its place, it follows from that."""
    cn2: float | None = setting(None, "Cn²", ge=0, le=1, notable=True, phrase="Cn2 {} m^(-2/3)")
    """The strength of the turbulence, as its structure constant Cn² in m^(-2/3)."""
    r0_mm: float | None = setting(None, "Fried parameter", ge=1e-3, le=1e9, notable=True)
    """The strength of the turbulence, as the plane-wave Fried parameter of the whole path at the
    laser's wavelength."""
    screens: int = setting(1, "phase screens", ge=1, le=100, phrase="{} phase screens")
    """The number of phase screens along the path. A bench has one, and a study may have more."""
    wind_mean_m_s: float = setting(0.095, "mean wind speed", ge=0, le=300, step=0.01)
    """The mean speed of the wind that moves the screens."""
    wind_std_m_s: float = setting(0.032, "wind speed spread", ge=0, le=100, step=0.01)
    """The standard deviation of the wind speed, which is drawn at random for each screen and
    realization."""
    wind_direction_deg: float | None = setting(None, "wind direction", ge=-360, le=360, step=15)
    """The direction in which the wind blows, measured from +x towards +y. By default, it is drawn
    from the seed."""
    independent_directions: bool = setting(
        False, "wind directions", choices=_DIRECTIONS, notable=True
    )
    """Give each screen in each realization a random wind direction of its own."""
    boiling_ms: float | None = setting(
        None, "boiling time", ge=0.001, le=1e9, unset="no boiling", typical=25, notable=True
    )
    """The time in which eddies as wide as the aperture change their shape (boiling). By default,
    the turbulence is frozen and only moves with the wind."""
    inner_scale_mm: float = setting(0.0, "inner scale", ge=0, le=1000)
    """The inner scale of the turbulence. 0 means that there is none."""
    outer_scale_m: float | None = setting(
        None, "outer scale", ge=1e-4, le=1e6, unset="infinite outer scale", typical=10, notable=True
    )
    """The outer scale of the turbulence. By default, it is infinite."""
    profile: Literal["uniform", "hufnagel-valley", "table"] = setting(
        "uniform", "profile", notable=True
    )
    """How Cn² varies along the path. hufnagel-valley and table describe a slant path through the
    atmosphere, which only a study can simulate."""
    profile_file: Path | None = setting(None, "profile file")
    """The file for the profile table. Its two columns are the height above the ground and Cn² in
    m^(-2/3)."""
    ground_cn2: float = setting(1.7e-14, "Cn² at the ground", ge=0, le=1e-10)
    """The Hufnagel-Valley profile's Cn² near the ground (its parameter A), in m^(-2/3)."""
    high_wind_m_s: float = setting(21.0, "high wind", ge=0, le=100)
    """The Hufnagel-Valley profile's rms wind speed at high altitude."""
    zenith_deg: float = setting(0.0, "zenith angle", ge=0, le=90)
    """The angle of a slant path from the vertical, at its lower end."""
    station_height_m: float = setting(0.0, "station height", ge=0, le=100_000)
    """The height of a slant path's lower end above the ground."""
    downlink: bool = setting(False, "downlink")
    """Put the receiver, not the transmitter, at the lower end of a slant path."""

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
        if self.cn2 is not None and self.r0_mm is not None:
            raise ValueError(
                "turbulence.cn2 and turbulence.r0_mm both state the strength. Give one of them."
            )
        if self.profile == "table" and self.profile_file is None:
            raise ValueError('The profile "table" has no file. Set turbulence.profile_file.')
        if self.profile != "uniform" and self.screens < 2:
            raise ValueError(
                "A slant path needs several screens, at least 2, and a bench has one. Use it in "
                "a study, with the preset link or turbulence.screens = 4 or more."
            )
        return self

    def on_path(self, geometry: Geometry) -> Self:
        """These settings, with the Rytov variance that `cn2` or `r0_mm` means on this path."""
        cn2 = self.cn2 if self.r0_mm is None else uniform_cn2(self.r0_mm * 1e-3, geometry)
        if cn2 is None:
            return self
        # A stated r₀ is that of the screen, wherever it stands.
        rytov = uniform_rytov(cn2, geometry) * (1 if self.r0_mm is None else leverage(geometry))
        if rytov > _STRONGEST:
            key = "turbulence.cn2" if self.r0_mm is None else "turbulence.r0_mm"
            raise ValueError(
                f"{key} gives this path a Rytov variance of {rytov:.3g}, and labtm accepts up to "
                f"{_STRONGEST}. Check its unit, or choose weaker turbulence or a shorter path."
            )
        return self.model_copy(update={"rytov": rytov})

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

    def profile_warnings(self, geometry: Geometry) -> list[str]:
        """Doubts whether a table holds Cn² at heights above the ground, whatever it says."""
        if not isinstance(table := self._profile(), Tabulated):
            return []
        lowest, highest = self._path().heights(np.array([0, geometry.length_m]))
        first, last = table.heights_m[[0, -1]]
        name, warnings = f"The table {self.profile_file}", []
        if first - lowest > _FARTHEST_BELOW_TABLE_M:
            reach = (
                f"The path ends at {highest:.0f} m and never reaches it"
                if highest < first
                else f"The path starts at {lowest:.0f} m"
            )
            warnings.append(
                f"{name} begins at a height of {first:g} m. {reach}, so its first row is used for "
                "all the air below. If its heights are above sea level, subtract the site's "
                "altitude; otherwise add a row for the ground."
            )
        if lowest >= last:
            warnings.append(
                f"{name} ends at a height of {last:g} m, below the whole path, which therefore has "
                "no turbulence. Check turbulence.station_height_m, which counts from the ground."
            )
        aloft = np.linspace(max(first, _FREE_AIR_M), last, 2000)
        if table(aloft).mean() * (last - aloft[0]) > _STRONGEST_FREE_AIR:
            row = np.argmax(table.cn2 * table.heights_m * (table.heights_m >= _FREE_AIR_M))
            warnings.append(
                f"{name} has {table.cn2[row]:.2g} at {table.heights_m[row] / 1e3:g} km, which is "
                "far too much for Cn² in that air. If its values are integrals over layers, in "
                "m^(1/3), divide each by the thickness of its layer."
            )
        return warnings

    def _path(self) -> SlantPath:
        return SlantPath(math.radians(self.zenith_deg), self.station_height_m, self.downlink)

    def _layers(self, geometry: Geometry) -> tuple[Layer, ...]:
        if self.profile == "uniform":
            return uniform_layers(self.rytov, geometry, self.screens)
        return slant_layers(self._profile(), self._path(), geometry, self.screens)

    def _profile(self) -> Profile:
        if self.profile_file is None:
            return HufnagelValley(self.ground_cn2, self.high_wind_m_s)
        return Tabulated(*read_cn2_profile(self.profile_file))
