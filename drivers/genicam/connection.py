"""Chooses one camera among those that the producers offer, and holds it."""

import signal
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from genicam import gentl
from harvesters.core import ParameterKey, ParameterSet

from drivers.errors import DeviceError
from drivers.genicam.producers import FoundCamera, describe, start_harvester, usable_producers
from drivers.settings import CameraSettings

# A producer serves one Harvester a process; a second one would shut it down under the first.
_in_use = threading.Lock()
_BUSY = (gentl.AccessDeniedException, gentl.ResourceInUseException, gentl.BusyException)


def connect(settings: CameraSettings, cleanup: ExitStack) -> tuple[Any, FoundCamera]:
    """harvesters' image acquirer and whose it is. Closing `cleanup` releases everything."""
    producers = usable_producers(settings.producers)
    if not _in_use.acquire(blocking=False):
        raise DeviceError("This program already has a GenICam camera open.", "Close it first.")
    cleanup.callback(_in_use.release)
    harvester = start_harvester(producers)
    cleanup.callback(_regardless, harvester.reset)
    offers = [describe(entry) for entry in harvester.device_info_list]
    serial = _choose(offers, settings.serial)
    # Several makers' producers may list one camera that only one of them can open.
    for index in (index for index, offer in enumerate(offers) if offer.serial == serial):
        with suppress(*_BUSY):
            acquirer = _create(harvester, index)
            cleanup.callback(_regardless, acquirer.destroy)
            cleanup.callback(_regardless, acquirer.stop)
            return acquirer, offers[index]
    raise DeviceError(
        f"The camera with serial {serial} is held by another program.",
        "Close the maker's viewer (SpinView, ArenaView, pylon Viewer) and any other labtm. A GigE "
        "camera must also be on the computer's subnet.",
    )


def _regardless(release: Callable[[], None]) -> None:
    """An unplugged camera fails every step of closing, and the later steps must still run."""
    with suppress(Exception):
        release()


def _choose(offers: list[FoundCamera], serial: str | None) -> str:
    serials = {offer.serial for offer in offers}
    if not serials:
        raise DeviceError(
            "No camera was found.",
            "Check its cable and power, and that the maker's viewer sees it; then close that.",
        )
    if serial in serials or (serial is None and len(serials) == 1):
        return serial or serials.pop()
    cause = f"No camera has the serial {serial}." if serial else "There are several cameras."
    listing = "; ".join(dict.fromkeys(map(str, offers)))
    raise DeviceError(cause, f"Set the camera's `serial` to one of these: {listing}.")


def _create(harvester: Any, index: int) -> Any:
    """On the main thread harvesters installs a handler that swallows Ctrl+C; take it out."""
    # Looking for chunk data crashes on a producer that has none.
    config = ParameterSet({ParameterKey.ENABLE_AUTO_CHUNK_DATA_UPDATE: False})
    handler = signal.getsignal(signal.SIGINT)
    try:
        return harvester.create(index, config=config)
    finally:
        if signal.getsignal(signal.SIGINT) is not handler:
            signal.signal(signal.SIGINT, signal.SIG_DFL if handler is None else handler)
