"""The devices of one bench, and how the real ones are opened."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, cast

from drivers import (
    Camera,
    DeviceError,
    DeviceInfo,
    DeviceOpenError,
    Rotator,
    Shutter,
    Slm,
    registry,
)
from drivers.clock import SystemClock
from drivers.protocols import Clock, Device, PowerMeter
from labtm.config import Config
from labtm.config.schema import device_tables
from labtm.devices.locks import claim_devices
from labtm.devices.shutdown import attempt, close_shutter
from labtm.devices.watchdog import open_watched
from labtm.errors import InputError

_OPENERS: dict[str, Callable[[Any], Device]] = {
    "slm1": registry.open_slm,
    "slm2": registry.open_slm,
    "camera": registry.open_camera,
    "shutter": registry.open_shutter,
    "half_wave_plate": registry.open_rotator,
    "quarter_wave_plate": registry.open_rotator,
    "power_meter": registry.open_power_meter,
}
BY_HAND = ("auto", "manual")


@dataclass(frozen=True)
class Devices:
    """The open devices of a bench, named as in bench.toml. None is absent, or worked by hand.

    Only a simulated bench can `move_medium` by itself, into the beam (True) or out of it.
    """

    slm1: Slm
    slm2: Slm | None
    camera: Camera
    clock: Clock
    shutter: Shutter | None = None
    half_wave_plate: Rotator | None = None
    quarter_wave_plate: Rotator | None = None
    power_meter: PowerMeter | None = None
    move_medium: Callable[[bool], None] | None = None
    claims: ExitStack = field(default_factory=ExitStack)

    def by_name(self) -> dict[str, Device]:
        return {name: getattr(self, name) for name in _OPENERS if getattr(self, name) is not None}

    def identities(self) -> dict[str, DeviceInfo]:
        return {name: device.info for name, device in self.by_name().items()}


def open_real_devices(config: Config) -> Devices:
    """Open all that the settings name. If any fails, none stays open and one error lists each."""
    wanted = {name: getattr(config, name) for name in device_tables(config)}
    if simulated := [name for name, settings in wanted.items() if settings.driver == "simulated"]:
        raise InputError(
            f"Real and simulated devices cannot be mixed, but {' and '.join(simulated)} "
            f"{'is' if len(simulated) == 1 else 'are'} simulated and the rest are real.",
            "Name a real driver for each panel and for the camera, or simulate them all.",
        )
    wanted = {
        name: settings
        for name, settings in wanted.items()
        if name in ("slm1", "slm2", "camera") or settings.driver not in BY_HAND
    }
    if config.has_slm2:
        registry.check_distinct_panels(config.slm1, config.slm2)
    opened: dict[str, Any] = {"slm2": None}
    failures: dict[str, DeviceError] = {}
    with ExitStack() as undo:
        claims = undo.enter_context(claim_devices(wanted))
        for name in wanted:
            try:
                opened[name] = open_named_device(name, config)
                undo.callback(attempt, f"release {name}", opened[name].close)
            except DeviceError as error:
                failures[name] = error
        if failures and "shutter" in opened:
            # An earlier fault may have left it open, and no rig will be there to close it.
            try:
                close_shutter(opened["shutter"])
            except DeviceError as error:
                failures["shutter"] = error
        if failures:
            raise DeviceOpenError(failures)
        undo.pop_all()
    return Devices(clock=SystemClock(), claims=claims, **opened)


def open_named_device(name: str, config: Config) -> Any:
    """Open the device of one table of the settings, such as "slm1". The caller claims it first."""
    device = open_watched(name, _OPENERS[name], getattr(config, name))
    if name.startswith("slm"):
        with ExitStack() as undo:
            undo.callback(attempt, f"release {name}", device.close)
            _check_panel(name, cast(Slm, device), config)
            undo.pop_all()
    return device


def _check_panel(name: str, slm: Slm, config: Config) -> None:
    settings = getattr(config, name)
    if (*slm.shape, slm.bit_depth) != (settings.height_px, settings.width_px, settings.bit_depth):
        raise DeviceError(
            f"The panel has {slm.shape[1]}×{slm.shape[0]} pixels of {slm.bit_depth} bits, which is "
            "not what the settings say.",
            f"Set {name}.width_px, {name}.height_px and {name}.bit_depth to these values.",
        )
