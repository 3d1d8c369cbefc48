"""Finds GenTL producers (a camera maker's .cti libraries) and the cameras that they offer."""

import logging
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from drivers.child import call_in_child
from drivers.errors import DeviceError

_PATH_VARIABLE = "GENICAM_GENTL64_PATH"
_INSTALL = (
    "Install the camera maker's software with its 64-bit GenTL producer (FLIR Spinnaker, Lucid "
    "Arena, Basler pylon), or give the .cti file in the camera's `producers`."
)

# Left to itself, harvesters prints a traceback for each fault that it also raises.
_logger = logging.getLogger(__name__)
_logger.addHandler(logging.NullHandler())
_logger.propagate = False


@dataclass(frozen=True)
class FoundCamera:
    vendor: str
    model: str
    serial: str

    def __str__(self) -> str:
        return f"{self.vendor} {self.model}, serial {self.serial}"


def usable_producers(named: Sequence[Path]) -> list[Path]:
    """The named producers, which must all load; if none is named, the installed ones that do."""
    usable, faults = [], []
    for path in dict.fromkeys(path.resolve() for path in named or _installed_producers()):
        try:
            if not path.is_file():
                raise DeviceError(f"The GenTL producer {path} does not exist.", _INSTALL)
            _check_producer(path, path.stat().st_mtime_ns)
            usable.append(path)
        except DeviceError as fault:
            faults.append(fault)
    if faults and (named or not usable):
        raise faults[0]
    if not usable:
        raise DeviceError(f"No GenTL producer (.cti file) is on {_PATH_VARIABLE}.", _INSTALL)
    return usable


def start_harvester(producers: Iterable[Path | str]) -> Any:
    """A Harvester that has looked for cameras. The caller resets it."""
    from harvesters.core import Harvester

    harvester = Harvester(logger=_logger)
    try:
        for producer in producers:
            harvester.add_file(str(producer))
        harvester.update()
    except BaseException:
        harvester.reset()
        raise
    return harvester


def describe(device_info: Any) -> FoundCamera:
    """An entry of a Harvester's device list. The id stands in for a missing serial number."""
    known = device_info.property_dict
    serial = known["serial_number"] or known["id_"]
    return FoundCamera(known["vendor"] or "", known["model"] or "", serial)


def cameras_of(*producers: str) -> list[FoundCamera]:
    """Each camera once, however many producers offer it. It would close this process's camera."""
    with start_harvester(producers) as harvester:
        return list(dict.fromkeys(map(describe, harvester.device_info_list)))


def _installed_producers() -> list[Path]:
    folders = (entry.strip('" ') for entry in os.environ.get(_PATH_VARIABLE, "").split(os.pathsep))
    return [path for folder in folders if folder for path in sorted(Path(folder).glob("*.cti"))]


@cache
def _check_producer(path: Path, _modified: int) -> None:
    """Loading a library that is no producer crashes the process, so a child tries it first."""
    crash = DeviceError(f"{path} is no GenTL producer that this Python can load.", _INSTALL)
    call_in_child(_load_producer, str(path), crash=crash)


def _load_producer(path: str) -> None:
    from genicam.gentl import GenTLProducer

    producer = GenTLProducer.create_producer()
    producer.open(path)
    system = producer.create_system()
    system.open()
    system.close()
    producer.close()
