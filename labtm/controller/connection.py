"""The open devices of a bench. Only this module knows whether they are simulated."""

from contextlib import ExitStack, suppress
from dataclasses import replace

from drivers import DeviceInfo
from labtm.bench.calibration import Calibration, parameters_for
from labtm.bench.channel import BenchChannel
from labtm.bench.devices import open_real_devices
from labtm.bench.layout import check_layout
from labtm.bench.parameters import BenchParameters
from labtm.bench.rig import PLATES, Operator, Plate, Rig, tell_operator
from labtm.channel import Flag
from labtm.compiling.parallel import compiling_in_child
from labtm.config import Config
from labtm.estimation.factory import warm_up_predictive
from labtm.loop import BEAMS, Loop, Step, TrueScore
from labtm.simulation.twin import Twin

UNCALIBRATED = (
    "These real devices run without a calibration, so η may look plausible and still be wrong. Run "
    "`labtm calibrate`, and give its file with --calibration."
)


def open_rig(config: Config, ask: Operator = tell_operator) -> tuple[Rig, Twin | None]:
    """Open the configured devices; for simulated ones, also return their twin."""
    check_layout(config)
    twin = Twin(config) if config.simulated else None
    return Rig(open_real_devices(config) if twin is None else twin.devices, config, ask), twin


class Connection:
    """All the devices of a bench while they are open, and the channel and loop that use them.

    `channel` and `loop` exist once `start_loop` has been called. `lit` is the shutter's state and
    `plates_deg` holds the motorized wave plates' angles, as they were last set or read.
    """

    def __init__(self, rig: Rig, twin: Twin | None) -> None:
        self.rig, self.twin = rig, twin
        self.lit = False
        self.plates_deg: dict[str, float] = {}
        self.calibration_warnings: tuple[str, ...] = ()
        self._truth: dict[str, TrueScore] = {}

    @classmethod
    def open(cls, config: Config, ask: Operator) -> "Connection":
        """Open the configured devices."""
        return cls(*open_rig(config, ask))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is amiss with the set-up as a whole; each step brings its own warnings."""
        return (*self.calibration_warnings, *self.rig.differences)

    def identities(self) -> dict[str, DeviceInfo]:
        return self.rig.devices.identities()

    def start_loop(self, config: Config, calibration: Calibration | None) -> None:
        parameters, self.calibration_warnings = self.parameters_for(config, calibration)
        with ExitStack() as meanwhile:
            if config.estimator.kind == "predictive":  # it has more kernels than all the rest
                meanwhile.enter_context(compiling_in_child(warm_up_predictive))
            self.channel = BenchChannel(self.rig, config, parameters)
            self.channel.warm_up()
        self.loop = Loop(self.channel, config, on_bench=True)

    def parameters_for(
        self, config: Config, calibration: Calibration | None
    ) -> tuple[BenchParameters, tuple[str, ...]]:
        """The bench's parameters with any warnings. Refuses a calibration that cannot hold."""
        if calibration is not None:
            warnings = calibration.check(config, self.identities())
        else:
            warnings = () if config.simulated else (UNCALIBRATED,)
        return parameters_for(config, calibration, self.rig.devices.camera.sensor_shape), warnings

    def use_calibration(self, config: Config, calibration: Calibration | None) -> None:
        """Bring the devices and the decoder to this calibration and the settings' exposure."""
        parameters, self.calibration_warnings = self.parameters_for(config, calibration)
        self.channel.use_parameters(parameters)
        self.loop.request_check()
        self.read_plates()

    def step(self, case: int = 0) -> Step:
        """A step of the loop, with the exposure in force and, from the twin, the true figures."""
        step = self.loop.step(case, self.channel.parameters.exposure_s)
        if self.twin is None:
            return step
        held = {} if step.checked else {b: s for b, s in self._truth.items() if b == "vacuum"}
        self._truth = held | {
            beam: self.twin.true_score(reading.frame_id)
            for beam, reading in step.readings.items()
            if beam in BEAMS and reading.flag != Flag.MISSING
        }
        return replace(step, truth=self._truth)

    def set_light(self, lit: bool) -> None:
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
        self.rig.close()
