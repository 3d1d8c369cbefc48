"""Makes a loop do what a recording's loop did: its realizations, resets and changes of settings."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from labtm.arrays import Complex
from labtm.channel import Channel
from labtm.config import Config, with_settings
from labtm.config.schema import setting_value
from labtm.errors import InputError
from labtm.loop import Loop
from labtm.optics.modes import unit_vector
from labtm.parts.loading import NO_OBJECTS, HandedPart, PartObjects, is_built_in
from labtm.recording.reader import Recording
from labtm.step import Step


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


def recorded_steps(recording: Recording, rows: int) -> Iterator[RecordedStep]:
    """What the recorded loop did in its first `rows` steps."""
    changes, config, first = recording.setting_changes(), recording.config, slice(rows)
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


class _UnsentProbes:
    """Takes the place of a user's probes. The recorded beams answer whatever it asks for."""

    def __init__(self, modes: int) -> None:
        self._modes = modes

    def next_probe(self, shaped: Complex | None) -> Complex:
        return unit_vector(0, self._modes)


_UNSENT = HandedPart(_UnsentProbes)


class ReplayLoop:
    """The loop of a replay. It follows the recorded settings, except where `settings` differ."""

    loop: Loop

    def __init__(
        self, channel: Channel, settings: Mapping[str, Any], objects: PartObjects = NO_OBJECTS
    ) -> None:
        self._channel, self._settings, self._objects = channel, settings, objects

    def take(self, recorded_step: RecordedStep) -> Step:
        """Take a recorded step again. They must come in order."""
        if recorded_step.fresh:
            config = self._config(recorded_step.config, recorded_step.modes)
            self.loop = Loop(self._channel, config, {**self._objects, _UNSENT.name: _UNSENT})
        else:
            for config in recorded_step.changes:
                self.loop.reconfigure(self._config(config, recorded_step.modes))
        if recorded_step.fresh or recorded_step.age == 0:
            self.loop.begin(recorded_step.realization, recorded_step.step)
        return self.loop.step()

    def _config(self, recorded: Config, probed: int) -> Config:
        """No beam is sent, so what only chooses or scores beams is not needed, nor imported."""
        # Defaults differ between estimators and releases, but only the recorded modes were probed.
        modes = min(self._settings.get("estimator.modes") or probed, probed)
        settings = {**self._settings, "estimator.modes": modes}
        kind = settings.get("estimator.kind", recorded.estimator.kind)
        if kind != recorded.estimator.kind:  # one's constants do not suit the other
            settings = {"estimator.forgetting": None, "estimator.options": {}} | settings
        check_named_by_user(recorded, "estimator.kind", settings)
        if not is_built_in("estimator.probes", recorded.estimator.probes):
            settings.setdefault("estimator.probes", _UNSENT.name)
        aim = "power" if recorded.medium_stays_in else "fibre"
        return with_settings(recorded, settings | {"objective.kind": aim, "run.detectors": ()})


def check_named_by_user(recorded: Config, key: str, settings: Mapping[str, Any]) -> None:
    """Refuse a module:Class that only the recording names, since importing it runs its code."""
    if ":" in (name := setting_value(recorded, key)) and key not in settings:
        raise InputError(
            f"The recording was made with {name}, and labtm runs no code only because a file "
            "names it.",
            f"Give --set {key}={name} if you trust that class, or name another.",
        )
