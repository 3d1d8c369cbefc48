"""The steps of leaving a bench safe, for the whole rig and for a device opened by itself."""

import logging
import sys
from collections.abc import Callable

from drivers import DeviceError, Shutter, ShutterNotClosedError
from drivers.errors import detail_of

log = logging.getLogger("labtm")


def close_shutter(shutter: Shutter) -> None:
    """Close it and ask whether it is closed. Any other outcome raises ShutterNotClosedError."""
    earlier, interruption = sys.exception(), None
    try:
        try:
            shutter.set_open(False)
        except KeyboardInterrupt as error:
            # An impatient second Ctrl+C must not leave the laser on the bench.
            interruption = error
            shutter.set_open(False)
        if shutter.is_open():
            raise DeviceError("It reports that it is open.", "")
    except (Exception, KeyboardInterrupt) as error:
        if isinstance(earlier, Exception):
            # The error raised below takes the place of the one that ended the work.
            log.warning("The bench was shut down because of this error: %s", earlier)
        reason = error.cause if isinstance(error, DeviceError) else f"({detail_of(error)})"
        raise ShutterNotClosedError(
            "The shutter could not be confirmed closed, so the laser may still be on the bench. "
            f"{reason}",
            "Block the laser by hand now. Then check the shutter's cable and power.",
        ) from error
    if interruption is not None:
        raise interruption


def attempt(what: str, action: Callable[[], None]) -> None:
    """Do a step whose failure is only worth a warning. `what` completes "Could not ..."."""
    try:
        action()
    except Exception as error:
        log.warning("Could not %s. %s", what, error)
