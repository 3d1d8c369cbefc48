"""Finds GenTL producers (a camera maker's .cti libraries) and the cameras that they offer.

Each producer is asked by itself, in a child process, so that none can hide another's cameras.
"""

import os
import re
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from drivers.child import call_in_child
from drivers.errors import DeviceError, reported_as
from drivers.genicam.loading import INSTALL_A_PRODUCER, loaded, require_genicam

_PATH_VARIABLE = "GENICAM_GENTL64_PATH"
# Words that the names of different makers share, and the names that one maker has had.
_COMMON_WORDS = frozenset(
    {"the", "vision", "imaging", "labs", "systems", "technologies", "solutions", "europe"}
    | {"inc", "gmbh", "ag", "ltd", "co", "corp", "corporation"}
)
_FORMER_NAMES = {"point grey": "flir"}


@dataclass(frozen=True)
class FoundCamera:
    """A connected camera, and the file of the GenTL producer that offers it, if it has one."""

    vendor: str
    model: str
    serial: str
    producer: str = ""
    producer_maker: str = ""

    def __str__(self) -> str:
        return f"{self.vendor} {self.model}, serial {self.serial}"

    @property
    def has_own_producer(self) -> bool:
        """Whether the camera and the producer come from the same maker."""
        return bool(_name_words(self.vendor) & _name_words(self.producer_maker))


@dataclass
class CameraSurvey:
    """The result of a search: each producer's cameras, and the faults of those that failed."""

    offers: list[FoundCamera] = field(default_factory=list)
    faults: list[DeviceError] = field(default_factory=list)

    def ranked(self) -> list[FoundCamera]:
        """The offers, with those of a camera's own maker first."""
        return sorted(self.offers, key=lambda offer: not offer.has_own_producer)

    def cameras(self) -> list[FoundCamera]:
        """Each camera once, with the producer that is tried first for it."""
        best: dict[str, FoundCamera] = {}
        for offer in self.ranked():
            best.setdefault(offer.serial, offer)
        return list(best.values())


def usable_producers(named: Sequence[Path]) -> tuple[list[Path], list[DeviceError]]:
    """The producers that load, and the faults of the others.

    All that are named must load. If none is named, at least one of the installed ones must.
    """
    require_genicam()
    usable, faults = [], []
    for path in dict.fromkeys(path.resolve() for path in named or _installed_producers()):
        try:
            _check_producer(path, path.stat().st_mtime_ns if path.is_file() else 0)
            usable.append(path)
        except DeviceError as fault:
            faults.append(fault)
    if faults and (named or not usable):
        raise DeviceError(" ".join(fault.cause for fault in faults), INSTALL_A_PRODUCER)
    if not usable:
        cause = f"No GenTL producer (.cti file) is on {_PATH_VARIABLE}."
        raise DeviceError(cause, INSTALL_A_PRODUCER)
    return usable, faults


def survey(producers: Sequence[Path], faults: Iterable[DeviceError] = ()) -> CameraSurvey:
    """Ask all these producers for their cameras. `faults` are those already known."""
    result = CameraSurvey(faults=list(faults))
    with ThreadPoolExecutor() as pool:
        for answer in pool.map(_ask_in_child, producers):
            result.offers += answer.offers
            result.faults += answer.faults
    return result


def survey_of(harvester: Any, producer: Path) -> CameraSurvey:
    """What one producer has found, in the order of the harvester's own list."""
    offers = [
        replace(_describe(entry), producer=str(producer), producer_maker=harvester.maker)
        for entry in harvester.device_info_list
    ]
    reasons = dict.fromkeys(harvester.faults)
    return CameraSurvey(offers, [_search_fault(producer, f"failed ({text})") for text in reasons])


def _describe(entry: Any) -> FoundCamera:
    """The id stands in for a missing serial number."""
    known = entry.property_dict
    serial = known["serial_number"] or known["id_"]
    return FoundCamera(known["vendor"] or "", known["model"] or "", serial)


def _search_fault(producer: Path, what: str) -> DeviceError:
    return DeviceError(
        f"The GenTL producer {producer} {what} while it looked for cameras.",
        "If it is your camera's, reinstall the maker's software. Otherwise name only your "
        "camera's .cti file in the camera's `producers`.",
    )


def _ask_in_child(producer: Path) -> CameraSurvey:
    try:
        crash = _search_fault(producer, "crashed or hung")
        offers, faults = call_in_child(_ask, str(producer), crash=crash)
    except DeviceError as fault:
        return CameraSurvey(faults=[fault])
    return CameraSurvey(
        [FoundCamera(**fields) for fields in offers], [DeviceError(*texts) for texts in faults]
    )


def _ask(producer: str) -> tuple[list[FoundCamera], list[tuple[str, str]]]:
    from drivers.genicam.harvester import open_producer

    with open_producer(Path(producer)) as harvester:
        found = survey_of(harvester, Path(producer))
    return found.offers, [(fault.cause, fault.remedy) for fault in found.faults]


def _name_words(maker: str) -> set[str]:
    maker = maker.lower()
    for former, present in _FORMER_NAMES.items():
        maker = maker.replace(former, present)
    return set(re.findall(r"[a-z]+", maker)) - _COMMON_WORDS


def _installed_producers() -> list[Path]:
    folders = (entry.strip('" ') for entry in os.environ.get(_PATH_VARIABLE, "").split(os.pathsep))
    return [path for folder in folders if folder for path in sorted(Path(folder).glob("*.cti"))]


@cache
def _check_producer(path: Path, _modified: int) -> None:
    """A broken producer may crash the process that starts it, so a child tries it first."""
    cause = f"The GenTL producer {path} crashed or hung when it was started."
    call_in_child(_start_producer, str(path), crash=DeviceError(cause, INSTALL_A_PRODUCER))


def _start_producer(path: str) -> None:
    from genicam.gentl import GenTLProducer

    cause = f"The GenTL producer {path} does not start"
    with loaded(Path(path)), reported_as(cause, INSTALL_A_PRODUCER):
        producer = GenTLProducer.create_producer()
        producer.open(path)
        system = producer.create_system()
        system.open()
        system.close()
        producer.close()
