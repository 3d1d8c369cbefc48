"""Takes steps from the loop and writes them on a thread of its own."""

import logging
import os
import shutil
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from labtm.errors import InputError, RecordingError
from labtm.files.locks import sole_writer
from labtm.files.output import atomic_write, check_output
from labtm.formats import is_out_of_memory
from labtm.parameters.calibration import Calibration
from labtm.recording.migration import migrate, needs_migration
from labtm.recording.recovery import repair
from labtm.recording.store import Event, Header, Store, StoredCalibration, create
from labtm.step import Step

_WRITE_EVERY_S = 0.25
_SYNC_EVERY_S = 5.0
# A step waits this long at most before the loop is held up, so a crash loses under a second.
_OLDEST_UNWRITTEN_S = 0.75
# Stopping while there is room lets HDF5 finish, which it cannot be trusted to do on a full disk.
_RESERVE_BYTES = 16 << 20


class Recorder:
    """The writer of one recording. A slow disk slows the loop; no step is ever dropped."""

    def __init__(self, path: Path, header: Header, writer: ExitStack) -> None:
        """Use `start` or `resume`; `writer` holds the file's lock, and is taken over."""
        self.path = path
        self._store = Store(path, header)
        self._cleanup = writer.pop_all()
        self._raw_frames = header.config.run.raw_frames
        self.steps_recorded = self._store.count
        self._state = threading.Condition()
        self._steps: list[Step] = []
        self._events: list[Event | StoredCalibration] = []
        self._waiting_since: list[float] = []
        self._closing = self._warned = False
        self._failure: RecordingError | None = None
        self._thread = threading.Thread(target=self._write, name="labtm recorder", daemon=True)
        self._thread.start()

    @classmethod
    def start(cls, path: Path, header: Header, force: bool) -> "Recorder":
        """Begin a new recording; an existing file is replaced only with `force`."""
        check_output(path, force)
        check_room(path, 0)
        with ExitStack() as writer:
            writer.enter_context(sole_writer(path))
            with atomic_write(path, force) as temporary:
                create(temporary, header)
            return cls(path, header, writer)

    @classmethod
    def resume(cls, path: Path, header: Header) -> "Recorder":
        """Go on with a recording, after its last whole step."""
        check_output(path, force=True)
        check_room(path, 0)
        with ExitStack() as writer:
            writer.enter_context(sole_writer(path))
            try:
                repair(path)
                if needs_migration(path):
                    check_room(path, path.stat().st_size)
                    migrate(path)
                return cls(path, header, writer)
            except OSError as error:
                raise InputError(
                    f"{path} cannot be opened for writing ({error}).",
                    "Close other programs that have it open.",
                ) from error

    def add(self, step: Step) -> None:
        """Queue a step. Raises `RecordingError` once the disk is full or has failed."""
        with self._state:
            if self._failure is None and self._behind():
                self._warn_slow()
                # In short waits, because Windows delivers no Ctrl+C during one.
                while self._failure is None and self._behind():
                    self._state.wait(0.1)
            self._raise_failure()
            self._steps.append(step)
            self._waiting_since.append(time.monotonic())
            self.steps_recorded += 1

    def note(self, kind: str, text: str) -> None:
        """Record an event with the next step."""
        with self._state:
            self._events.append(Event(self.steps_recorded, kind, text))

    def add_calibration(self, calibration: Calibration) -> None:
        """Record the calibration that covers the steps from the next one on."""
        stored = StoredCalibration.of(self.steps_recorded, calibration)
        with self._state:
            self._events.append(stored)

    def close(self) -> None:
        """Write what is queued and close the file. May be called twice."""
        with self._state:
            reported, self._closing = self._closing, True
            self._state.notify_all()
        self._thread.join()
        self._cleanup.close()
        if not reported and self._store.count < self.steps_recorded:
            self._raise_failure()

    def _behind(self) -> bool:
        waiting = self._waiting_since
        return bool(waiting) and time.monotonic() - waiting[0] > _OLDEST_UNWRITTEN_S

    def _warn_slow(self) -> None:
        if not self._warned:
            self._warned = True
            text = "The disk is slower than the run, which now waits for it. No step is lost."
            logging.getLogger("labtm").warning(text)
            self.note("warning", text)

    def _raise_failure(self) -> None:
        if self._failure is not None:
            self._closing = True
            raise self._failure

    def _write(self) -> None:
        try:
            self._write_until_closed()
            self._store.close()
            self._store.sync()
        except Exception as error:  # whatever it is, the loop's thread must hear of it
            with suppress(Exception):
                self._store.close()
                repair(self.path)
            # HDF5's own message runs to several lines of addresses.
            number = getattr(error, "errno", None)
            why = os.strerror(number) if number else error
            if is_out_of_memory(error):
                why = "there is not enough free memory"
            self._fail(
                RecordingError(
                    f"Writing to {self.path} failed after {self._store.count} steps: {why}.",
                    "Check the disk; the steps written so far can still be read.",
                )
            )

    def _write_until_closed(self) -> None:
        synced, last = time.monotonic(), False
        while not last:
            with self._state:
                self._state.wait_for(lambda: self._closing, _WRITE_EVERY_S)
                steps, events, self._steps, self._events = self._steps, self._events, [], []
                last = self._closing
            if not steps and not events:
                continue
            try:
                check_room(self.path, 3 * sum(map(self._size, steps)))
            except RecordingError as error:
                self._fail(error)  # no more is accepted; what was still fits into the reserve
            self._store.append(steps, events)
            with self._state:
                del self._waiting_since[: len(steps)]
                self._state.notify_all()
            if time.monotonic() - synced > _SYNC_EVERY_S:
                self._store.sync()
                synced = time.monotonic()

    def _size(self, step: Step) -> int:
        frames = (r.frame for r in step.readings.values() if self._raw_frames)
        arrays = (step.probe.field, step.shaped.field, step.estimate, *frames)
        return sum(array.nbytes for array in arrays if array is not None)

    def _fail(self, failure: RecordingError) -> None:
        with self._state:
            self._failure = failure
            self._state.notify_all()


def check_room(path: Path, needed: int) -> None:
    """Raise `RecordingError` unless the disk has `needed` bytes to spare for this recording."""
    free = shutil.disk_usage(path.resolve().parent).free
    if free < needed + _RESERVE_BYTES:
        raise RecordingError(
            f"The disk that holds {path} is full: {free / 1e6:.0f} MB are left, and "
            f"{(needed + _RESERVE_BYTES) / 1e6:.0f} MB are needed.",
            "Make room or choose another disk. You can then continue a stopped run with `labtm run "
            "--resume`.",
        )
