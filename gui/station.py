"""What each of the window's commands does to the session. Only the worker's thread calls these."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from gui.mailbox import Mailbox
from gui.status import Activity, Pace, Problem, RunBegan, Status
from labtm.bench.calibration import Calibration, load_calibration
from labtm.bench.rig import Plate
from labtm.config import Config, load_config, with_settings
from labtm.config.loading import differences
from labtm.errors import InputError
from labtm.estimation.rls import DEFAULT_FORGETTING
from labtm.optics.modes import unit_vector
from labtm.session import Session
from labtm.views.history import Point
from labtm.views.scene import BY_HAND, Scene

log = logging.getLogger("labtm")

PLATES: tuple[Plate, ...] = ("half_wave_plate", "quarter_wave_plate")
_RATE_STEPS = 20


class Station:
    """A command that does not suit the present activity, as after a double click, is dropped."""

    def __init__(self, config: Config, mailbox: Mailbox) -> None:
        self.activity = Activity.DISCONNECTED
        self.fault: Problem | None = None
        self._config, self._mailbox = config, mailbox
        self._session: Session | None = None
        self._after_fault = Activity.STOPPED
        self._lit = self._run_begun = False
        self._plates_deg: dict[str, float] = {}
        self._step_times: deque[float] = deque(maxlen=_RATE_STEPS)
        self._first_recording: tuple[Path, bool] | None = None
        self._read_alignment: Callable[[], object] = lambda: None

    @property
    def config(self) -> Config:
        return self._config if self._session is None else self._session.config

    @property
    def session(self) -> Session:
        if self._session is None:
            raise InputError("No devices are connected.", "Connect them on the page Devices.")
        return self._session

    def status(self) -> Status:
        if (session := self._session) is None:
            return Status(self.activity, self.config, self.fault)
        rls = self.config.estimator.kind == "rls"
        return Status(
            self.activity,
            self.config,
            self.fault,
            session.rig.devices.identities(),
            session.calibration.created if session.calibration else None,
            session.warnings,
            session.recorder.path if session.recorder else None,
            self._lit,
            self._plates_deg,
            session.loop.objective.merit_name,
            {
                "estimator.modes": session.loop.estimator.modes,
                "camera.exposure_ms": round(session.bench.tuning.exposure_s * 1e3, 3),
                **({"estimator.forgetting": DEFAULT_FORGETTING} if rls else {}),
            },
        )

    def connect(self) -> None:
        """Open the devices; after a fault open them anew, and go on with the run."""
        if self.activity not in (Activity.DISCONNECTED, Activity.FAULT):
            return
        with self._busy(Activity.CONNECTING, then=self.activity):
            if self._session is None:
                self._session = Session(self._config, ask=self._mailbox.ask)
                self._after_fault, self._run_begun = Activity.STOPPED, False
            else:
                self._session.reconnect()
        self.activity, self._lit, self.fault = self._after_fault, True, None
        self._read_plates()
        if self._first_recording is not None:
            (path, force), self._first_recording = self._first_recording, None
            self.session.record(path, force)

    def disconnect(self) -> None:
        self._config, session, self._session = self.config, self._session, None
        self.activity, self._lit, self.fault = Activity.DISCONNECTED, False, None
        if session is not None:
            try:
                self._stop_recording(session)
            finally:
                session.close()

    def fail(self, fault: Problem) -> None:
        """Hold the run, with the laser blocked if the shutter still answers."""
        self.fault = fault
        if self._session is None or self.activity is Activity.FAULT:
            return
        self._after_fault = self.activity if self.activity.ready else Activity.STOPPED
        self.activity = Activity.FAULT
        self._step_times.clear()
        if self._session.rig.devices.shutter is not None:
            with suppress(Exception):  # the first fault is the one to report
                self._light(False)

    def open_settings(self, path: Path) -> None:
        config = load_config(path)
        self.disconnect()
        self._config = config
        self.connect()

    def change(self, settings: Mapping[str, Any]) -> None:
        """Any setting while disconnected; otherwise those that may change during a run."""
        if self._session is not None:
            self._session.change(settings)
        elif "preset" in settings:
            own = differences(load_config(preset=self._config.preset), self._config)
            self._config = load_config(settings=own | {"calibration": None} | dict(settings))
        else:
            self._config = with_settings(self._config, settings)

    def start(self) -> None:
        if self.activity.idle:
            self._light(True)
            self._step_times.clear()
            self.activity = Activity.RUNNING

    def pause(self) -> None:
        if self.activity is Activity.RUNNING:
            self.activity = Activity.PAUSED

    def single_step(self) -> None:
        if self.activity.ready:
            self._light(True)
            self._step_times.clear()
            self.activity = Activity.PAUSED
            self._step()

    def go_on(self) -> None:
        """One step of the run, or one look at the alignment."""
        if self.activity is Activity.RUNNING:
            self._step()
            return
        try:
            self._mailbox.publish(self._read_alignment())
        except InputError:
            self.stop()
            raise

    def stop(self) -> None:
        """End the run and its recording, and block the laser."""
        if self.activity is Activity.ALIGNING:
            self._take_back(self.session.calibration)
        elif self.activity.ready:
            self._end_run()
            try:
                self.stop_recording()
            finally:
                self._light(False)

    def reset_estimate(self) -> None:
        self.session.loop.reset_estimate()

    def send_mode(self, index: int) -> None:
        """Pause, and send one mode through the present screen."""
        if self.activity.ready:
            self.pause()
            self._light(True)
            reading = self.session.send(unit_vector(index, index + 1))
            self._mailbox.publish(Scene.of(self.session, {BY_HAND: reading}))

    def record_when_connected(self, path: Path, force: bool) -> None:
        self._first_recording = path, force

    def record(self, path: Path, note: str, raw_frames: bool) -> None:
        if self.activity.ready:
            self.session.config = with_settings(self.config, {"run.raw_frames": raw_frames})
            self.session.record(path, note=note)

    def stop_recording(self) -> None:
        self._stop_recording(self.session)

    def set_light(self, lit: bool) -> None:
        self._light(lit)
        self._note_by_hand(f"The shutter was {'opened' if lit else 'closed'} by the operator.")

    def turn(self, plate: Plate, angle_deg: float) -> None:
        self.session.rig.turn(plate, angle_deg)
        self._read_plates()
        self._note_by_hand(f"The operator turned the {plate} to {angle_deg:g}°.")

    def align(self) -> None:
        from calibration.alignment import AlignmentMonitor

        if self._lend_rig():
            session = self.session
            self._read_alignment = AlignmentMonitor(
                session.rig, self.config, session.calibration
            ).read
            self.activity = Activity.ALIGNING

    def calibrate(self, steps: Sequence[str], path: Path) -> None:
        from gui.calibrating import calibrate  # not needed for the window's first picture

        if self._lend_rig():
            try:
                with self._busy(Activity.CALIBRATING, then=Activity.STOPPED):
                    calibrate(self.session, self._mailbox, steps, path)
            finally:
                if not self._mailbox.closing.is_set():
                    self._take_back(self.session.calibration)

    def load_calibration(self, path: Path) -> None:
        from gui.calibrating import name_calibration

        calibration = load_calibration(path)
        if self._lend_rig():
            self._take_back(calibration)
            name_calibration(self.session, path)

    def _step(self) -> None:
        session, mailbox = self.session, self._mailbox
        if not self._run_begun:
            self._run_begun = True
            mailbox.post(RunBegan(self.config.run))
        try:
            step = session.step()
        except InputError:  # the disk is full: going on unrecorded is the operator's choice
            self.activity = Activity.PAUSED
            self.stop_recording()
            raise
        times = self._step_times
        times.append(time.perf_counter())
        rate = (len(times) - 1) / (times[-1] - times[0]) if len(times) > 1 else math.nan
        mailbox.post(Point.of(step))
        mailbox.publish(Pace(rate, session.recorder.steps_recorded if session.recorder else 0))
        mailbox.publish(Scene.of(session, step.readings))
        if self.config.run.realizations is not None and session.finished:
            self.stop()

    def _end_run(self) -> None:
        self.activity, self._run_begun = Activity.STOPPED, False
        self.session.loop.begin(0)

    def _lend_rig(self) -> bool:
        if self.activity is Activity.ALIGNING:
            self.stop()
        if not self.activity.ready:
            return False
        if self.session.recorder is not None:
            raise InputError("A recording holds one calibration.", "Stop recording first.")
        self._end_run()
        self._light(True)
        return True

    def _take_back(self, calibration: Calibration | None) -> None:
        self.activity = Activity.STOPPED
        self.session.use_calibration(calibration)
        self._lit = True
        self._read_plates()

    def _stop_recording(self, session: Session) -> None:
        if (recorder := session.recorder) is not None:
            session.stop_recording()
            self._mailbox.publish(Pace())
            log.info("Recorded %d steps in %s.", recorder.steps_recorded, recorder.path)

    def _light(self, lit: bool) -> None:
        self._mailbox.publish(self.status())  # since the operator may now be asked, and waited for
        self.session.rig.set_light(lit)
        self._lit = lit

    def _read_plates(self) -> None:
        mounts = {plate: getattr(self.session.rig.devices, plate) for plate in PLATES}
        self._plates_deg = {p: mount.angle_deg() for p, mount in mounts.items() if mount}

    def _note_by_hand(self, text: str) -> None:
        self.session.loop.request_check()
        if self.session.recorder is not None:
            self.session.recorder.note("warning", text)

    @contextmanager
    def _busy(self, activity: Activity, then: Activity) -> Iterator[None]:
        self.activity = activity
        self._mailbox.publish(self.status())
        try:
            yield
        finally:
            self.activity = then
