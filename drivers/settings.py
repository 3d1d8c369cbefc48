"""What a driver needs to know to open its device: the hardware keys of bench.toml."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field


class Settings(BaseModel):
    """A table of settings: immutable, finite, and with no unknown keys.

    The string below a field is its description, for the manual, bench.toml and the window.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


def setting(
    default: Any,
    title: str,
    *,
    choices: Mapping[Any, str] | None = None,
    unset: str = "",
    phrase: str = "",
    step: float = 1,
    typical: float = 0,
    notable: bool = False,
    only_with: Mapping[str, tuple[Any, ...]] | None = None,
    not_with: Mapping[str, tuple[Any, ...]] | None = None,
    drivers: tuple[str, ...] = (),
    group: str = "",
    **limits: Any,
) -> Any:
    """A field of a table, with all that forms and summaries need. Its name ends in its unit.

    `title` names it within a sentence. `choices` has words for its values, `unset` for leaving it
    out, and `phrase` for stating a number, as in "{} steps of latency". A form counts in steps of
    `step`, and starts from `typical` where the setting was left out. A `notable` setting is stated
    with the results unless it has its default. It has an effect `only_with` these values of other
    settings, by dotted key or by name within its table, and `not_with` those. If only some built-in
    `drivers` read it, they are named; a plug-in may read any. A form shows it under the heading
    `group`. The `limits` are pydantic's.
    """
    described: dict[str, Any] = {
        "choices": [list(choice) for choice in (choices or {}).items()],
        "only_with": {key: list(values) for key, values in (only_with or {}).items()},
        "not_with": {key: list(values) for key, values in (not_with or {}).items()},
        "unset": unset,
        "phrase": phrase,
        "step": step,
        "typical": typical,
        "notable": notable,
        "drivers": list(drivers),
        "group": group,
    }
    return Field(default=default, title=title, json_schema_extra=described, **limits)


Options = dict[str, str | int | float | bool]
EVERY_DRIVER = "*"
"""Among a setting's `drivers`, this stands for all that open a real device."""
MONITOR_DRIVERS = ("screen", "plm")
_REAL, _GENICAM = (EVERY_DRIVER,), ("genicam",)
_ADDRESSES = {digit: digit for digit in "0123456789ABCDEF"}


class SlmSettings(Settings):
    """The settings with which a driver opens a spatial light modulator."""

    driver: str = setting("simulated", "driver")
    """The SLM's driver: simulated, screen (any panel or DMD that is connected like a monitor),
    holoeye, meadowlark, santec, hamamatsu, plm, vialux, or the name of a plug-in."""
    width_px: int = setting(1920, "width", ge=64, le=8192)
    """The panel's width."""
    height_px: int = setting(1080, "height", ge=64, le=8192)
    """The panel's height."""
    pitch_um: float = setting(8.0, "pixel pitch", ge=1, le=100, step=0.1)
    """The distance between the centres of neighbouring pixels."""
    bit_depth: int = setting(8, "bit depth", ge=1, le=12)
    """The number of bits per pixel. 8 bits give 256 grey levels. A DMD, whose mirrors are on or
    off, has 1."""
    display: int | None = setting(
        None, "display", ge=0, le=31, unset="none", drivers=MONITOR_DRIVERS
    )
    """The panel's number among the computer's displays. `labtm displays` lists them."""
    allow_main_display: bool = setting(False, "allow the main display")
    """Allow holograms on the main monitor."""
    check_covering: bool = setting(True, "watch for windows", drivers=MONITOR_DRIVERS)
    """Watch for other windows that cover the hologram, on a panel that is connected like a
    monitor."""
    options: Options = setting({}, "driver options", drivers=_REAL)
    """Further options for the driver, which are passed on to it unchanged."""

    @property
    def has_mirrors(self) -> bool:
        """Whether it is a DMD, whose mirrors are on (1) or off (0)."""
        return self.bit_depth == 1


class CameraSettings(Settings):
    """The settings with which a driver opens a camera."""

    driver: str = setting("simulated", "driver")
    """The camera's driver: simulated, genicam, thorcam, micromanager, or the name of a plug-in."""
    serial: str | None = setting(
        None, "serial number", unset="the only camera", drivers=("genicam", "thorcam")
    )
    """The camera's serial number. It is needed only if several cameras are connected."""
    producers: tuple[Path, ...] = setting(
        (), "GenTL producer", unset="those installed", drivers=_GENICAM
    )
    """The GenTL producers (.cti files from the camera's maker) through which to reach the camera.
    By default, those on GENICAM_GENTL64_PATH are tried."""
    pixel_format: str | None = setting(
        None, "pixel format", unset="the best raw format", drivers=_GENICAM
    )
    """The camera's pixel format, such as Polarized12p. By default, labtm chooses the best raw
    format that the camera offers."""
    timeout_s: float = setting(2.0, "time-out", gt=0, le=600, drivers=_REAL)
    """How long to wait for a frame, in addition to its exposure time."""
    options: Options = setting({}, "driver options", drivers=_REAL)
    """Further options for the driver, which are passed on to it unchanged."""


class SerialSettings(Settings):
    """The settings that all devices on a serial port have."""

    driver: str
    port: str | None = setting(None, "port", unset="none", drivers=_REAL)
    """The device's serial port, such as COM3."""
    address: str = setting(
        "0", "address", pattern="^[0-9A-Fa-f]$", choices=_ADDRESSES, drivers=("ell6", "ell14")
    )
    """The device's address on the Elliptec bus is one character from 0 to F."""
    timeout_s: float = setting(5.0, "time-out", gt=0, le=600, drivers=_REAL)
    """How long to wait for the device to finish a move."""
    options: Options = setting({}, "driver options", drivers=_REAL)
    """Further options for the driver, which are passed on to it unchanged."""


class ShutterSettings(SerialSettings):
    """The settings of the laser's shutter."""

    driver: str = setting("auto", "driver")
    """The shutter's driver: manual (you block the laser by hand), sc10, ell6, or the name of a
    plug-in. auto means simulated on a simulated bench and manual on a real one."""
    open_position: Literal["forward", "backward"] = setting(
        "forward", "open position", drivers=("ell6",)
    )
    """The end of an ELL6 slider's travel at which light passes."""


class RotatorSettings(SerialSettings):
    """The settings with which a driver opens a wave plate's mount."""

    driver: str = setting("auto", "driver")
    """The mount's driver: manual (you turn the plate by hand), ell14, or the name of a plug-in.
    auto means simulated on a simulated bench and manual on a real one."""


class PowerMeterSettings(Settings):
    """The settings of a power meter behind the real fibre."""

    driver: str = setting("none", "driver")
    """The meter's driver: none, simulated, pm100, or the name of a plug-in."""
    timeout_s: float = setting(5.0, "time-out", gt=0, le=600, drivers=_REAL)
    """How long to wait for a reading."""
    options: Options = setting({}, "driver options", drivers=_REAL)
    """Further options for the driver, which are passed on to it unchanged."""


DeviceSettings = SlmSettings | CameraSettings | SerialSettings | PowerMeterSettings
