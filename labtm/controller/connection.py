"""One opening of all the devices of a bench, which are real or the twin's."""

import logging
from contextlib import suppress

from drivers import DeviceInfo
from labtm.analysis.knowable import measured_beams
from labtm.bench.channel import BenchChannel
from labtm.bench.meter import FibreMeter, MeteredChannel, fibre_warnings
from labtm.bench.pace import PaceMeter
from labtm.bench.proof import DeviceFailure, marked, settle_suspicion
from labtm.bench.stopwatch import Stopwatch
from labtm.config import Config
from labtm.config.devices import DEFAULT_EXPOSURE_S
from labtm.config.dry_run import dry_run_in_words
from labtm.devices.opening import open_real_devices
from labtm.devices.rig import PLATES, Operator, Plate, Rig, tell_operator
from labtm.devices.shutdown import attempt
from labtm.devices.suitability import device_warnings
from labtm.errors import InputError
from labtm.learning import Learner
from labtm.loop import Loop
from labtm.parameters.bench import BenchParameters
from labtm.parameters.calibration import Calibration, parameters_for
from labtm.parameters.layout import check_layout
from labtm.parts.loading import NO_OBJECTS, PartObjects
from labtm.parts.media import make_medium
from labtm.parts.media.protocols import MatrixMedium, Medium, ScreenMedium
from labtm.parts.objectives import make_objective
from labtm.parts.sensors import sensor_class
from labtm.reading import Flag
from labtm.simulation.twin import Twin
from labtm.step import Step, TrueScore, complete

UNCALIBRATED = (
    "These real devices run without a calibration, so η may look plausible and still be wrong. Run "
    "`labtm calibrate` (and give its file with --calibration)."
)


def bench_medium(config: Config) -> Medium:
    """The medium of a bench; `InputError` unless a bench can realize these settings."""
    check_layout(config)
    sensor_class(config).check_settings(config)
    medium = make_medium(config)
    if isinstance(medium, ScreenMedium) and (screens := len(medium.distances_m)) != 1:
        raise InputError(
            f"A bench has one screen, but turbulence.screens is {screens}.",
            "Set it to 1, or use `labtm study`.",
        )
    if isinstance(medium, MatrixMedium) and not config.simulated:
        raise InputError(
            f'The medium "{config.medium.kind}" is only numbers, which real light cannot pass.',
            "Play it behind simulated devices, or in `labtm study`.",
        )
    if medium.is_real and sensor_class(config).needs_reference:
        raise InputError(
            f'The sensor "{config.sensor.kind}" takes its reference from SLM 1, along the beam\'s '
            "own path. The reference would pass through the real medium too, the medium's phase "
            "would cancel, and η would be high and false.",
            "Split a reference off before SLM 1, lead it round the medium, and set sensor.kind to "
            '"off-axis". Or use "shack-hartmann", which needs none.',
        )
    return medium


def check_bench(config: Config, objects: PartObjects = NO_OBJECTS) -> None:
    """Raise `InputError`, without opening a device, if these settings cannot run on a bench."""
    Learner(config, bench_medium(config), objects, keeps_phase=sensor_class(config).keeps_phase)
    make_objective(config, objects)


def open_rig(
    config: Config, ask: Operator = tell_operator, medium: Medium | None = None
) -> tuple[Rig, Twin | None]:
    """Open the configured devices; for simulated ones, also return their twin."""
    medium = medium or bench_medium(config)
    if config.simulate:
        logging.getLogger("labtm").info(dry_run_in_words(config))
    twin = Twin(config, medium=medium) if config.simulated else None
    return Rig(open_real_devices(config) if twin is None else twin.devices, config, ask), twin


class Connection:
    """All the devices of a bench while they are open, and the channel and loop that use them.

    `channel` and `loop` exist once it `has_loop`. `lit` is the shutter's state and
    `plates_deg` holds the motorized wave plates' angles, as they were last set or read.
    """

    def __init__(self, rig: Rig, twin: Twin | None, medium: Medium) -> None:
        self.rig, self.twin, self._medium = rig, twin, medium
        self.has_loop = False
        self.lit = False
        self.plates_deg: dict[str, float] = {}
        self.calibration_warnings: tuple[str, ...] = ()
        self._truth: dict[str, TrueScore] = {}
        self._pace, self._stopwatch = PaceMeter(), Stopwatch(rig.busy_s)
        self._meter: FibreMeter | None = None

    @classmethod
    def open(cls, config: Config, ask: Operator) -> "Connection":
        """Open the configured devices."""
        medium = bench_medium(config)
        return cls(*open_rig(config, ask, medium), medium)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is amiss with the set-up as a whole; each step brings its own warnings."""
        of_parts = self.loop.warnings(on_bench=True)
        return (
            *self.calibration_warnings,
            *self.rig.differences,
            *self.channel.warnings,
            *device_warnings(self.loop.config),
            *of_parts,
        )

    def identities(self) -> dict[str, DeviceInfo]:
        return self.rig.devices.identities()

    def start_loop(
        self, config: Config, calibration: Calibration | None, objects: PartObjects
    ) -> None:
        parameters, self.calibration_warnings = self.parameters_for(config, calibration)
        kind = BenchChannel if self.rig.devices.power_meter is None else MeteredChannel
        self.channel = kind(self.rig, config, parameters, self._medium)
        if isinstance(self.channel, MeteredChannel):
            self._meter = FibreMeter(self.channel, config, calibration)
        self.channel.warm_up()
        self.loop = Loop(self.channel, config, objects, [self._meter] if self._meter else [])
        self.has_loop = True

    def parameters_for(
        self, config: Config, calibration: Calibration | None
    ) -> tuple[BenchParameters, tuple[str, ...]]:
        """The bench's parameters with any warnings. Refuses a calibration that cannot hold."""
        if calibration is not None:
            warnings = calibration.check(config, self.identities())
        else:
            warnings = () if config.simulated else (UNCALIBRATED,)
        parameters = parameters_for(config, calibration, self.rig.devices.camera.sensor_shape)
        if config.camera.exposure_ms is None and calibration is None:
            parameters = parameters.at_exposure(self._medium.exposure_share * DEFAULT_EXPOSURE_S)
        return parameters, (*warnings, *fibre_warnings(config, calibration))

    def use_calibration(self, config: Config, calibration: Calibration | None) -> None:
        """Bring the devices and the decoder to this calibration and the settings' exposure."""
        parameters, self.calibration_warnings = self.parameters_for(config, calibration)
        self.pause()
        self.channel.use_parameters(parameters)
        if self._meter is not None:
            self._meter.use_calibration(calibration)
        self.loop.request_check()
        self.read_plates()

    def step(self, case: int = 0) -> tuple[Step, DeviceFailure | None]:
        """A step of the loop, and the failure of any device that did not respond in it."""
        self._stopwatch.begin_step()
        step = self._with_truth(self.loop.step(case, self.channel.parameters.exposure_s))
        if self._medium.is_real:
            self._pace.add(step, self.loop.learner.round_steps)
        if self._meter is not None:
            step = self._meter.compare(step)
        responses, failure = self.channel.responses, None
        if not self.lit:  # the operator has closed the shutter
            responses.forget()
        elif responses.suspicion is not None:
            self.loop.request_check()
            earlier = responses.unproven_steps()
            if failure := settle_suspicion(self.channel):
                step = marked(step, earlier + 1)
        responses.end_step()
        complete(step, speed=self._stopwatch.end_step(step, self.loop.detecting_s))
        return step, failure

    def _with_truth(self, step: Step) -> Step:
        if self.twin is None:
            return step
        held = {} if step.checked else {b: s for b, s in self._truth.items() if b == "vacuum"}
        self._truth = held | {
            beam: self.twin.true_score(reading.frame_id)
            for beam, reading in step.readings.items()
            if beam in measured_beams(self.loop.config) and reading.flag != Flag.MISSING
        }
        complete(step, truth=self._truth)
        return step

    def pause(self) -> None:
        """The next step may come much later: it has no period, and uses no frame taken ahead."""
        self._stopwatch.pause()
        self.rig.ahead.discard()

    def set_light(self, lit: bool) -> None:
        self.pause()
        self.rig.set_light(lit)
        self.lit = lit

    def block_laser_if_possible(self) -> None:
        """After a fault, which is the one to report: any further error is ignored."""
        if self.rig.devices.shutter is not None:
            with suppress(Exception):
                self.set_light(False)

    def turn(self, plate: Plate, angle_deg: float) -> None:
        self.rig.turn(plate, angle_deg)
        self.read_plates()

    def read_plates(self) -> None:
        mounts = {plate: getattr(self.rig.devices, plate) for plate in PLATES}
        self.plates_deg = {p: mount.angle_deg() for p, mount in mounts.items() if mount}

    def close(self) -> None:
        """Leave the bench safe and release the devices; see `Rig.close`."""
        self.lit = False
        try:
            self.rig.close()
        finally:
            if self.has_loop:
                attempt("close a detector", self.loop.detectors.close)
