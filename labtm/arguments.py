"""Turns a script's arguments into a task's, and a task's ending into a result or an exception."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np

from labtm.config.loading import flatten
from labtm.config.parts import PLUG_IN_GROUPS
from labtm.config.sweeps import SHORT_KEYS
from labtm.errors import InputError
from labtm.parts.loading import NO_OBJECTS, HandedPart, PartObjects
from labtm.tasks.result import Ending, Result
from labtm.tasks.user import say

FileName = str | PathLike[str]


class ScriptSettings:
    """A script's `settings` and `sweeps` by dotted key, with plain values.

    A class or an object is replaced by a name, so that a file says what ran, and joins `objects`.
    """

    def __init__(
        self,
        settings: Mapping[str, Any] | None,
        sweep: Mapping[str, Iterable[Any]] | None = None,
        objects: PartObjects = NO_OBJECTS,
    ) -> None:
        self.objects = dict(objects)
        self.settings = {k: self._plain(k, v) for k, v in _by_key(settings, "settings").items()}
        self.sweeps: dict[str, Sequence[Any]] = {}
        for key, values in _by_key(sweep, "sweep").items():
            if key in self.settings:
                raise InputError(f"{key} is swept and also set.", "Give it in `sweep` only.")
            iterable = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
            self.sweeps[key] = [self._plain(key, value) for value in values] if iterable else []
            if not self.sweeps[key]:
                raise InputError(
                    f"The sweep of {key} is not a list of values.",
                    'Write it like sweep={"rytov": [0.5, 1]}.',
                )

    def _plain(self, key: str, value: Any) -> Any:
        if key not in PLUG_IN_GROUPS or value is None:
            return value.tolist() if isinstance(value, np.generic | np.ndarray) else value
        if key != "run.detectors":
            return self._named(value)
        if not isinstance(value, list | tuple):
            raise InputError("`detectors` is not a list.", "Write it like detectors=[Meter()].")
        return [self._named(detector) for detector in value]

    def _named(self, part: object) -> str:
        if isinstance(part, str):
            return part
        name = (handed := HandedPart(part)).name
        while self.objects.setdefault(name, handed).part is not part:  # another of that name
            name += "_"
        return name


def _by_key(given: Mapping[str, Any] | None, argument: str) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        example = "[0.5, 1]" if argument == "sweep" else "0.5"
        raise InputError(
            f"`{argument}` is not a dictionary.",
            f'Write it like {argument}={{"rytov": {example}}}.',
        )
    given = dict(flatten(given or {}))
    found = {SHORT_KEYS.get(key, key): value for key, value in given.items()}
    if len(found) < len(given):
        raise InputError(
            f"`{argument}` names a setting twice, by its short name and by its key.",
            "Give it once.",
        )
    return found


def whole_result(ending: Ending) -> Result:
    """The result of work that ran to its end. A script must not go on after any other."""
    if not (ending.faults or ending.interrupted):
        return ending.result
    say(str(ending.result))
    last = ending.faults[-1] if ending.faults else KeyboardInterrupt()
    for fault in ending.faults[:-1]:
        last.add_note(f"Before that: {fault}")
    if ending.resumable:
        out = str(ending.result.file)
        last.add_note(f"What was finished is kept. Continue it with out={out!r}, resume=True.")
    raise last
