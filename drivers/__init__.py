"""The hardware layer: device protocols, their errors and the real drivers. It knows no optics.

Importing it loads no vendor library; opening a device does.
"""

from drivers.errors import DeviceError, DeviceOpenError, DeviceTimeoutError, ShutterNotClosedError
from drivers.protocols import Camera, DeviceInfo, Frame, PowerMeter, Roi, Rotator, Shutter, Slm
from drivers.settings import (
    CameraSettings,
    PowerMeterSettings,
    RotatorSettings,
    ShutterSettings,
    SlmSettings,
)

__all__ = [
    "Camera",
    "CameraSettings",
    "DeviceError",
    "DeviceInfo",
    "DeviceOpenError",
    "DeviceTimeoutError",
    "Frame",
    "PowerMeter",
    "PowerMeterSettings",
    "Roi",
    "Rotator",
    "RotatorSettings",
    "Shutter",
    "ShutterNotClosedError",
    "ShutterSettings",
    "Slm",
    "SlmSettings",
]
