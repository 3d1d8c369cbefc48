"""The controller: connect, run, pause, record, align, calibrate, recover and shut down."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from drivers import DeviceError, ShutterNotClosedError
from drivers.protocols import GreyFrame
from labtm.arrays import Complex
from labtm.bench.calibration import Calibration, load_calibration
from labtm.bench.channel import BenchChannel
from labtm.bench.frame_processor import ADVICE
from labtm.bench.parameters import BenchParameters
from labtm.bench.rig import Operator, Plate, Rig, tell_operator
from labtm.campaign import Campaign
from labtm.channel import Flag, Reading
from labtm.config import Config, load_config, with_settings
from labtm.config.loading import differences
from labtm.config.warnings import settings_warnings
from labtm.controller.campaign_runner import CampaignRunner
from labtm.controller.connection import Connection
from labtm.controller.forecast import forecast
from labtm.controller.lone_device import LoneDevice
from labtm.controller.protocols import CalibrationProcedure, Monitor, Renewal
from labtm.controller.resuming import Resumption
from labtm.controller.run_log import RunLog
from labtm.controller.settings import changed_while_closed, check_live_change, settings_to_restore
from labtm.controller.status import Activity, BenchStatus, CampaignProgress, Problem
from labtm.errors import InputError
from labtm.estimation.factory import make_estimator, make_objective
from labtm.estimation.rls import DEFAULT_FORGETTING
from labtm.files.output import check_output
from labtm.loop import Loop, Step
from labtm.recording.recorder import Recorder, check_room
from labtm.recording.store import Header
from labtm.simulation.twin import Twin

log = logging.getLogger("labtm")

_BLIND_STEPS = 200


class Controller:
    """The owner of one bench's devices, loop and recording. Use it from one thread.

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
        self.steps_taken = 0
        """Since the run began."""
        self._ask, self._on_status = ask, on_status
        self._log = RunLog()
        self._open: Connection | LoneDevice | None = None
        self._connected = False  # for running, and not only to align or calibrate
        self._unattended = False
        self._after_fault = Activity.STOPPED
        self._shutter_error: ShutterNotClosedError | None = None
        self._runner: CampaignRunner | None = None
        self._case = 0
        self._after_campaign: dict[str, Any] = {}
        self._first_recording: tuple[Path, bool] | None = None

    def __enter__(self) -> Self:
        self.connect()
        return self

    def __exit__(self, *exception: object) -> None:
        self.disconnect()

    # The parts of the newest connection, for tests and benchmarks

    @property
    def rig(self) -> Rig:
        return self._connection.rig

    @property
    def twin(self) -> Twin | None:
        return self._connection.twin

    @property
    def channel(self) -> BenchChannel:
        return self._connection.channel

    @property
    def loop(self) -> Loop:
        return self._connection.loop

    @property
    def recorder(self) -> Recorder | None:
        return self._log.recorder

    # What can be looked at

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is amiss with the set-up as a whole; each step brings its own warnings."""
        return (*self._connection.warnings, *settings_warnings(self.config))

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
    def steps_recorded(self) -> int:
        return self.recorder.steps_recorded if self.recorder else 0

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
        status = BenchStatus(self.activity, self.config, self.fault)
        if (devices := self._open) is not None:
            status = replace(
                status,
                devices=devices.identities(),
                lit=devices.lit,
                plates_deg=devices.plates_deg,
                monitor=type(self._monitor) if self.activity is Activity.ALIGNING else None,
                alone=devices.name if isinstance(devices, LoneDevice) else None,
            )
        if not self._connected:
            return status
        rls = self.config.estimator.kind == "rls"
        return replace(
            status,
            connected=True,
            calibrated=self.calibration.created if self.calibration else None,
            warnings=self.warnings,
            calibration_warnings=self._connection.calibration_warnings,
            recording=self.recorder.path if self.recorder else None,
            merit_name=self.loop.objective.merit_name,
            in_force={
                "estimator.modes": self.loop.estimator.modes,
                "camera.exposure_ms": round(self.parameters.exposure_s * 1e3, 3),
                **({"estimator.forgetting": DEFAULT_FORGETTING} if rls else {}),
            },
            in_campaign=self._runner is not None,
        )

    def header(self, campaign: Campaign | None = None) -> Header:
        """What a recording that began now would say of this bench."""
        return Header(
            self.config,
            self._connection.identities(),
            self.parameters,
            self.calibration,
            self.loop.estimator.modes,
            campaign,
            self.rig.settings_in_force(),
        )

    # Connecting, faults and shutting down

    def connect(self) -> None:
        """Open the devices. After a fault, open them anew and go on with the run or campaign."""
        if self.activity not in (Activity.DISCONNECTED, Activity.FAULT):
            return
        with self._busy(Activity.CONNECTING):
            if self._connected:
                self._connect_again()
            else:
                named = self.config.calibration
                self._start_loop(self.calibration or (load_calibration(named) if named else None))
                self._after_fault, self.steps_taken = Activity.STOPPED, 0
        self.activity, self.fault, self._connected = self._after_fault, None, True
        if self._first_recording is not None:
            (path, force), self._first_recording = self._first_recording, None
            self.record(path, force)

    def reconnect(self) -> None:
        """`connect` again, also where no fault has been reported."""
        self.fail(None)
        self.connect()

    def fail(self, fault: Problem | None) -> None:
        """Hold the run after a device's fault, with the laser blocked if the shutter answers."""
        if not self._connected and self._open is not None:
            try:
                self.disconnect()
            except DeviceError as error:  # a shutter that may still be open matters more
                fault = Problem.of(error)
        self.fault = fault
        if not self._connected or self.activity is Activity.FAULT:
            return
        if self.activity is not Activity.RECOVERING:
            self._after_fault = self.activity if self.activity.ready else Activity.STOPPED
        self.activity = Activity.FAULT
        self._connection.block_laser_if_possible()

    def disconnect(self) -> None:
        """Leave the bench safe, release the devices and finish the recording.

        It may be called twice. It ends in `ShutterNotClosedError` if the laser may still be on.
        """
        devices, self._open, self._connected = self._open, None, False
        unconfirmed, self._shutter_error = self._shutter_error, None
        self.activity, self.fault, self.calibration = Activity.DISCONNECTED, None, None
        self._end_campaign()
        try:
            if devices is not None:
                devices.close()
        except ShutterNotClosedError as error:
            unconfirmed = error
        finally:
            try:
                self._log.stop_recording()
            finally:
                if unconfirmed is not None:  # it matters more than a failed write
                    raise unconfirmed

    # Settings

    def open_settings(self, path: Path) -> None:
        """Connect with the settings of a bench.toml."""
        config = load_config(path)
        self.disconnect()
        self.config = config
        self.connect()

    def change(self, settings: Mapping[str, Any]) -> None:
        """Change any setting, or while connected `LIVE_SETTINGS`. A refusal changes nothing."""
        if not self._connected:
            self.config = changed_while_closed(self.config, settings)
            return
        config = with_settings(self.config, settings)
        changed = differences(self.config, config)
        check_live_change(changed, self._runner.campaign if self._runner else None)
        if "camera.exposure_ms" in changed:
            self._require_loop()
        self.loop.reconfigure(config)
        self.config = config
        self._log.note_changes(changed)
        self._log.warn(settings_warnings(config))
        if "camera.exposure_ms" in changed:
            self._use_calibration(self.calibration)

    # Running

    def step(self) -> Step:
        """Take and record one step, going on to the next realization where one has ended."""
        if self.loop.index >= self.config.run.steps:
            self.loop.begin(self.loop.realization + 1)
        step = self._connection.step(self._case)
        self.steps_taken += 1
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
        self._require_loop()
        self.loop.reset_estimate()

    def send(self, coefficients: Complex) -> Reading:
        """Pause, and send one beam through the present screen, unrecorded and not learned from."""
        self._require_loop()
        self.pause()
        if not self._connection.lit:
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
            self._end_run()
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
            # A case that cannot run must not wait for its turn to say so.
            make_objective(config)
            make_estimator(config)
        before = self._connect_with(configs[0], None)
        self._log.start_recording(Recorder.start(path, self.header(campaign), force), self.warnings)
        self._begin_campaign(CampaignRunner(self, campaign, 0, renewal), before)
        self.activity = Activity.RUNNING

    def resume(self, plan: Resumption, renewal: Renewal) -> None:
        """Connect anew with a recording's settings, and go on with its run or campaign."""
        self._require_no_recording("resume another recording")
        before = self._connect_with(plan.config, plan.calibration)
        recorder = Recorder.resume(plan.path, self.config)
        self._log.start_recording(recorder, self.warnings)
        self._log.note_changes(plan.changed)
        if plan.calibration is not None and plan.calibration_is_new:
            recorder.add_calibration(plan.calibration)
        if plan.campaign is None:
            self.loop.begin(plan.position)
        else:
            runner = CampaignRunner(self, plan.campaign, plan.position, renewal)
            self._begin_campaign(runner, before)
        self.activity = Activity.RUNNING

    def begin_case(self, realization: int, case: int, settings: Mapping[str, Any]) -> None:
        """For a `CampaignRunner`: start on a realization, with a case's settings."""
        config = with_settings(self.config, settings)
        self._log.note_case(differences(self.config, config))
        self.loop.reconfigure(config)
        self.loop.begin(realization)
        self.config, self._case = config, case
        self._log.warn(settings_warnings(config))

    def await_recovery(self, fault: Problem) -> None:
        """For a `CampaignRunner`: block the laser, and have `go_on` called until it recovers."""
        self.fail(fault)
        self._log.warn([f"{fault.cause} {fault.remedy}"])
        self.activity = Activity.RECOVERING

    def recover(self) -> None:
        """For a `CampaignRunner`: reconnect without asking the operator anything."""
        self.activity = Activity.FAULT
        with self._without_operator():
            self.connect()

    def renew_calibration(self, renewal: Renewal, thorough: bool) -> None:
        """For a `CampaignRunner`: measure the reference again, and record the result."""
        with self._busy(Activity.CALIBRATING), self._without_operator():
            renewed = renewal(self.rig, self.config, self.calibration, thorough)
            self._use_calibration(renewed)
        if self.recorder is not None:
            self.recorder.add_calibration(renewed)
        log.info(text := "The reference had drifted, and was measured again.")
        self._log.note("note", text)

    # Devices worked by the operator

    def set_light(self, lit: bool) -> None:
        self._light(lit)
        self._note_by_hand(f"The shutter was {'opened' if lit else 'closed'} by the operator.")

    def turn(self, plate: Plate, angle_deg: float) -> None:
        self._devices().turn(plate, angle_deg)
        name = plate.replace("_wave_", "-wave ")
        self._note_by_hand(f"The operator turned the {name} to {angle_deg:g}°.")

    # Aligning, checking and calibrating. Their procedures lie in higher layers, and are handed in.

    def align(self, monitor: Callable[[Rig, Config, Calibration | None], Monitor]) -> None:
        """End the run, and have `go_on` read a monitor until `stop`."""
        if self._lend_rig():
            with ExitStack() as undo:
                undo.callback(self._take_back_rig)
                self._light(True)
                self._monitor = monitor(self.rig, self.config, self.calibration)
                self._connection.read_plates()
                self.activity, self.fault = Activity.ALIGNING, None
                undo.pop_all()

    def open_alone(self, name: str, monitor: Callable[[Any], Monitor] | None = None) -> None:
        """Disconnect, and open only this device until `stop`. `go_on` reads a monitor of it.

        `set_light` and `turn` work a shutter or a mount that is open alone.
        """
        self._require_no_recording("release the devices")
        self.disconnect()
        with ExitStack() as undo, self._busy(Activity.CONNECTING):
            alone = LoneDevice(self.config, name)
            undo.callback(alone.close)
            self._monitor = alone if monitor is None else monitor(alone.device)
            undo.pop_all()
        self._open, self.activity = alone, Activity.ALIGNING

    def examine(self, examination: Callable[[Config, Operator], None]) -> None:
        """Disconnect, and run a check that opens the devices itself, as the doctor does."""
        self._require_no_recording("release the devices")
        self.disconnect()
        with self._busy(Activity.CHECKING):
            examination(self.config, self._ask)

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
        calibration = load_calibration(path)
        if self._lend_rig():
            try:
                self._connection.parameters_for(self.config, calibration)  # may refuse it
                self._adopt(calibration, path)
            finally:
                self._take_back_rig()

    def _start_loop(self, calibration: Calibration | None) -> None:
        connection = Connection.open(self.config, self._ask_operator)
        self._shutter_error = None  # from here on, the new connection answers for the shutter
        with ExitStack() as undo:
            undo.callback(connection.close)
            connection.start_loop(self.config, calibration)
            self._log.warn([*connection.warnings, *settings_warnings(self.config)])
            connection.set_light(True)
            connection.read_plates()
            undo.pop_all()
        self._open = self._connection = connection
        self.calibration = calibration

    def _connect_again(self) -> None:
        realization = self.loop.realization + (self.loop.index > 0)
        try:
            self._connection.close()
        except ShutterNotClosedError as error:  # it may be the very device that was unplugged
            self._shutter_error = error
        try:
            self._start_loop(self.calibration)
        except ShutterNotClosedError as error:
            self._shutter_error = error
            raise
        self.loop.begin(realization)
        self._log.warn(["The devices were connected again."])
        if self._runner is not None:
            self._runner.abandon_realization()

    def _connect_with(self, config: Config, calibration: Calibration | None) -> Config:
        """Connect anew, and return the old settings. If connecting fails, those stay."""
        self.disconnect()
        old, self.config, self.calibration = self.config, config, calibration
        try:
            self.connect()
        except BaseException:
            self.config, self.calibration = old, None
            raise
        return old

    def _devices(self) -> Connection | LoneDevice:
        if self._open is None:
            raise InputError("No devices are connected.", "Connect them first.")
        return self._open

    def _require_loop(self) -> None:
        self._devices()
        if not self.activity.ready:
            raise InputError(
                "That cannot be done while aligning or after a fault.",
                "Stop aligning first, or reconnect the devices if there was a fault.",
            )

    def _require_no_recording(self, action: str) -> None:
        if self.recorder is not None:
            raise InputError(f"You cannot {action} while recording.", "Stop the recording first.")

    def _attended_step(self) -> Step | None:
        try:
            return self._runner.advance() if self._runner else self.step()
        except InputError:  # the disk is full: going on unrecorded is the operator's choice
            if self.activity.ready:
                self.activity = Activity.PAUSED
            self.stop_recording()
            raise

    def _end_run(self) -> None:
        self.activity, self.steps_taken = Activity.STOPPED, 0
        self._end_campaign()
        self.loop.reconfigure(self.config)
        self.loop.begin(0)

    def _begin_campaign(self, runner: CampaignRunner, before: Config) -> None:
        self._after_campaign = settings_to_restore(before, self.config, runner.campaign)
        self._runner = runner

    def _end_campaign(self) -> None:
        restored, self._after_campaign = self._after_campaign, {}
        self._runner, self._case = None, 0
        with suppress(InputError):  # they may not suit the bench of a resumed recording
            self.config = with_settings(self.config, restored)

    def _lend_rig(self) -> bool:
        """Free the devices of the loop. If disconnected, open them without one."""
        if self.activity is Activity.ALIGNING:
            self.stop()
        if self.activity is Activity.DISCONNECTED:
            self._open = self._connection = Connection.open(self.config, self._ask_operator)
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
        self._use_calibration(self.calibration)
        self._light(True)
        self.loop.reset_estimate()

    def _use_calibration(self, calibration: Calibration | None) -> None:
        self._connection.use_calibration(self.config, calibration)
        self.calibration = calibration
        self._log.warn(self.warnings)

    def _adopt(self, calibration: Calibration, path: Path | None) -> None:
        """The settings name the file, so that a saved bench.toml and the next connection use it."""
        self.calibration = calibration
        self.config = with_settings(self.config, {"calibration": path})

    def _light(self, lit: bool) -> None:
        self._on_status(self.status())  # since the operator may now be asked, and waited for
        self._devices().set_light(lit)

    def _note_by_hand(self, text: str) -> None:
        if self._connected:
            self.loop.request_check()
            self._log.note("warning", text)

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

    @contextmanager
    def _busy(self, activity: Activity) -> Iterator[None]:
        before, self.activity = self.activity, activity
        self._on_status(self.status())
        try:
            yield
        finally:
            self.activity = before
