"""Extra detectors add named numbers to the reading of each scored beam."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Protocol

from labtm.config import Config
from labtm.errors import InputError
from labtm.parts.loading import NO_OBJECTS, OwnPart, PartObjects
from labtm.reading import Flag, Reading, read_only

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,39}")


class BuiltInDetector(Protocol):
    """A detector that a bench brings along, such as its power meter. The bench also closes it."""

    names: tuple[str, ...]

    def read(self, reading: Reading) -> Mapping[str, float]:
        """A number for each name."""


class Detectors:
    """The `built_in` detectors and those that `run.detectors` names, with all their `names`.

    A detector has `names`, and `read(reading)`, which gives a number for each name. It is called
    while that beam is still being sent. `close()` is called at the end, if it has one.
    """

    def __init__(
        self,
        config: Config,
        objects: PartObjects = NO_OBJECTS,
        built_in: Sequence[BuiltInDetector] = (),
    ) -> None:
        self._built_in = built_in
        self._parts: list[tuple[OwnPart, tuple[str, ...]]] = []
        self.names = tuple(name for detector in built_in for name in detector.names)
        try:
            for name in config.run.detectors:
                self._add(OwnPart("run.detectors", name, config, objects, {}))
        except InputError:
            self.close()
            raise

    def read(self, reading: Reading) -> Mapping[str, float]:
        """Every detector's numbers. They are NaN for a flagged frame, as η is."""
        found = dict.fromkeys(self.names, math.nan)
        if reading.flag != Flag.OK:
            return found
        for detector in self._built_in:
            found |= detector.read(reading)
        for part, names in self._parts:
            answer = part.call("read", read_only(reading))
            try:
                found |= {name: _real(answer[name]) for name in names}
            except (LookupError, TypeError, ValueError):
                complaint = f"gave {answer!r:.80}, not a real number for each of {', '.join(names)}"
                raise part.error(complaint, "read") from None
        return found

    def close(self) -> None:
        parts, self._parts = self._parts, []
        for part, _ in parts:
            if part.has("close"):
                part.call("close")

    def _add(self, part: OwnPart) -> None:
        part.require("names", "read")
        listed = part.get("names")
        names = tuple(listed) if isinstance(listed, list | tuple) else (listed,)
        self._parts.append((part, names))
        for name in names:
            if not (isinstance(name, str) and _NAME.fullmatch(name)):
                complaint = (
                    f"has the name {name!r:.60}, not up to 40 letters, digits and underscores"
                )
                raise part.error(complaint, "names")
            if name in self.names:
                raise part.error(f"has the name {name}, which is taken already", "names")
            self.names += (name,)


def _real(value: object) -> float:
    number = complex(value)  # type: ignore[call-overload]
    if number.imag:
        raise TypeError
    return float(number.real)
