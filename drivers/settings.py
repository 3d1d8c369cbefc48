"""What a driver needs to know to open its device: the hardware keys of bench.toml."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Options = Annotated[
    dict[str, str | int | float | bool],
    Field(description="Further keyword arguments for the driver, passed on as they are."),
]


class Settings(BaseModel):
    """A table of settings: immutable, finite, and with no unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class SlmSettings(Settings):
    """The settings with which a driver opens a spatial light modulator."""

    driver: str = Field(
        default="simulated",
        description="simulated, screen, holoeye, meadowlark, santec, hamamatsu, plm, or a plug-in.",
    )
    width_px: int = Field(default=1920, ge=64, le=8192, description="Panel width.")
    height_px: int = Field(default=1080, ge=64, le=8192, description="Panel height.")
    pitch_um: float = Field(default=8.0, ge=1, le=100, description="Pixel pitch.")
    bit_depth: int = Field(default=8, ge=4, le=12, description="Bits a pixel.")
    display: int | None = Field(
        default=None, ge=0, le=31, description="Number of the monitor that is the panel."
    )
    allow_main_display: bool = Field(
        default=False, description="Allow holograms on the main monitor."
    )
    check_covering: bool = Field(
        default=True, description="Watch for other windows over the hologram on a monitor."
    )
    options: Options = {}


class CameraSettings(Settings):
    """The settings with which a driver opens a polarization camera."""

    driver: str = Field(
        default="simulated", description="simulated, genicam, thorcam, or a plug-in."
    )
    serial: str | None = Field(
        default=None, description="Serial number; needed where there are several cameras."
    )
    producers: tuple[Path, ...] = Field(
        default=(), description="GenTL .cti files; by default those on GENICAM_GENTL64_PATH."
    )
    pixel_format: str | None = Field(
        default=None, description="Such as Polarized12p; by default the camera's deepest mosaic."
    )
    timeout_s: float = Field(
        default=2.0, gt=0, le=600, description="Wait for a frame this long, plus its exposure."
    )
    options: Options = {}


class SerialSettings(Settings):
    """The settings that all devices on a serial port have."""

    driver: str
    port: str | None = Field(default=None, description="Serial port, such as COM3.")
    address: str = Field(
        default="0", pattern="^[0-9A-Fa-f]$", description="Elliptec bus address, 0 to F."
    )
    timeout_s: float = Field(default=5.0, gt=0, le=600, description="Longest wait for a move.")
    options: Options = {}


class ShutterSettings(SerialSettings):
    """The settings of the laser's shutter."""

    driver: str = Field(
        default="auto",
        description="manual, sc10, ell6, or a plug-in. "
        "auto is simulated on a simulated bench and manual on a real one.",
    )
    open_position: Literal["forward", "backward"] = Field(
        default="forward", description="The end of an ELL6 slider's travel at which light passes."
    )


class RotatorSettings(SerialSettings):
    """The settings with which a driver opens a wave plate's mount."""

    driver: str = Field(
        default="auto",
        description="manual, ell14, or a plug-in. "
        "auto is simulated on a simulated bench and manual on a real one.",
    )
