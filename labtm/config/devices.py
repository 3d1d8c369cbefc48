"""The devices' tables: each driver's own keys, and what the optics need to know of the device."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, field_validator

from drivers import settings as hardware

Pixel = tuple[Annotated[int, Field(ge=0, le=16_384)], Annotated[int, Field(ge=0, le=16_384)]]
Sign = Literal[1, -1]


class PanelSettings(hardware.SlmSettings):
    """The settings that both panels have."""

    phase_sign: Sign = Field(default=1, description="1 if phase rises with grey level, else -1.")
    grey_2pi: float | None = Field(
        default=None, ge=8, le=8192, description="Grey level of 2π; by default 2**bit_depth."
    )
    phase_table: Path | None = Field(
        default=None, description="File with each grey level's phase, in place of grey_2pi."
    )
    flatness: Path | None = Field(
        default=None, description="The maker's flatness correction; its full range spans 2π."
    )
    settle_ms: float = Field(
        default=200.0, ge=0, le=10_000, description="From sending a frame until it has settled."
    )

    @field_validator("settle_ms")
    @classmethod
    def _not_seconds(cls, value: float) -> float:
        if 0 < value < 1:
            raise ValueError(
                f"A settle_ms of {value:g} is less than any panel here needs to take a frame. It "
                f"is in milliseconds: if you meant seconds, write {value * 1e3:g}; for no wait, 0."
            )
        return value


class Slm1Settings(PanelSettings):
    """The settings of SLM 1, which shows the holograms of the beam and of the reference."""

    beam_centre_px: Pixel | None = Field(
        default=None, description="[x, y] of the beam; by default the middle of the left half."
    )
    reference_centre_px: Pixel | None = Field(
        default=None, description="[x, y] of the reference; by default that of the right half."
    )
    carrier_period_px: float = Field(
        default=8.0, ge=3, le=64, description="Period of the diagonal carrier along x and along y."
    )
    carrier_direction: tuple[Literal[1, 0, -1], Literal[1, 0, -1]] = Field(
        default=(1, 1), description="Signs of the carrier along x and y."
    )
    order: Sign = Field(default=1, description="The diffraction order that the filter passes.")

    @property
    def beam_centre(self) -> tuple[int, int]:
        return self.beam_centre_px or (self.width_px // 4, self.height_px // 2)

    @property
    def reference_centre(self) -> tuple[int, int]:
        return self.reference_centre_px or (3 * self.width_px // 4, self.height_px // 2)

    def carrier(self, order: int) -> tuple[float, float]:
        """The frequency (x, y) of a diffraction order, in cycles a pixel."""
        x, y = self.carrier_direction
        return order * x / self.carrier_period_px, order * y / self.carrier_period_px


class Slm2Settings(PanelSettings):
    """The settings of SLM 2, which shows the turbulence."""

    beam_centre_px: Pixel | None = Field(
        default=None, description="[x, y] of the beam; by default the middle of the panel."
    )

    @property
    def beam_centre(self) -> tuple[int, int]:
        return self.beam_centre_px or (self.width_px // 2, self.height_px // 2)


class BenchCameraSettings(hardware.CameraSettings):
    """The settings of the polarization camera."""

    pitch_um: float = Field(default=3.45, ge=0.5, le=100, description="Pixel pitch.")
    exposure_ms: float | None = Field(
        default=None,
        ge=0.005,
        le=60_000,
        description="Exposure; by default the calibration's, or one period of 60 Hz.",
    )
    beam_centre_px: Pixel | None = Field(
        default=None, description="[x, y] of the beam; by default the middle of the sensor."
    )
    handedness: Sign = Field(
        default=1, description="-1 if the quarter-wave plate's axes are swapped."
    )


class WavePlateSettings(hardware.RotatorSettings):
    """The settings of a wave plate and its mount."""

    angle_deg: float | None = Field(
        default=None, ge=-360, le=360, description="Turn the mount here before measuring."
    )
