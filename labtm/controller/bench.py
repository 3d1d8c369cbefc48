"""The one owner of a bench's devices and of their safety."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from drivers import ShutterNotClosedError
from drivers.awake import keeping_awake
from labtm.bench.channel import BenchChannel
from labtm.campaign import Campaign
from labtm.config import Config, with_settings
from labtm.config.input_files import file_digests
from labtm.controller.connection import Connection
from labtm.controller.run_log import RunLog
from labtm.controller.single_device import SingleDevice
from labtm.controller.status import Activity, Problem
from labtm.devices.rig import Operator, Rig
from labtm.devices.suitability import device_warnings
from labtm.errors import InputError
from labtm.learning import same_learner
from labtm.loop import Loop
from labtm.parameters.calibration import Calibration, load_calibration
from labtm.parts.loading import PartObjects
from labtm.parts.media import known_medium
from labtm.recording.store import Header
from labtm.simulation.twin import Twin


class Bench:
    """Opens and closes the devices, and holds the settings, the calibration and the recording.

    `devices` is whatever is open: all of them, one alone, or nothing. `connection` is the newest
    opening of all of them. After a `fault` the bench is `held` until it has been connected anew.
    `busy_with` names work that blocks the thread, and `on_wait` is called before any long wait.
    """

    connection: Connection

    def __init__(
        self,
        config: Config,
        calibration: Calibration | None,
        objects: PartObjects,
        ask: Operator,
        on_wait: Callable[[], None],
    ) -> None:
        self.config, self.calibration, self.objects = config, calibration, objects
        self.devices: Connection | SingleDevice | None = None
        self.log = RunLog()
        self.fault: Problem | None = None
        self.held = False
        self.busy_with: Activity | None = None
        self._ask, self._on_wait, self._unattended = ask, on_wait, False
        self._files_read: dict[str, str] = {}
        self._awake = ExitStack()
        self._shutter_error: ShutterNotClosedError | None = None

    @property
    def connected(self) -> bool:
        """Whether the devices are open for running, and not only to align or calibrate."""
        return isinstance(self.devices, Connection) and self.devices.has_loop

    @property
    def rig(self) -> Rig:
        return self.connection.rig

    @property
    def twin(self) -> Twin | None:
        return self.connection.twin

    @property
    def channel(self) -> BenchChannel:
        return self.connection.channel

    @property
    def loop(self) -> Loop:
        return self.connection.loop

    def header(self, campaign: Campaign | None = None) -> Header:
        """What a recording that began now would say of this bench."""
        files = file_digests(self.config, *(campaign.configs(self.config) if campaign else ()))
        config, drifts = self.config, self.channel.medium.phase_drifts
        if config.estimator.track_phase is None and drifts != known_medium(config).phase_drifts:
            # A replay does not import a user's medium, and so cannot ask it.
            config = with_settings(config, {"estimator.track_phase": drifts})
        return Header(
            config,
            self.connection.identities(),
            self.channel.parameters,
            self.calibration,
            self.loop.estimator.modes,
            campaign,
            self.rig.settings_in_force(),
            self.loop.detectors.names,
            len(self.channel.processor.sensor.beam_factors),
            {path: self._files_read.get(path, digest) for path, digest in files.items()},
        )

    # Opening and closing

    def connect(self) -> None:
        """Open all devices for running, and let the light in. Open ones are closed first."""
        with self.busy(Activity.CONNECTING):
            if self.connected:
                self._connect_again()
            else:
                named = self.config.calibration
                with ExitStack() as awake:  # It lasts through reconnections.
                    if not self.config.simulated:
                        awake.enter_context(keeping_awake())
                    self._start_loop(
                        self.calibration or (load_calibration(named) if named else None)
                    )
                    self._awake = awake.pop_all()
        self.fault, self.held = None, False

    def open_without_loop(self) -> None:
        """Open all devices for a procedure, which needs no valid calibration."""
        self.devices = self.connection = Connection.open(self.config, self.ask)
        self.log.warn(device_warnings(self.config))

    def hold(self, fault: Problem | None) -> None:
        """After a fault, block the laser if the shutter answers."""
        self.fault = fault
        if self.connected and not self.held:
            self.held = True
            self.connection.block_laser_if_possible()

    def close(self) -> None:
        """Leave the bench safe, release the devices and finish the recording.

        It may be called twice. It ends in `ShutterNotClosedError` if the laser may still be on.
        """
        devices, self.devices = self.devices, None
        unconfirmed, self._shutter_error = self._shutter_error, None
        self.fault, self.held, self.calibration = None, False, None
        try:
            if devices is not None:
                devices.close()
        except ShutterNotClosedError as error:
            unconfirmed = error
        finally:
            self._awake.close()
            try:
                self.log.stop_recording()
            finally:
                if unconfirmed is not None:  # it matters more than a failed write
                    raise unconfirmed

    # Using what is open

    def open_devices(self) -> Connection | SingleDevice:
        """`devices`, or an `InputError` if there are none."""
        if self.devices is None:
            raise InputError("No devices are connected.", "Connect them first.")
        return self.devices

    def set_light(self, lit: bool) -> None:
        self._on_wait()  # since the operator may now be asked
        self.open_devices().set_light(lit)

    def ensure_light(self) -> None:
        if not self.open_devices().lit:
            self.set_light(True)

    def reconfigure(self, config: Config) -> None:
        """Have the loop go on with other settings. A refusal changes nothing."""
        old = self.loop.config
        keeps_objective = config.objective == old.objective and same_learner(old, config)
        files = {} if keeps_objective else file_digests(config, tables="objective.")
        self.log.check_files(files)
        self.loop.reconfigure(config)
        self.log.note_files(files)
        self.config, self._files_read = config, self._files_read | files

    def use_calibration(self, calibration: Calibration | None) -> None:
        """Bring the devices and the sensor to this calibration and to the settings' exposure."""
        self.connection.use_calibration(self.config, calibration)
        self.calibration = calibration
        self.log.warn(self.connection.warnings)

    def ask(self, instruction: str) -> None:
        """At night nobody can answer, and nobody has touched what is worked by hand."""
        if not self._unattended:
            self._ask(instruction)

    @contextmanager
    def without_operator(self) -> Iterator[None]:
        self._unattended = True
        try:
            yield
        finally:
            self._unattended = False

    @contextmanager
    def busy(self, activity: Activity) -> Iterator[None]:
        before, self.busy_with = self.busy_with, activity
        self._on_wait()
        try:
            yield
        finally:
            self.busy_with = before

    def _start_loop(self, calibration: Calibration | None) -> None:
        self.log.check_files(files := file_digests(self.config))
        connection = Connection.open(self.config, self.ask)
        self._shutter_error = None  # from here on, the new connection answers for the shutter
        with ExitStack() as undo:
            undo.callback(connection.close)
            connection.start_loop(self.config, calibration, self.objects)
            self.log.warn(connection.warnings)
            connection.set_light(True)
            connection.read_plates()
            undo.pop_all()
        self.devices = self.connection = connection
        self.calibration, self._files_read = calibration, files

    def _connect_again(self) -> None:
        realization = self.loop.realization + (self.loop.index > 0)
        try:
            self.connection.close()
        except ShutterNotClosedError as error:  # it may be the very device that was unplugged
            self._shutter_error = error
        try:
            self._start_loop(self.calibration)
        except ShutterNotClosedError as error:
            self._shutter_error = error
            raise
        self.loop.begin(realization)
        self.log.warn(["The devices were connected again."])
