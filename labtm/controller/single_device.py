"""One device that is open without the others, to be tried or aligned."""

import time
from contextlib import ExitStack
from typing import Any

from drivers import DeviceInfo, PowerMeter
from labtm.config import Config
from labtm.config.schema import device_tables, ruled_out_by, setting_value, table_title
from labtm.controller.connection import open_rig
from labtm.devices.rig import PLATES, Plate
from labtm.devices.single_device import open_device
from labtm.errors import InputError

_IDLE_S = 0.05


class SingleDevice:
    """The open `device` of one table of the settings, such as "slm1".

    `lit` is a shutter's state and `plates_deg` a mount's angle, as the device last reported it.
    Closing flattens a panel or closes a shutter, and releases the device.
    """

    def __init__(self, config: Config, name: str) -> None:
        self.name, self.lit = name, False
        self.plates_deg: dict[str, float] = {}
        with ExitStack() as closing:
            self.device: Any = _open(config, name, closing)
            self._read_position()
            self._closing = closing.pop_all()

    def identities(self) -> dict[str, DeviceInfo]:
        return {self.name: self.device.info}

    def set_light(self, lit: bool) -> None:
        self._require("shutter")
        self.device.set_open(lit)
        self._read_position()

    def turn(self, plate: Plate, angle_deg: float) -> None:
        self._require(plate)
        self.device.move_to(angle_deg)
        self._read_position()

    def read(self) -> None:
        """As a monitor, it has nothing to show, and only lets a moment pass."""
        time.sleep(_IDLE_S)

    def close(self) -> None:
        self._closing.close()

    def _require(self, name: str) -> None:
        if name != self.name:
            raise InputError(f"Only {self.name} is open.", "Close it, and connect all devices.")

    def _read_position(self) -> None:
        if self.name == "shutter":
            self.lit = self.device.is_open()
        elif self.name in PLATES:
            self.plates_deg = {self.name: self.device.angle_deg()}


class PowerMonitor:
    """A monitor that reads a power meter, in watts."""

    def __init__(self, meter: PowerMeter) -> None:
        self._meter = meter

    def read(self) -> float:
        return float(self._meter.power_w())


def _open(config: Config, name: str, closing: ExitStack) -> Any:
    """A simulated device exists only as a part of the twin, whose other devices stay at rest."""
    if name not in device_tables(config):
        key = ruled_out_by(config, f"{name}.driver") or f"{name}.driver"
        raise InputError(
            f"This bench has no {table_title(name)}, because {key} is "
            f'"{setting_value(config, key)}".',
            f"Change {key} if it has one.",
        )
    if (driver := getattr(config, name).driver) == "manual" and not config.simulate:
        raise InputError(
            f"There is nothing to open, because {name} is operated by hand.",
            f"Choose the device's driver as {name}.driver.",
        )
    if config.simulate or (config.simulated and driver in ("auto", "simulated")):
        rig, _ = open_rig(config)
        return getattr(closing.enter_context(rig).devices, name)
    return closing.enter_context(open_device(config, name))
