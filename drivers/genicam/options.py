"""Sets up the transport of a GigE camera, and applies the user's `options`."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from drivers.errors import DeviceError
from drivers.genicam.features import Features
from drivers.genicam.preparation import RESERVED
from drivers.protocols import SettingValue

_PACKET_SIZES = ("GevSCPSPacketSize", "DeviceStreamChannelPacketSize", "GVSPPacketSize")


def prepare_transport(modules: Sequence[Features], options: Mapping[str, SettingValue]) -> None:
    """Find the largest packet that gets through, and have lost packets sent again.

    Producers name these features differently, and those of USB cameras have none. What the options
    set is left to them. A refusal shows in the settings that are read back.
    """
    negotiate = not any(name in options for name in _PACKET_SIZES)
    wanted = {
        "StreamAutoNegotiatePacketSize": negotiate,
        "StreamPacketResendEnable": True,
        "GVSPAdjustPacketSize": negotiate,
    }
    for name, value in wanted.items():
        owner = _owner(modules, name)
        if owner is not None and name not in options and owner.can_set(name):
            with suppress(DeviceError):
                _apply(owner, name, value)


def apply_options(modules: Sequence[Features], options: Mapping[str, SettingValue]) -> None:
    """Set each feature, or run each command, on the first of the modules that has it."""
    for name, value in options.items():
        if name in RESERVED or name.startswith(("Trigger", "ExposureTime")):
            raise DeviceError(
                f"labtm sets the camera's {name} itself.", "Remove it from the camera's `options`."
            )
        if (owner := _owner(modules, name)) is None:
            raise DeviceError(
                f"The camera and its stream have no feature named {name}.",
                "Spell each of the camera's `options` as the maker's viewer names the feature.",
            )
        _apply(owner, name, value)


def _owner(modules: Sequence[Features], name: str) -> Features | None:
    return next((features for features in modules if features.has(name)), None)


def _apply(features: Features, name: str, value: SettingValue) -> None:
    if not features.is_command(name):
        features.set(name, value)
    elif not isinstance(value, bool):
        raise DeviceError(
            f"The camera's {name} is a command, which takes no value.",
            f"Write {name} = true in its `options` to run the command when the camera opens.",
        )
    elif value:
        features.run(name)
