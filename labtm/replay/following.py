"""Makes a loop do what a recording's loop did: its realizations, resets and changes of settings."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from labtm.channel import Channel
from labtm.config import Config, with_settings
from labtm.loop import Loop, Step
from labtm.recording.reader import Recording


class Cue(NamedTuple):
    """What the recorded loop did before the step in `row`.

    `reconnected` is true where the devices had been opened anew, as for a resumed run.
    """

    row: int
    realization: int
    step: int
    age: int
    modes: int
    reconnected: bool
    changes: list[dict[str, Any]]


def setting_changes(recording: Recording) -> dict[int, list[dict[str, Any]]]:
    """The changes of settings, in order, by the row of the first step that they bear on."""
    changes = defaultdict(list)
    for event in recording.events():
        if event.kind == "settings" and event.step < len(recording):
            changes[event.step].append(json.loads(event.text))
    return dict(changes)


def cues(recording: Recording, rows: int) -> Iterator[Cue]:
    """The cues of the first steps."""
    changes, first = setting_changes(recording), slice(rows)
    columns = [
        recording.read(f"steps/{n}", first) for n in ("realization", "index", "age", "modes")
    ]
    times = recording.read("probe/time_s", first)
    for row, values in enumerate(zip(*columns, strict=True)):
        realization, step, age, modes = map(int, values)
        # A frame's time counts from the opening of the devices.
        reconnected = bool(age == 0 and row and times[row] <= times[row - 1])
        yield Cue(row, realization, step, age, modes, reconnected, changes.get(row, []))


class Follower:
    """A loop with the recorded settings, over which `settings` have the last word."""

    def __init__(self, channel: Channel, recorded: Config, settings: Mapping[str, Any]) -> None:
        self._channel, self._recorded, self._settings = channel, recorded, settings
        self._loop: Loop | None = None

    def take(self, cue: Cue) -> tuple[Step, Loop]:
        """The step of a cue, and the loop after it. Cues come in order."""
        for change in cue.changes:
            self._recorded = with_settings(self._recorded, change)
            if self._loop is not None:
                self._loop.reconfigure(self._config(cue))
        loop = self._loop
        if loop is None or cue.reconnected:
            loop = self._loop = Loop(self._channel, self._config(cue))
            self._channel.change_weather(loop.config.weather())
            loop.begin(cue.realization)
        elif cue.step == 0 or cue.realization != loop.realization:
            loop.begin(cue.realization)
        elif cue.age == 0:
            loop.reset_estimate()
        loop.index = cue.step
        return loop.step(), loop

    def _config(self, cue: Cue) -> Config:
        if not self._settings:
            return self._recorded
        # Another estimator may have another default, but only the recorded modes were probed.
        modes = min(self._settings.get("estimator.modes") or cue.modes, cue.modes)
        return with_settings(self._recorded, {**self._settings, "estimator.modes": modes})
