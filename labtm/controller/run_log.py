"""Where a run's steps, warnings and changes of settings go."""

import json
import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from labtm.config.input_files import Digests, check_unchanged
from labtm.parameters.calibration import Calibration
from labtm.recording.recorder import Recorder
from labtm.recording.store import UNPROVEN_EVENT
from labtm.step import Step

log = logging.getLogger("labtm")

_REPEAT_WARNING_STEPS = 1000


class RunLog:
    """Passes what happens in a run to the log, and to the `recorder` while there is one."""

    def __init__(self) -> None:
        self.recorder: Recorder | None = None
        self._changes: dict[str, Any] = {}
        self._steps = 0
        self._warned_at: dict[str, int] = {}

    @property
    def steps_recorded(self) -> int:
        return self.recorder.steps_recorded if self.recorder else 0

    def start_recording(self, recorder: Recorder, warnings: Iterable[str]) -> None:
        """Take over a recorder, and write into it the warnings that already hold."""
        self.recorder, self._warned_at = recorder, {}
        for warning in warnings:
            self.note("warning", warning)

    def stop_recording(self) -> None:
        recorder, self.recorder = self.recorder, None
        if recorder is not None:
            recorder.close()
            steps = recorder.steps_written
            if not recorder.lost:
                log.info("Recorded %d step%s in %s.", steps, "s" * (steps != 1), recorder.path)

    def add(self, step: Step) -> Step:
        """Log and record a step, and return it with the changes of settings that preceded it."""
        if self._changes:
            step, self._changes = replace(step, changes=self._changes), {}
        self._steps += 1
        if warnings := step.warnings:
            self.warn(warnings)
        if self.recorder is not None:
            self.recorder.add(step)
        return step

    def disown(self, steps: int) -> None:
        """Have statistics leave out so many of the newest steps."""
        if steps:
            self.note(UNPROVEN_EVENT, str(steps))

    def note_case(self, settings: Mapping[str, Any]) -> None:
        """A campaign's change of case needs no event, since each step is recorded with its case."""
        self._changes.update(settings)

    def note_changes(self, changed: Mapping[str, Any]) -> None:
        self._changes.update(changed)
        if changed:
            self.note("settings", json.dumps(changed))

    def check_files(self, digests: Digests) -> None:
        """Raise `InputError` if the recording has used one of these files with another content."""
        if self.recorder is not None:
            check_unchanged(self.recorder.files, digests, self.recorder.path)

    def note_files(self, digests: Digests) -> None:
        if self.recorder is not None:
            self.recorder.add_files(digests)

    def note_calibration(self, calibration: Calibration, why: str) -> None:
        """Record the calibration that covers the steps from the next one on."""
        if self.recorder is not None:
            self.recorder.add_calibration(calibration)
        log.info(why)
        self.note("note", why)

    def warn(self, warnings: Iterable[str]) -> None:
        """Log and record each warning. One that persists is repeated only now and then."""
        recent = self._steps - _REPEAT_WARNING_STEPS
        self._warned_at = {w: step for w, step in self._warned_at.items() if step > recent}
        for warning in warnings:
            if warning not in self._warned_at:
                self._warned_at[warning] = self._steps
                log.warning(warning)
                self.note("warning", warning)

    def note(self, kind: str, text: str) -> None:
        if self.recorder is not None:
            self.recorder.note(kind, text)
