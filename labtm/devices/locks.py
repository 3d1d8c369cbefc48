"""Keeps a second labtm off devices that one is using. A lock dies with its process."""

import hashlib
import os
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from drivers import CameraSettings, DeviceError, SlmSettings
from drivers.awake import keeping_awake
from drivers.settings import DeviceSettings, SerialSettings
from labtm.files.locks import LockHeldError, hold_lock

_FOR_ALL_USERS = 0o666


def claim_devices(devices: Mapping[str, DeviceSettings]) -> ExitStack:
    """Claim each named device, and keep the computer awake; closing the result ends both."""
    names = {_identity(settings): name for name, settings in devices.items()}
    with ExitStack() as claims:
        for identity, name in names.items():
            digest = hashlib.sha256(identity.encode()).hexdigest()[:20]
            path = Path(tempfile.gettempdir()) / f"labtm-{digest}.lock"
            try:
                claims.enter_context(hold_lock(path, _FOR_ALL_USERS))
            except (LockHeldError, PermissionError):
                raise DeviceError(
                    f"Another labtm is using {name}.",
                    "Close that window or end that run, then try again.",
                ) from None
        claims.enter_context(keeping_awake())
        return claims.pop_all()


def any_device_is_claimed() -> bool:
    """Whether any labtm on this computer, this one included, has a real device open."""
    for path in Path(tempfile.gettempdir()).glob("labtm-*.lock"):
        try:
            with hold_lock(path, _FOR_ALL_USERS):
                pass
        except LockHeldError:
            return True
        except PermissionError:
            continue  # another user's file, which stays behind when its lock has ended
    return False


def _identity(settings: DeviceSettings) -> str:
    if isinstance(settings, SerialSettings) and settings.port:
        return f"port {settings.port.upper()}"
    if isinstance(settings, SlmSettings) and settings.display is not None:
        return f"display {os.environ.get('DISPLAY', '')} {settings.display}"
    if isinstance(settings, CameraSettings):
        return f"camera {settings.driver} {settings.serial} {settings.producers}"
    return f"{type(settings).__name__} {settings.driver} {sorted(settings.options.items())}"
