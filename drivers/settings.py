"""What a driver needs to know to open its device: the hardware keys of bench.toml."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Options = Annotated[
    dict[str, str | int | float | bool],
    Field(description="Further options for the driver, which are passed on to it unchanged."),
]


class Settings(BaseModel):
    """A table of settings: immutable, finite, and with no unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class SlmSettings(Settings):
    """The settings with which a driver opens a spatial light modulator."""

    driver: str = Field(
        default="simulated",
        description=(
            "The SLM's driver: simulated, screen (any panel that is connected like a monitor), "
            "holoeye, meadowlark, santec, hamamatsu, plm, or the name of a plug-in."
        ),
    )
    width_px: int = Field(default=1920, ge=64, le=8192, description="The panel's width.")
    height_px: int = Field(default=1080, ge=64, le=8192, description="The panel's height.")
    pitch_um: float = Field(
        default=8.0,
        ge=1,
        le=100,
        description="The distance between the centres of neighbouring pixels.",
    )
    bit_depth: int = Field(
        default=8,
        ge=4,
        le=12,
        description="The number of bits per pixel. 8 bits give 256 grey levels.",
    )
    display: int | None = Field(
        default=None,
        ge=0,
        le=31,
        description=(
            "The panel's number among the computer's displays. `labtm displays` lists them."
        ),
    )
    allow_main_display: bool = Field(
        default=False, description="Allow holograms on the main monitor."
    )
    check_covering: bool = Field(
        default=True,
        description=(
            "Watch for other windows that cover the hologram, on a panel that is connected like "
            "a monitor."
        ),
    )
    options: Options = {}


class CameraSettings(Settings):
    """The settings with which a driver opens a polarization camera."""

    driver: str = Field(
        default="simulated",
        description="The camera's driver: simulated, genicam, thorcam, or the name of a plug-in.",
    )
    serial: str | None = Field(
        default=None,
        description=(
            "The camera's serial number. It is needed only if several cameras are connected."
        ),
    )
    producers: tuple[Path, ...] = Field(
        default=(),
        description=(
            "The GenTL producers (.cti files from the camera's maker) through which to reach the "
            "camera. By default, those on GENICAM_GENTL64_PATH are tried."
        ),
    )
    pixel_format: str | None = Field(
        default=None,
        description=(
            "The camera's pixel format, such as Polarized12p. By default, labtm chooses the best "
            "raw format that the camera offers."
        ),
    )
    timeout_s: float = Field(
        default=2.0,
        gt=0,
        le=600,
        description="How long to wait for a frame, in addition to its exposure time.",
    )
    options: Options = {}


class SerialSettings(Settings):
    """The settings that all devices on a serial port have."""

    driver: str
    port: str | None = Field(default=None, description="The device's serial port, such as COM3.")
    address: str = Field(
        default="0",
        pattern="^[0-9A-Fa-f]$",
        description="The device's address on the Elliptec bus is one character from 0 to F.",
    )
    timeout_s: float = Field(
        default=5.0, gt=0, le=600, description="How long to wait for the device to finish a move."
    )
    options: Options = {}


class ShutterSettings(SerialSettings):
    """The settings of the laser's shutter."""

    driver: str = Field(
        default="auto",
        description=(
            "The shutter's driver: manual (you block the laser by hand), sc10, ell6, or the name "
            "of a plug-in. auto means simulated on a simulated bench and manual on a real one."
        ),
    )
    open_position: Literal["forward", "backward"] = Field(
        default="forward", description="The end of an ELL6 slider's travel at which light passes."
    )


class RotatorSettings(SerialSettings):
    """The settings with which a driver opens a wave plate's mount."""

    driver: str = Field(
        default="auto",
        description=(
            "The mount's driver: manual (you turn the plate by hand), ell14, or the name of a "
            "plug-in. auto means simulated on a simulated bench and manual on a real one."
        ),
    )
