"""Lets the operator see which display has which number."""

from drivers import DeviceError
from drivers.child import call_in_child
from drivers.slm.displays import Display
from drivers.slm.numbers import show_numbers
from labtm.devices.locks import any_device_is_claimed
from labtm.errors import InputError

_LONGEST_S = 30


def identify_displays(seconds: float = 5.0) -> list[Display]:
    """Draw each display's number on it for this long, and return the displays that got one.

    Any thread may call it. It refuses while real devices are open, because a number would cover a
    hologram, also on a panel that its maker's SDK drives.
    """
    if not 0 < seconds <= _LONGEST_S:
        raise InputError(
            f"The displays' numbers cannot be shown for {seconds:g} s.",
            f"Choose a time above 0 and up to {_LONGEST_S} s.",
        )
    if any_device_is_claimed():
        raise DeviceError(
            "labtm has devices open, and the numbers would cover its holograms.",
            "End that run or disconnect the devices, then try again.",
        )
    crash = DeviceError("Drawing the displays' numbers crashed.", "Update the graphics driver.")
    return [Display(**fields) for fields in call_in_child(show_numbers, str(seconds), crash=crash)]
