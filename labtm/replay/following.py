"""Makes a loop do what a recording's loop did: its realizations, resets and changes of settings."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from labtm.channel import Channel
from labtm.config import Config, with_settings
from labtm.loop import Loop, Step
from labtm.recording.reader import Recording


class RecordedStep(NamedTuple):
    """What the recorded loop did before the step in `row`.

    `fresh` is true where the devices had just been opened, as in a resumed run. `changes` holds the
    settings after each change before this step, and `config` those in force.
    """

    row: int
    realization: int
    step: int
    age: int
    modes: int
    fresh: bool
    changes: list[Config]
    config: Config


def setting_changes(recording: Recording) -> dict[int, list[dict[str, Any]]]:
    """The changes of settings, in order, by the row of the first step that they bear on."""
    changes = defaultdict(list)
    for event in recording.events():
        if event.kind == "settings" and event.step < len(recording):
            changes[event.step].append(json.loads(event.text))
    return dict(changes)


def recorded_steps(recording: Recording, rows: int) -> Iterator[RecordedStep]:
    """What the recorded loop did in its first `rows` steps."""
    changes, config, first = setting_changes(recording), recording.config, slice(rows)
    names = ("realization", "index", "age", "modes")
    columns = [recording.read(f"steps/{name}", first) for name in names]
    times = recording.read("probe/time_s", first)
    for row, values in enumerate(zip(*columns, strict=True)):
        realization, step, age, modes = map(int, values)
        # A frame's time counts from the opening of the devices.
        fresh = row == 0 or bool(age == 0 and times[row] <= times[row - 1])
        changed = []
        for change in changes.get(row, ()):
            changed.append(config := with_settings(config, change))
        yield RecordedStep(row, realization, step, age, modes, fresh, changed, config)


class ReplayLoop:
    """A loop with the recorded settings, over which `settings` have the last word."""

    loop: Loop

    def __init__(self, channel: Channel, settings: Mapping[str, Any]) -> None:
        self._channel, self._settings = channel, settings

    def take(self, recorded_step: RecordedStep) -> Step:
        """Take a recorded step again. They must come in order."""
        if recorded_step.fresh:
            self.loop = Loop(self._channel, self._config(recorded_step.config, recorded_step.modes))
            self._channel.atmosphere.change_weather(self.loop.config.weather())
        else:
            for config in recorded_step.changes:
                self.loop.reconfigure(self._config(config, recorded_step.modes))
        if recorded_step.fresh or recorded_step.step == 0:
            self.loop.begin(recorded_step.realization)
        elif recorded_step.age == 0:
            self.loop.reset_estimate()
        self.loop.index = recorded_step.step
        return self.loop.step()

    def _config(self, recorded: Config, probed: int) -> Config:
        if not self._settings:
            return recorded
        # Another estimator may have another default, but only the recorded modes were probed.
        modes = min(self._settings.get("estimator.modes") or probed, probed)
        return with_settings(recorded, {**self._settings, "estimator.modes": modes})
