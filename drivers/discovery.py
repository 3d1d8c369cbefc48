"""Lists what is connected. Any thread may call these, also while devices are open.

Displays and cameras are listed by a child process, which takes about a second. Each function
raises DeviceError if it cannot look.
"""

from dataclasses import dataclass

from drivers.child import call_in_child
from drivers.errors import DeviceError, reported_as
from drivers.genicam.producers import CameraSurvey, FoundCamera, survey, usable_producers
from drivers.protocols import Kind
from drivers.registry import BUILT_IN, installed_drivers
from drivers.settings import CameraSettings
from drivers.slm.displays import Display, connected_displays
from drivers.thorlabs.camera import connected_serials


@dataclass(frozen=True)
class SerialPort:
    """A serial port of this computer, and what the system knows of the device behind it."""

    name: str
    description: str

    def __str__(self) -> str:
        return f"{self.name}: {self.description}"


@dataclass(frozen=True)
class DriverName:
    """An installed driver: its kind of device, and the name that `driver` takes."""

    kind: Kind
    name: str
    is_plug_in: bool


def list_displays() -> list[Display]:
    """The monitors, by the numbers that a panel's `display` takes."""
    crash = DeviceError("Listing the displays crashed.", "Update the graphics driver.")
    return [Display(**fields) for fields in call_in_child(connected_displays, crash=crash)]


def survey_cameras(settings: CameraSettings) -> CameraSurvey:
    """Look for cameras: Thorlabs' if the settings name that driver, and else GenICam ones."""
    if settings.driver == "micromanager":
        raise DeviceError(
            "Micro-Manager's cameras cannot be listed.",
            "Choose one with the option `config`, or with `adapter` and `device`.",
        )
    if settings.driver != "thorcam":
        return survey(*usable_producers(settings.producers))
    crash = DeviceError("Thorlabs' SDK crashed while it looked for cameras.", "Reinstall ThorCam.")
    folder = str(settings.options.get("dll_path", ""))
    serials = call_in_child(connected_serials, folder, crash=crash)
    return CameraSurvey([FoundCamera("Thorlabs", "camera", serial) for serial in serials])


def list_cameras(settings: CameraSettings) -> list[FoundCamera]:
    """Each connected camera once. A fault in the search is raised only if none was found."""
    found = survey_cameras(settings)
    if found.faults and not found.offers:
        raise found.faults[0]
    return found.cameras()


def list_serial_ports() -> list[SerialPort]:
    """The serial ports; none is opened."""
    with reported_as("The serial ports cannot be listed", "Reinstall pyserial."):
        from serial.tools.list_ports import comports

        return [SerialPort(port.device, port.description) for port in sorted(comports())]


def list_drivers() -> list[DriverName]:
    """The drivers of real devices: built in, and from other packages."""
    return [
        DriverName(kind, name, entry.value != built_in.get(name))
        for kind, built_in in BUILT_IN.items()
        for name, entry in installed_drivers(kind).items()
    ]
