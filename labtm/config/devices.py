"""The devices' tables: each driver's own keys, and what the optics need to know of the device."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, ValidationInfo, field_validator

from drivers import settings as hardware
from drivers.settings import setting
from labtm.config.parts import NO_SAGNAC, ORDINARY_CAMERA, Cycles, part_setting

DEFAULT_EXPOSURE_S = 1 / 60

Pixel = tuple[Annotated[int, Field(ge=0, le=16_384)], Annotated[int, Field(ge=0, le=16_384)]]
Sign = Literal[1, -1]
MIRROR_CARRIER = 0.236, 0.146
"""A DMD's default carrier. These powers of the golden ratio are far from all simple fractions."""
_MIRRORS = {"bit_depth": (1,)}
_PHASE, _BEAMS, _FRAMES = "Phase", "Beams (x, y in px)", "Frames (x, y in px)"
_DIRECTIONS = {
    (x, y): ", ".join(
        f"{'+' if sign > 0 else '−'}{axis}" for sign, axis in ((x, "x"), (y, "y")) if sign
    )
    for x in (1, -1, 0)
    for y in (1, -1, 0)
    if x or y
}


class PanelSettings(hardware.SlmSettings):
    """The settings that both panels have."""

    phase_sign: Sign = setting(
        1, "phase with grey", choices={1: "rises", -1: "falls"}, not_with=_MIRRORS, group=_PHASE
    )
    """Use 1 if the phase rises with the grey level, and -1 if it falls."""
    grey_2pi: float | None = setting(
        None, "grey level of 2π", ge=8, le=8192, typical=256, not_with=_MIRRORS, group=_PHASE
    )
    """The grey level that gives a phase of 2π. By default, it is 2**bit_depth."""
    phase_table: Path | None = setting(
        None, "phase table", unset="none", not_with=_MIRRORS, group=_PHASE
    )
    """A file that gives the phase of each grey level. It is used in place of grey_2pi."""
    flatness: Path | None = setting(None, "flatness correction", unset="none", group=_PHASE)
    """The file with the maker's flatness correction. Its full range of values stands for 2π."""
    settle_ms: float = setting(200.0, "settling time", ge=0, le=10_000, step=10, group=_PHASE)
    """The time from sending a frame until the liquid crystal or the mirrors have settled."""

    @field_validator("settle_ms")
    @classmethod
    def _not_seconds(cls, value: float, info: ValidationInfo) -> float:
        if 0 < value < 1 and info.data.get("bit_depth") != 1:
            raise ValueError(
                f"A settle_ms of {value:g} is under the limit of 1 ms, and only a DMD "
                "settles so fast. It is in milliseconds: if you meant seconds, write "
                f"{value * 1e3:g}. For no wait at all, write 0."
            )
        return value


class Slm1Settings(PanelSettings):
    """The settings of SLM 1, which shows the holograms of the beam and of the reference."""

    modulation: str = part_setting("slm1.modulation", "modulation", notable=True, group=_BEAMS)
    """How the holograms are encoded. phase is Arrizón's method, for a phase-only panel. binary is
    Lee's, for a DMD, and needs a bit_depth of 1."""
    beam_centre_px: Pixel | None = setting(None, "beam centre", group=_BEAMS)
    """The centre [x, y] of the beam's hologram. By default, it is the middle of the panel's left
    half."""
    reference_centre_px: Pixel | None = setting(
        None, "reference centre", not_with=NO_SAGNAC, group=_BEAMS
    )
    """The centre [x, y] of the reference's hologram. By default, it is the middle of the panel's
    right half."""
    carrier_period_px: float = setting(
        8.0, "carrier period", ge=3, le=64, not_with=_MIRRORS, group=_BEAMS
    )
    """The period, along x and along y, of the carrier grating that deflects the light through the
    spatial filter."""
    carrier_direction: tuple[Literal[1, 0, -1], Literal[1, 0, -1]] = setting(
        (1, 1), "carrier direction", choices=_DIRECTIONS, not_with=_MIRRORS, group=_BEAMS
    )
    """The direction of the carrier grating, as its signs along [x, y]."""
    carrier_per_px: tuple[Cycles, Cycles] | None = setting(
        None, "carrier per pixel", step=0.01, group=_BEAMS
    )
    """The carrier grating [x, y] in cycles per pixel, in place of its period and direction. A DMD's
    must not repeat within a few mirrors, and is [0.236, 0.146] by default."""
    order: Sign = setting(1, "filtered order", choices={1: "+1", -1: "−1"}, group=_BEAMS)
    """The diffraction order that the spatial filter passes."""

    @property
    def beam_centre(self) -> tuple[int, int]:
        return self.beam_centre_px or (self.width_px // 4, self.height_px // 2)

    @property
    def reference_centre(self) -> tuple[int, int]:
        return self.reference_centre_px or (3 * self.width_px // 4, self.height_px // 2)

    def carrier(self, order: int) -> tuple[float, float]:
        """The frequency (x, y) of a diffraction order, in cycles per pixel."""
        if stated := self.carrier_per_px or (MIRROR_CARRIER if self.has_mirrors else None):
            return order * stated[0], order * stated[1]
        x, y = self.carrier_direction
        return order * x / self.carrier_period_px, order * y / self.carrier_period_px


class Slm2Settings(PanelSettings):
    """The settings of SLM 2, which shows the turbulence."""

    bit_depth: int = setting(8, "bit depth", ge=4, le=12)
    """The number of bits per pixel. 8 bits give 256 grey levels. A DMD cannot show a screen."""
    beam_centre_px: Pixel | None = setting(None, "beam centre", group=_BEAMS)
    """The centre [x, y] of the beam on the panel. By default, it is the panel's middle."""

    @property
    def beam_centre(self) -> tuple[int, int]:
        return self.beam_centre_px or (self.width_px // 2, self.height_px // 2)


class BenchCameraSettings(hardware.CameraSettings):
    """The settings of the camera."""

    pitch_um: float = setting(3.45, "pixel pitch", ge=0.5, le=100, step=0.05, group=_FRAMES)
    """The distance between the centres of neighbouring pixels."""
    exposure_ms: float | None = setting(
        None, "exposure", ge=0.005, le=60_000, typical=10, group=_FRAMES
    )
    """The exposure time. By default, it is the calibration's. Without a calibration it is 1/60 s,
    or a quarter of that for measured matrices, which focus the light."""
    beam_centre_px: Pixel | None = setting(None, "beam centre", group=_FRAMES)
    """The centre [x, y] of the beam on the sensor. By default, it is the sensor's middle."""
    handedness: Sign = setting(
        1,
        "handedness",
        choices={1: "+1 (usual)", -1: "−1 (plate's axes swapped)"},
        not_with=ORDINARY_CAMERA,
        group=_FRAMES,
    )
    """Use -1 if the quarter-wave plate's fast and slow axes are swapped, which would conjugate the
    measured field."""


class WavePlateSettings(hardware.RotatorSettings):
    """The settings of a wave plate and its mount."""

    angle_deg: float | None = setting(None, "angle for runs", ge=-360, le=360, step=0.5)
    """The angle to which the mount is turned before measuring. By default, it is not turned."""
