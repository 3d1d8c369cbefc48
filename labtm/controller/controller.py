"""The controller: the commands that the window, the terminal and scripts can give to a bench."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from drivers import DeviceError
from labtm.arrays import Complex
from labtm.bench.matrix_scan import MatrixScan
from labtm.campaign import Campaign
from labtm.config import Config, load_config, with_settings
from labtm.config.loading import differences
from labtm.controller.bench import Bench
from labtm.controller.campaign_run import CampaignRun
from labtm.controller.connection import check_bench
from labtm.controller.forecast import forecast
from labtm.controller.jobs import Job, Run, Watching
from labtm.controller.protocols import CalibrationProcedure, Monitor, Recalibration
from labtm.controller.resuming import Resumption
from labtm.controller.settings import changed_while_closed, check_live_change, chosen_by_labtm
from labtm.controller.single_device import SingleDevice
from labtm.controller.status import Activity, BenchStatus, CampaignProgress, Problem
from labtm.devices.rig import Operator, Plate, Rig, tell_operator
from labtm.errors import InputError, PartError
from labtm.files.matrices import MatrixWriter
from labtm.files.output import check_output
from labtm.matrix import MatrixMeasurement
from labtm.parameters.calibration import Calibration, load_calibration
from labtm.parts.loading import NO_OBJECTS, PartObjects
from labtm.reading import Reading
from labtm.recording.recorder import Recorder, check_room
from labtm.step import Step


class Controller:
    """Gives the devices of one `bench` to one `job` at a time. Use it from one thread.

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
        objects: PartObjects = NO_OBJECTS,
    ) -> None:
        self.bench = Bench(config, calibration, objects, ask, lambda: on_status(self.status()))
        self.job: Job | None = None
        self._first_recording: tuple[Path, bool] | None = None

    def __enter__(self) -> Self:
        self.connect()
        return self

    def __exit__(self, *exception: object) -> None:
        self.disconnect()

    # What can be looked at

    @property
    def config(self) -> Config:
        return self.bench.config

    @property
    def activity(self) -> Activity:
        if self.bench.busy_with is not None:
            return self.bench.busy_with
        if self.job is None:
            return Activity.DISCONNECTED
        held = self.bench.held and self.job.activity is not Activity.RECOVERING
        return Activity.FAULT if held else self.job.activity

    @property
    def run(self) -> Run:
        """The job, where that is a run or a campaign; otherwise an `InputError`."""
        self.bench.open_devices()
        if not isinstance(self.job, Run):
            raise InputError("That cannot be done while aligning.", "Stop aligning first.")
        return self.job

    @property
    def campaign_progress(self) -> CampaignProgress | None:
        return self.job.progress() if isinstance(self.job, CampaignRun) else None

    def status(self) -> BenchStatus:
        bench, job = self.bench, self.job
        status = BenchStatus(self.activity, bench.config, bench.fault)
        if (devices := bench.devices) is not None:
            status = replace(
                status,
                devices=devices.identities(),
                lit=devices.lit,
                plates_deg=devices.plates_deg,
                monitor=type(job.monitor) if isinstance(job, Watching) else None,
                alone=devices.name if isinstance(devices, SingleDevice) else None,
            )
        if not bench.connected:
            return status
        return replace(
            status,
            connected=True,
            calibrated=bench.calibration.created if bench.calibration else None,
            warnings=bench.connection.warnings,
            calibration_warnings=bench.connection.calibration_warnings,
            recording=bench.log.recorder.path if bench.log.recorder else None,
            in_force=chosen_by_labtm(bench.loop, bench.channel.parameters),
            in_campaign=isinstance(job, CampaignRun),
            warned_steps=bench.calibration.warned_steps if bench.calibration else (),
            learning_steps=bench.loop.learner.learning_steps,
        )

    # Connecting, faults and shutting down

    def connect(self) -> None:
        """Open the devices. After a fault, open them anew and go on with the run or campaign."""
        if self.activity not in (Activity.DISCONNECTED, Activity.FAULT):
            return
        self.bench.connect()
        self.job = self.job or Run(self.bench)
        if self._first_recording is not None:
            (path, force), self._first_recording = self._first_recording, None
            self.record(path, force)

    def fail(self, fault: Problem | None) -> None:
        """Hold the run after a device's fault, with the laser blocked if the shutter answers."""
        if isinstance(self.job, Run):
            self.job.after_fault()
        elif self.bench.connected:
            self.job = Run(self.bench)
        elif self.bench.devices is not None:
            try:
                self.disconnect()
            except DeviceError as error:  # a shutter that may still be open matters more
                fault = Problem.of(error)
        self.bench.hold(fault)

    def disconnect(self) -> None:
        """End the job, and `Bench.close`."""
        try:
            self._change_job(None)
        finally:
            self.bench.close()

    # Settings

    def open_settings(self, path: Path) -> None:
        """Connect with the settings of a bench.toml. A dry run stays one."""
        config = load_config(path, simulate=self.config.simulate)
        self.disconnect()
        self.bench.config = config
        self.connect()

    def change(self, settings: Mapping[str, Any]) -> None:
        """Change any setting, or while connected `LIVE_SETTINGS`. A refusal changes nothing."""
        bench, job = self.bench, self.job
        if not bench.connected:
            bench.config = changed_while_closed(bench.config, settings)
            return
        config = with_settings(bench.config, settings)
        changed = differences(bench.config, config)
        check_live_change(config, changed, job.campaign if isinstance(job, CampaignRun) else None)
        if changed.keys() & {"camera.exposure_ms", "run.steps"}:
            self._require_ready()
        if "run.steps" in changed:
            self._require_no_recording("change the number of steps")
        with self.guarding_parts():
            bench.reconfigure(config)
        bench.log.note_changes(changed)
        bench.log.warn(bench.loop.warnings(on_bench=True))
        if "camera.exposure_ms" in changed:
            bench.use_calibration(bench.calibration)
        if "run.steps" in changed:  # realizations of two lengths have no common statistics
            state = self.run.state
            self._end_run()
            self.run.state = state

    # Running

    def advance(self) -> object:
        """Have the job take its next step or reading, and return that."""
        try:
            return self.job and self.job.advance()
        except InputError:
            if isinstance(self.job, Run):
                self.job.pause()
            else:
                self.stop()
            raise

    def start(self) -> None:
        """Open the shutter, and count the run as going."""
        if self.activity.idle:
            self.bench.set_light(True)
            self.run.state = Activity.RUNNING

    def pause(self) -> None:
        if self.activity.ready:
            self.run.pause()

    def single_step(self) -> Step | None:
        """Pause, and take one step."""
        if not self.activity.ready:
            return None
        self.bench.set_light(True)
        self.run.state = Activity.PAUSED
        return self.run.advance()

    def stop(self) -> None:
        """End the aligning; or end the run and its recording, and block the laser."""
        if self.activity is Activity.ALIGNING:
            self._take_back_rig()
        elif self.activity is Activity.RECOVERING:
            self.stop_recording()
        elif self.activity.ready:
            with ExitStack() as afterwards:
                afterwards.callback(self.bench.set_light, False)
                afterwards.callback(self.bench.log.stop_recording)
                self._end_run()

    def reset_estimate(self) -> None:
        self._require_ready()
        with self.guarding_parts():
            self.bench.loop.reset_estimate()

    def send(self, coefficients: Complex) -> Reading:
        """Pause, and send one beam through the medium as it is, unrecorded and not learned from."""
        self._require_ready()
        self.pause()
        self.bench.ensure_light()
        with self.guarding_parts():
            return self.bench.loop.send(coefficients)

    def measure_matrices(
        self,
        on_matrix: Callable[[MatrixMeasurement], object],
        modes: int | None = None,
        count: int = 1,
        writer: MatrixWriter | None = None,
        on_progress: Callable[[int, int], object] = lambda done, total: None,
        stopped: Callable[[], bool] = lambda: False,
    ) -> None:
        """Pause, and measure whole matrices of the medium as it is, by default with the loop's N.

        `on_progress` is told the beams done and the beams in all. If anything ends this early, the
        laser is blocked, and the `writer` keeps the finished matrices.
        """
        self._require_ready()
        self._require_no_recording("measure a matrix")
        bench, loop, connection = self.bench, self.bench.loop, self.bench.connection
        modes, step = modes or loop.estimator.modes, max(0, loop.index - 1)
        of_bench = (*connection.calibration_warnings, *bench.rig.differences)
        scan = MatrixScan(bench.channel, modes, step, self.config.seed, stopped)
        self.pause()
        loop.request_check()
        with ExitStack() as afterwards, ExitStack() as early, bench.busy(Activity.MEASURING):
            afterwards.callback(bench.channel.responses.forget)
            if writer is not None:
                afterwards.callback(writer.flush)
            early.callback(connection.block_laser_if_possible)
            bench.ensure_light()
            for measured in scan.series(count, on_progress):
                warnings = measured.warnings + of_bench
                on_matrix(replace(measured, warnings=warnings, config=self.config))
                if writer is not None:
                    writer.add(measured.matrix)
            if not stopped():
                early.pop_all()

    @contextmanager
    def guarding_parts(self) -> Iterator[None]:
        """Pause and block the laser if a part of the user's own fails in this block."""
        try:
            yield
        except PartError:
            if isinstance(self.job, Run):
                self.job.interrupt()
            raise

    # Recording

    def record(
        self, path: Path, force: bool = False, settings: Mapping[str, Any] | None = None
    ) -> None:
        """Record from the next step on, which starts from an empty estimate so that it replays.

        `settings` may give "run.note" and "run.raw_frames" for this recording.
        """
        self._require_ready()
        self.stop_recording()
        self.bench.config = with_settings(self.config, settings or {})
        self._start_recording(Recorder.start(path, self.bench.header(), force))
        self.reset_estimate()

    def record_when_connected(self, path: Path, force: bool) -> None:
        self._first_recording = path, force

    def stop_recording(self) -> None:
        """Finish the recording. A campaign ends with it, and can be resumed."""
        if isinstance(self.job, CampaignRun):
            if self.activity.ready:
                self.stop()
            else:
                self._end_run()
        elif isinstance(self.job, Run):
            self.job.close()
        self.bench.log.stop_recording()

    def start_run(self, config: Config, path: Path, force: bool) -> None:
        """Connect anew with these settings, and begin to record."""
        self._require_no_recording("start another recording")
        self._connect_with(config, None)
        self.record(path, force)

    def start_campaign(
        self,
        common: Config,
        campaign: Campaign,
        path: Path,
        force: bool,
        recalibration: Recalibration,
    ) -> None:
        """Connect anew with the `common` settings, and begin to run and record the cases."""
        self._require_no_recording("start a campaign")
        check_output(path, force)
        check_room(path, forecast(common, campaign).disk_bytes)
        configs = campaign.configs(common)
        for config in configs:  # a case that cannot run must not wait for its turn to say so
            check_bench(config, self.bench.objects)
        before = self._connect_with(configs[0], None)
        self._start_recording(Recorder.start(path, self.bench.header(campaign), force))
        self._change_job(CampaignRun(self.bench, campaign, 0, recalibration, before))

    def resume(self, plan: Resumption, recalibration: Recalibration) -> None:
        """Connect anew with a recording's settings, and go on with its run or campaign."""
        self._require_no_recording("resume another recording")
        bench, before = self.bench, self._connect_with(plan.config, plan.calibration)
        self._start_recording(recorder := Recorder.resume(plan.path, bench.header()))
        bench.log.note_changes(plan.changed)
        if plan.calibration is not None and plan.calibration_is_new:
            recorder.add_calibration(plan.calibration)
        if plan.campaign is None:
            bench.loop.begin(plan.position)
            self.run.state = Activity.RUNNING
        else:
            self._change_job(
                CampaignRun(
                    bench, plan.campaign, plan.position, recalibration, before, plan.repeated
                )
            )

    # Devices worked by the operator

    def set_light(self, lit: bool) -> None:
        self.bench.set_light(lit)
        self._note_by_hand(f"The shutter was {'opened' if lit else 'closed'} by the operator.")

    def turn(self, plate: Plate, angle_deg: float) -> None:
        self.bench.open_devices().turn(plate, angle_deg)
        name = plate.replace("_wave_", "-wave ")
        self._note_by_hand(f"The operator turned the {name} to {angle_deg:g}°.")

    # Aligning, checking and calibrating. Their procedures lie in higher layers, and are handed in.

    def align(self, monitor: Callable[[Rig, Config, Calibration | None], Monitor]) -> None:
        """End the run, and have `advance` read a monitor until `stop`."""
        if self._lend_rig():
            bench = self.bench
            with ExitStack() as undo:
                undo.callback(self._take_back_rig)
                bench.set_light(True)
                job = Watching(monitor(bench.rig, bench.config, bench.calibration))
                bench.connection.read_plates()
                undo.pop_all()
            self.job, bench.fault = job, None

    def open_alone(self, name: str, monitor: Callable[[Any], Monitor] | None = None) -> None:
        """Disconnect, and open only this device until `stop`. `advance` reads a monitor of it.

        `set_light` and `turn` work a shutter or a mount that is open alone.
        """
        self._require_no_recording("release the devices")
        self.disconnect()
        with ExitStack() as undo, self.bench.busy(Activity.CONNECTING):
            alone = SingleDevice(self.config, name)
            undo.callback(alone.close)
            self.job = Watching(alone if monitor is None else monitor(alone.device))
            undo.pop_all()
        self.bench.devices = alone

    def examine(self, examination: Callable[[Config, Operator], None]) -> None:
        """Disconnect, and run a check that opens the devices itself, as the doctor does."""
        self._require_no_recording("release the devices")
        self.disconnect()
        with self.bench.busy(Activity.CHECKING):
            examination(self.config, self.bench.ask)

    def calibrate(self, procedure: CalibrationProcedure) -> None:
        """End the run and calibrate. If no step fails, the result is saved and used."""
        if not self._lend_rig():
            return
        bench = self.bench
        try:
            bench.set_light(True)
            with bench.busy(Activity.CALIBRATING):
                measured = procedure.measure(bench.rig, bench.config, bench.calibration)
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
                self.bench.connection.parameters_for(self.config, calibration)  # may refuse it
                self._adopt(calibration, path)
            finally:
                self._take_back_rig()

    def _change_job(self, job: Job | None) -> None:
        ended, self.job = self.job, job
        if ended is not None:
            ended.close()

    def _end_run(self) -> None:
        self._change_job(Run(self.bench))
        self.bench.loop.reconfigure(self.config)
        self.bench.loop.begin(0)

    def _connect_with(self, config: Config, calibration: Calibration | None) -> Config:
        """Connect anew, and return the old settings. If connecting fails, those stay."""
        if self.config.simulate and not config.simulated:
            raise InputError("That needs the real devices.", "End the dry run first.")
        self.disconnect()
        bench = self.bench
        old, bench.config, bench.calibration = bench.config, config, calibration
        try:
            self.connect()
        except BaseException:
            bench.config, bench.calibration = old, None
            raise
        return old

    def _start_recording(self, recorder: Recorder) -> None:
        self.bench.log.start_recording(recorder, self.bench.connection.warnings)

    def _require_ready(self) -> None:
        self.bench.open_devices()
        if not self.activity.ready:
            raise InputError(
                "That cannot be done while aligning or after a fault.",
                "Stop aligning first, or reconnect the devices if there was a fault.",
            )

    def _require_no_recording(self, action: str) -> None:
        if self.bench.log.recorder is not None:
            raise InputError(f"You cannot {action} while recording.", "Stop the recording first.")

    def _lend_rig(self) -> bool:
        """Free the devices of the loop. If disconnected, open them without one."""
        if self.activity is Activity.ALIGNING:
            self.stop()
        if self.activity is Activity.DISCONNECTED:
            self.bench.open_without_loop()
        elif not self.activity.ready:
            return False
        else:
            self._require_no_recording("align or calibrate")
            self._end_run()
        return True

    def _take_back_rig(self) -> None:
        if not self.bench.connected:
            self.disconnect()
            return
        self._change_job(Run(self.bench))
        self.bench.use_calibration(self.bench.calibration)
        self.bench.set_light(True)
        self.bench.loop.reset_estimate()

    def _adopt(self, calibration: Calibration, path: Path | None) -> None:
        """The settings name the file, so that a saved bench.toml and the next connection use it."""
        self.bench.calibration = calibration
        self.bench.config = with_settings(self.config, {"calibration": path})

    def _note_by_hand(self, text: str) -> None:
        if self.bench.connected:
            self.bench.loop.request_check()
            self.bench.log.note("warning", text)
