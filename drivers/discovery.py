"""Lists what is connected. Any thread may call these, also while devices are open.

Displays and cameras are listed by a child process, which takes about a second. Each function
raises DeviceError if it cannot look.
"""

from dataclasses import dataclass

from drivers.child import call_in_child
from drivers.errors import DeviceError, reported_as
from drivers.genicam.producers import FoundCamera, cameras_of, usable_producers
from drivers.registry import BUILT_IN, Kind, installed_drivers
from drivers.settings import CameraSettings
from drivers.slm.displays import Display, connected_displays


@dataclass(frozen=True)
class SerialPort:
    name: str
    description: str

    def __str__(self) -> str:
        return f"{self.name}: {self.description}"


@dataclass(frozen=True)
class DriverName:
    kind: Kind
    name: str
    is_plug_in: bool


def list_displays() -> list[Display]:
    """The monitors, by the numbers that a panel's `display` takes."""
    crash = DeviceError("Listing the displays crashed.", "Update the graphics driver.")
    return [Display(**fields) for fields in call_in_child(connected_displays, crash=crash)]


def list_cameras(settings: CameraSettings) -> list[FoundCamera]:
    """The GenICam cameras that the settings' producers offer."""
    crash = DeviceError(
        "A GenTL producer crashed or hung while it looked for cameras.",
        "Name only your camera maker's .cti file in the camera's `producers`.",
    )
    producers = map(str, usable_producers(settings.producers))
    return [FoundCamera(**fields) for fields in call_in_child(cameras_of, *producers, crash=crash)]


def list_serial_ports() -> list[SerialPort]:
    """The serial ports; none is opened."""
    with reported_as("The serial ports cannot be listed", "Reinstall pyserial."):
        from serial.tools.list_ports import comports

        return [SerialPort(port.device, port.description) for port in sorted(comports())]


def list_drivers() -> list[DriverName]:
    """The drivers of real devices: built in, and from other packages."""
    return [
        DriverName(kind, name, name not in built_in)
        for kind, built_in in BUILT_IN.items()
        for name in installed_drivers(kind)
    ]
