"""Chooses one camera among those that the producers offer, and holds it."""

import threading
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from genicam import genapi, gentl

from drivers.choosing import choose_serial
from drivers.errors import DeviceError, detail_of
from drivers.genicam.harvester import call_ignoring_errors, open_producer
from drivers.genicam.producers import CameraSurvey, FoundCamera, survey, survey_of, usable_producers
from drivers.settings import CameraSettings

# A producer serves one Harvester a process; a second one would shut it down under the first.
_in_use = threading.Lock()
_BUSY = (gentl.AccessDeniedException, gentl.ResourceInUseException, gentl.BusyException)


def connect(settings: CameraSettings, cleanup: ExitStack) -> tuple[Any, FoundCamera]:
    """harvesters' image acquirer and whose it is. Closing `cleanup` releases everything."""
    producers, faults = usable_producers(settings.producers)
    if not _in_use.acquire(blocking=False):
        raise DeviceError("This program already has a GenICam camera open.", "Close it first.")
    cleanup.callback(_in_use.release)
    serial = settings.serial
    if len(producers) > 1:
        found = survey(producers, faults)
        serial = _choose(found, serial)
        offered_by = (Path(offer.producer) for offer in found.ranked() if offer.serial == serial)
        producers, faults = list(dict.fromkeys(offered_by)), []
    # Several makers' producers may list one camera that only one of them can open.
    refusals = []
    for producer in producers:
        try:
            with ExitStack() as attempt:
                opened = _open_through(producer, serial, faults, attempt)
                cleanup.push(attempt.pop_all())
                return opened
        except DeviceError as refusal:
            refusals.append(refusal)
    raise refusals[0]


def _open_through(
    producer: Path, serial: str | None, faults: list[DeviceError], cleanup: ExitStack
) -> tuple[Any, FoundCamera]:
    harvester = cleanup.enter_context(open_producer(producer))
    found = survey_of(harvester, producer)
    found.faults += faults
    serial = _choose(found, serial)
    refusals = []
    # A GigE camera is listed once for each network adapter that sees it.
    for index in (index for index, offer in enumerate(found.offers) if offer.serial == serial):
        try:
            acquirer = harvester.open_camera(index)
        except (gentl.GenericException, genapi.GenericException) as error:
            refusals.append(_refusal(found.offers[index], error))
        else:
            cleanup.callback(call_ignoring_errors, acquirer.destroy)
            cleanup.callback(call_ignoring_errors, acquirer.stop)
            return acquirer, found.offers[index]
    raise refusals[0]


def _choose(found: CameraSurvey, serial: str | None) -> str:
    listing = {camera.serial: str(camera) for camera in found.cameras()}
    return choose_serial(listing, serial, [fault.cause for fault in found.faults])


def _refusal(camera: FoundCamera, error: Exception) -> DeviceError:
    if isinstance(error, _BUSY):
        return DeviceError(
            f"The camera with serial {camera.serial} is held by another program.",
            "Close the maker's viewer (SpinView, ArenaView, pylon Viewer) and any other labtm. A "
            "GigE camera must also be on the computer's subnet.",
        )
    return DeviceError(
        f"The camera did not open through {camera.producer} ({detail_of(error)}).",
        "Unplug it, plug it in again, and check that the maker's viewer can use it.",
    )
