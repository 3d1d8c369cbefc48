"""The controller: connect, run, pause, record, align, calibrate, recover and shut down."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, Self

from drivers import DeviceError
from drivers.protocols import GreyFrame
from labtm.arrays import Complex
from labtm.bench.calibration import Calibration, load_calibration, parameters_for
from labtm.bench.channel import BenchChannel
from labtm.bench.frame_processor import ADVICE
from labtm.bench.parameters import BenchParameters
from labtm.bench.rig import PLATES, Operator, Plate, Rig, tell_operator
from labtm.campaign import Campaign
from labtm.channel import Flag, Reading
from labtm.config import Config, load_config, with_settings
from labtm.config.loading import differences
from labtm.controller.campaign_runner import CampaignRunner, Renewal
from labtm.controller.connection import UNCALIBRATED, open_rig, true_scores
from labtm.controller.forecast import forecast
from labtm.controller.resuming import Resumption
from labtm.controller.run_log import RunLog
from labtm.controller.status import Activity, BenchStatus, CampaignProgress, Problem
from labtm.errors import InputError
from labtm.estimation.factory import make_objective
from labtm.estimation.rls import DEFAULT_FORGETTING
from labtm.files.output import check_output
from labtm.loop import Loop, Step, TrueScore
from labtm.recording.recorder import Recorder, check_room
from labtm.recording.store import Header

log = logging.getLogger("labtm")

LIVE_SETTINGS = (
    "turbulence.rytov",
    "turbulence.wind_",
    "turbulence.independent_directions",
    "estimator.",
    "objective.",
    "camera.exposure_ms",
    "run.gaussian",
    "run.check_every",
)
"""The beginnings of the keys that may change during a run."""

_BLIND_STEPS = 200


class Monitor(Protocol):
    """A live view for the person at the table, such as `calibration.alignment.AlignmentMonitor`."""

    def read(self) -> object:
        """Take frames, and return what they show."""


class CalibrationProcedure(Protocol):
    """Measures a calibration and saves it to `path`, as `calibration.job.CalibrationJob` does."""

    path: Path

    def measure(self, rig: Rig, config: Config, previous: Calibration | None) -> Calibration | None:
        """The new calibration; None if a step failed or the operator cancelled."""

    def save(self) -> None:
        """Write what was measured."""


class Controller:
    """Owns the devices, the loop and the recording of one bench. Use it from one thread.

    A `with` block connects, and at its end leaves the bench safe and the recording whole. A command
    that does not suit the present `activity`, as after a double click, is ignored. `calibration`
    replaces the file that the settings name. `ask` has the operator work a device that has no
    motor, and `on_status` is told the status before anything that may take long.
    """

    def __init__(
        self,
        config: Config,
        calibration: Calibration | None = None,
        ask: Operator = tell_operator,
        on_status: Callable[[BenchStatus], None] = lambda status: None,
    ) -> None:
        self.config, self.calibration = config, calibration
        self.activity = Activity.DISCONNECTED
        self.fault: Problem | None = None
        self.warnings: tuple[str, ...] = ()
        """What is amiss with the set-up as a whole; each step brings its own warnings."""
        self.steps_taken = 0
        """Since the run began."""
        self._ask, self._on_status = ask, on_status
        self._log = RunLog()
        self._connected = self._lit = False
        self._closing = ExitStack()
        self._after_fault = Activity.STOPPED
        self._plates_deg: dict[str, float] = {}
        self._truth: Mapping[str, TrueScore] = {}
        self._runner: CampaignRunner | None = None
        self._case = 0
        self._unattended = False
        self._first_recording: tuple[Path, bool] | None = None

    def __enter__(self) -> Self:
        self.connect()
        return self

    def __exit__(self, *exception: object) -> None:
        self.disconnect()

    # What can be looked at

    @property
    def recorder(self) -> Recorder | None:
        return self._log.recorder

    @property
    def steps_recorded(self) -> int:
        return self.recorder.steps_recorded if self.recorder else 0

    @property
    def matrix(self) -> Complex:
        """A copy of the estimate, shape (super-pixels, modes)."""
        return self.loop.estimator.matrix

    @property
    def parameters(self) -> BenchParameters:
        return self.channel.parameters

    @property
    def screen_frame(self) -> GreyFrame:
        """A copy of the turbulence screen as SLM 2 is sent it."""
        return self.channel.screen.frame.copy()

    @property
    def steps_left(self) -> int:
        """Until the configured number of steps and realizations has been taken."""
        if self._runner is not None:
            return self._runner.steps_left
        run, loop = self.config.run, self.loop
        return max(0, ((run.realizations or 1) - loop.realization) * run.steps - loop.index)

    @property
    def finished(self) -> bool:
        return not self.config.run.until_stopped and not self.steps_left

    @property
    def campaign_progress(self) -> CampaignProgress | None:
        return self._runner.progress() if self._runner else None

    def status(self) -> BenchStatus:
        if not self._connected:
            return BenchStatus(self.activity, self.config, self.fault)
        rls = self.config.estimator.kind == "rls"
        return BenchStatus(
            self.activity,
            self.config,
            self.fault,
            self.rig.devices.identities(),
            self.calibration.created if self.calibration else None,
            self.warnings,
            self.recorder.path if self.recorder else None,
            self._lit,
            self._plates_deg,
            self.loop.objective.merit_name,
            {
                "estimator.modes": self.loop.estimator.modes,
                "camera.exposure_ms": round(self.parameters.exposure_s * 1e3, 3),
                **({"estimator.forgetting": DEFAULT_FORGETTING} if rls else {}),
            },
            self._runner is not None,
        )

    def header(self, campaign: Campaign | None = None) -> Header:
        """What a recording that began now would say of this bench."""
        identities, modes = self.rig.devices.identities(), self.loop.estimator.modes
        return Header(self.config, identities, self.parameters, self.calibration, modes, campaign)

    # Connecting, faults and shutting down

    def connect(self) -> None:
        """Open the devices. After a fault, open them anew and go on with the next realization."""
        if self.activity not in (Activity.DISCONNECTED, Activity.FAULT):
            return
        with self._busy(Activity.CONNECTING):
            if self._connected:
                self._closing.close()
                self._open(self.calibration, self.loop.realization + (self.loop.index > 0))
                self._log.warn(["The devices were connected again."])
                if self._runner is not None:
                    self._runner.abandon_realization()
            else:
                named = self.config.calibration
                self._open(self.calibration or (load_calibration(named) if named else None), 0)
                self._after_fault, self.steps_taken = Activity.STOPPED, 0
        self.activity, self.fault, self._connected = self._after_fault, None, True
        self._read_plates()
        if self._first_recording is not None:
            (path, force), self._first_recording = self._first_recording, None
            self.record(path, force)

    def reconnect(self) -> None:
        """`connect` again, also where no fault has been reported."""
        self.fail(None)
        self.connect()

    def fail(self, fault: Problem | None) -> None:
        """Hold the run after a device's fault, with the laser blocked if the shutter answers."""
        self.fault = fault
        if not self._connected or self.activity is Activity.FAULT:
            return
        if self.activity is not Activity.RECOVERING:
            self._after_fault = self.activity if self.activity.ready else Activity.STOPPED
        self.activity = Activity.FAULT
        if self.rig.devices.shutter is not None:
            with suppress(Exception):  # the first fault is the one to report
                self._light(False)

    def disconnect(self) -> None:
        """Leave the bench safe, release the devices, finish the recording. May be called twice."""
        self._connected = self._lit = False
        self._runner, self._case = None, 0
        self.activity, self.fault, self.calibration = Activity.DISCONNECTED, None, None
        try:
            self._closing.close()
        finally:
            self.stop_recording()

    # Settings

    def open_settings(self, path: Path) -> None:
        """Connect with the settings of a bench.toml."""
        config = load_config(path)
        self.disconnect()
        self.config = config
        self.connect()

    def change(self, settings: Mapping[str, Any]) -> None:
        """Change any setting, or while connected `LIVE_SETTINGS`. A refusal changes nothing."""
        if self._connected:
            self._change_live(with_settings(self.config, settings))
        elif "preset" in settings:
            own = differences(load_config(preset=self.config.preset), self.config)
            self.config = load_config(settings=own | {"calibration": None} | dict(settings))
        else:
            self.config = with_settings(self.config, settings)

    # Running

    def step(self) -> Step:
        """Take and record one step, going on to the next realization where one has ended."""
        if self.loop.index >= self.config.run.steps:
            self.loop.begin(self.loop.realization + 1)
        step = self.loop.step()
        self._truth = true_scores(self.twin, step, self._truth)
        self.steps_taken += 1
        exposure_s = self.parameters.exposure_s
        step = replace(step, truth=self._truth, case=self._case, exposure_s=exposure_s)
        return self._log.add(step)

    def steps(self, stopped: Callable[[], bool] = lambda: False) -> Iterator[Step]:
        """Step until `finished` or `stopped`. Nobody may be watching, so a blind bench raises."""
        blind = taken = 0
        while not (self.finished or stopped()):
            if self._runner is not None:
                yield from filter(None, [self._runner.advance()])
                continue
            yield (step := self.step())
            taken += 1
            blind = 0 if step.probe.flag == Flag.OK else blind + 1
            if blind >= _BLIND_STEPS or (blind == taken and self.finished):
                raise DeviceError(
                    f"None of the last {blind} probes was usable.", ADVICE[step.probe.flag]
                )

    def start(self) -> None:
        """Open the shutter, and have `go_on` take steps."""
        if self.activity.idle:
            self._light(True)
            self.activity = Activity.RUNNING

    def pause(self) -> None:
        if self.activity is Activity.RUNNING:
            self.activity = Activity.PAUSED

    def single_step(self) -> Step | None:
        """Pause, and take one step."""
        if not self.activity.ready:
            return None
        self._light(True)
        self.activity = Activity.PAUSED
        return self._attended_step()

    def go_on(self) -> object:
        """Take the next step of a run, or the next reading of the monitor while aligning."""
        if self.activity is not Activity.ALIGNING:
            return self._attended_step()
        try:
            return self._monitor.read()
        except InputError:
            self.stop()
            raise

    def stop(self) -> None:
        """End the aligning; or end the run and its recording, and block the laser."""
        if self.activity is Activity.ALIGNING:
            self._take_back_rig()
        elif self.activity is Activity.RECOVERING:
            self.stop_recording()
        elif self.activity.ready:
            self._end_run()
            try:
                self.stop_recording()
            finally:
                self._light(False)

    def reset_estimate(self) -> None:
        self._require_connection()
        self.loop.reset_estimate()

    def send(self, coefficients: Complex) -> Reading:
        """Pause, and send one beam through the present screen, unrecorded and not learned from."""
        self._require_loop()
        self.pause()
        if not self._lit:
            self._light(True)
        self.channel.vacuum()
        self.loop.request_check()
        self.channel.advance(max(0, self.loop.index - 1))
        return self.channel.score([coefficients])[0]

    # Recording

    def record(
        self, path: Path, force: bool = False, settings: Mapping[str, Any] | None = None
    ) -> None:
        """Record from the next step on, which starts from an empty estimate so that it replays.

        `settings` may give "run.note" and "run.raw_frames" for this recording.
        """
        self._require_loop()
        self.stop_recording()
        self.config = with_settings(self.config, settings or {})
        self._log.start_recording(Recorder.start(path, self.header(), force), self.warnings)
        self.loop.reset_estimate()

    def record_when_connected(self, path: Path, force: bool) -> None:
        self._first_recording = path, force

    def stop_recording(self) -> None:
        """Finish the recording. A campaign ends with it, and can be resumed."""
        if self._runner is not None:
            if self.activity.ready:
                self.stop()
                return
            self._runner, self._case, self.steps_taken = None, 0, 0
            self.activity, self._after_fault = Activity.FAULT, Activity.STOPPED
        self._log.stop_recording()

    # Campaigns, and going on with a recording

    def start_campaign(
        self, common: Config, campaign: Campaign, path: Path, force: bool, renewal: Renewal
    ) -> None:
        """Connect anew with the `common` settings, and begin to run and record the cases."""
        self._require_no_recording("start a campaign")
        check_output(path, force)
        check_room(path, forecast(common, campaign).disk_bytes)
        configs = campaign.configs(common)
        for config in configs:
            make_objective(config)  # a target that cannot be read must not wait for its turn
        self._connect_anew(configs[0], None)
        self._log.start_recording(Recorder.start(path, self.header(campaign), force), self.warnings)
        self._runner = CampaignRunner(self, campaign, 0, renewal)
        self.activity = Activity.RUNNING

    def resume(self, plan: Resumption, renewal: Renewal) -> None:
        """Connect anew with a recording's settings, and go on with its run or campaign."""
        self._require_no_recording("resume another")
        self._connect_anew(plan.config, plan.calibration)
        recorder = Recorder.resume(plan.path, self.config)
        self._log.start_recording(recorder, self.warnings)
        self._log.note_changes(plan.changed)
        if plan.calibration is not None and plan.calibration_is_new:
            recorder.add_calibration(plan.calibration)
        if plan.campaign is None:
            self.loop.begin(plan.position)
        else:
            self._runner = CampaignRunner(self, plan.campaign, plan.position, renewal)
        self.activity = Activity.RUNNING

    # What a `CampaignRunner` asks for

    def begin_case(self, realization: int, case: int, settings: Mapping[str, Any]) -> None:
        config = with_settings(self.config, settings)
        self._log.note_case(differences(self.config, config))
        self.loop.reconfigure(config)
        self.loop.begin(realization)
        self.config, self._case = config, case

    def await_recovery(self, fault: Problem) -> None:
        """Block the laser after a fault, and have `go_on` called until the runner reconnects."""
        self.fail(fault)
        self._log.warn([f"{fault.cause} {fault.remedy}"])
        self.activity = Activity.RECOVERING

    def recover(self) -> None:
        self.activity = Activity.FAULT
        with self._without_operator():
            self.connect()

    def renew_calibration(self, renewal: Renewal, thorough: bool) -> None:
        """Measure the reference again, and go on recording with the result."""
        with self._busy(Activity.CALIBRATING), self._without_operator():
            renewed = renewal(self.rig, self.config, self.calibration, thorough)
            self.channel.use_parameters(self._parameters_for(self.config, renewed))
        self.calibration = renewed
        if self.recorder is not None:
            self.recorder.add_calibration(renewed)
        log.info(text := "The reference had drifted, and was measured again.")
        self._log.note("note", text)

    # Devices worked by the operator

    def set_light(self, lit: bool) -> None:
        self._require_connection()
        self._light(lit)
        self._note_by_hand(f"The shutter was {'opened' if lit else 'closed'} by the operator.")

    def turn(self, plate: Plate, angle_deg: float) -> None:
        self._require_connection()
        self.rig.turn(plate, angle_deg)
        self._read_plates()
        self._note_by_hand(f"The operator turned the {plate} to {angle_deg:g}°.")

    # Aligning and calibrating. Their procedures lie in a higher layer, so they are handed in.

    def align(self, monitor: Callable[[Rig, Config, Calibration | None], Monitor]) -> None:
        """End the run, and have `go_on` read a monitor until `stop`."""
        if self._lend_rig():
            with ExitStack() as undo:
                undo.callback(self._take_back_rig)
                self._light(True)
                self._monitor = monitor(self.rig, self.config, self.calibration)
                self.activity = Activity.ALIGNING
                undo.pop_all()

    def calibrate(self, procedure: CalibrationProcedure) -> None:
        """End the run and calibrate. If no step fails, the result is saved and used."""
        if not self._lend_rig():
            return
        try:
            self._light(True)
            with self._busy(Activity.CALIBRATING):
                measured = procedure.measure(self.rig, self.config, self.calibration)
                if measured is not None:
                    self._adopt(measured, None)  # should saving fail, it is in use but in no file
                procedure.save()
                if measured is not None:
                    self._adopt(measured, procedure.path)
        finally:
            self._take_back_rig()

    def load_calibration(self, path: Path) -> None:
        """End the run, and go on with the calibration in a file."""
        self._require_connection()
        calibration = load_calibration(path)
        if self._lend_rig():
            self._parameters_for(self.config, calibration)  # refuses one of another bench
            self._adopt(calibration, path)
            self._take_back_rig()

    def _open(self, calibration: Calibration | None, realization: int) -> None:
        self.rig, self.twin = open_rig(self.config, self._ask_operator)
        with ExitStack() as undo:
            undo.callback(self.rig.close)
            parameters = self._parameters_for(self.config, calibration)
            self.channel = BenchChannel(self.rig, self.config, parameters)
            loop = Loop(self.channel, self.config)
            loop.begin(realization)
            self._light(True)
            self.loop, self.calibration, self._closing = loop, calibration, undo.pop_all()

    def _ask_operator(self, instruction: str) -> None:
        """At night nobody can answer, and nobody has touched what is worked by hand."""
        if not self._unattended:
            self._ask(instruction)

    @contextmanager
    def _without_operator(self) -> Iterator[None]:
        self._unattended = True
        try:
            yield
        finally:
            self._unattended = False

    def _require_connection(self) -> None:
        if not self._connected:
            raise InputError("No devices are connected.", "Connect them first.")

    def _require_no_recording(self, action: str) -> None:
        if self.recorder is not None:
            raise InputError(f"You cannot {action} while recording.", "Stop the recording first.")

    def _connect_anew(self, config: Config, calibration: Calibration | None) -> None:
        """Settings that are refused do not take the place of the old ones."""
        self.disconnect()
        old, self.config, self.calibration = self.config, config, calibration
        try:
            self.connect()
        except BaseException:
            self.disconnect()
            self.config = old
            raise

    def _require_loop(self) -> None:
        self._require_connection()
        if not self.activity.ready:
            raise InputError("The bench is not ready.", "End the aligning, or reconnect, first.")

    def _parameters_for(self, config: Config, calibration: Calibration | None) -> BenchParameters:
        devices = self.rig.devices
        if calibration is not None:
            self.warnings = calibration.check(config, devices.identities())
        else:
            self.warnings = () if config.simulated else (UNCALIBRATED,)
        self._log.warn(self.warnings)
        return parameters_for(config, calibration, devices.camera.sensor_shape)

    def _change_live(self, config: Config) -> None:
        changed = differences(self.config, config)
        if fixed := [key for key in changed if not key.startswith(LIVE_SETTINGS)]:
            raise InputError(
                f"{' and '.join(fixed)} cannot change while the bench is open.",
                "Close it, and open it with the new settings.",
            )
        if swept := self._runner and changed.keys() & self._runner.campaign.cases[0].keys():
            raise InputError(
                f"The campaign sweeps {' and '.join(swept)}, so you cannot change it now.",
                "Stop the campaign first.",
            )
        new_exposure = "camera.exposure_ms" in changed
        parameters = self._parameters_for(config, self.calibration) if new_exposure else None
        self.loop.reconfigure(config)
        self.config = config
        self._log.note_changes(changed)
        if parameters is not None:
            self.channel.use_parameters(parameters)
            self.loop.request_check()

    def _attended_step(self) -> Step | None:
        try:
            return self._runner.advance() if self._runner else self.step()
        except InputError:  # the disk is full: going on unrecorded is the operator's choice
            self.activity = Activity.PAUSED
            self.stop_recording()
            raise

    def _end_run(self) -> None:
        self.activity, self.steps_taken = Activity.STOPPED, 0
        self._runner, self._case = None, 0
        self.loop.begin(0)

    def _lend_rig(self) -> bool:
        """Free the devices of the loop. If disconnected, open them without one."""
        if self.activity is Activity.ALIGNING:
            self.stop()
        if self.activity is Activity.DISCONNECTED:
            self.rig, self.twin = open_rig(self.config, self._ask_operator)
            self._closing.push(self.rig)
        elif not self.activity.ready:
            return False
        else:
            self._require_no_recording("align or calibrate")
            self._end_run()
        return True

    def _take_back_rig(self) -> None:
        if not self._connected:
            self.disconnect()
            return
        self.activity = Activity.STOPPED
        self.channel.use_parameters(self._parameters_for(self.config, self.calibration))
        self._light(True)
        self.loop.reset_estimate()
        self._read_plates()

    def _adopt(self, calibration: Calibration, path: Path | None) -> None:
        """The settings name the file, so that a saved bench.toml and the next connection use it."""
        self.calibration = calibration
        self.config = with_settings(self.config, {"calibration": path})

    def _light(self, lit: bool) -> None:
        self._on_status(self.status())  # since the operator may now be asked, and waited for
        self.rig.set_light(lit)
        self._lit = lit

    def _read_plates(self) -> None:
        mounts = {plate: getattr(self.rig.devices, plate) for plate in PLATES}
        self._plates_deg = {p: mount.angle_deg() for p, mount in mounts.items() if mount}

    def _note_by_hand(self, text: str) -> None:
        self.loop.request_check()
        self._log.note("warning", text)

    @contextmanager
    def _busy(self, activity: Activity) -> Iterator[None]:
        before, self.activity = self.activity, activity
        self._on_status(self.status())
        try:
            yield
        finally:
            self.activity = before
