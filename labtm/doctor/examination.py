"""The doctor's checks in order. Each stage needs the one before it."""

from collections.abc import Generator, Iterator

from drivers import DeviceError, DeviceOpenError
from labtm.bench.calibration import load_calibration, parameters_for
from labtm.bench.rig import Operator, Rig, tell_operator
from labtm.config import Config
from labtm.controller.connection import UNCALIBRATED, open_rig
from labtm.doctor.computer import check_installation, list_connections
from labtm.doctor.findings import Finding, Severity
from labtm.doctor.light import check_light
from labtm.errors import InputError

_DEVICES = ("slm1", "slm2", "camera", "shutter", "half_wave_plate", "quarter_wave_plate")


def examine(config: Config, ask: Operator = tell_operator) -> Generator[Finding, None, None]:
    """Everything, as it is found. This opens the shutter; afterwards the bench is left safe."""
    yield from check_installation()
    yield from list_connections(config)
    yield from check_bench(config, ask)


def check_bench(config: Config, ask: Operator = tell_operator) -> Iterator[Finding]:
    """The configured devices, the calibration and the light."""
    try:
        rig, _ = open_rig(config, ask)
        with rig:
            yield from _describe_devices(rig)
            yield from _check_open_bench(rig, config)
    except DeviceOpenError as error:
        for name in _DEVICES:
            if fault := error.failures.get(name):
                yield Finding(name, Severity.FAILED, fault.cause, fault.remedy)
            elif getattr(config, name).driver not in ("auto", "manual"):
                yield Finding(name, Severity.OK, "It opens.")
    except DeviceError as error:
        yield Finding("devices", Severity.FAILED, error.cause, error.remedy)
    except InputError as error:
        yield Finding("settings", Severity.FAILED, error.cause, error.remedy)


def _describe_devices(rig: Rig) -> Iterator[Finding]:
    identities = rig.devices.identities()
    for name in _DEVICES:
        if info := identities.get(name):
            serial = f", serial {info.serial}" if info.serial else ""
            yield Finding(name, Severity.OK, f"{info.model}{serial} (driver {info.driver}).")
        else:
            yield Finding(name, Severity.NOTE, "No driver: labtm asks you to work it by hand.")


def _check_open_bench(rig: Rig, config: Config) -> Iterator[Finding]:
    calibration = None
    if config.calibration is not None:
        calibration = load_calibration(config.calibration)
        doubts = calibration.check(config, rig.devices.identities())
        for doubt in doubts:
            yield Finding("calibration", Severity.WARNING, doubt, "Run `labtm calibrate` again.")
        if not doubts:
            yield Finding("calibration", Severity.OK, f"Made {calibration.created:%Y-%m-%d %H:%M}.")
    elif not config.simulated:
        cause, _, remedy = UNCALIBRATED.partition(". ")
        yield Finding("calibration", Severity.WARNING, f"{cause}.", remedy)
    yield from check_light(
        rig, config, parameters_for(config, calibration, rig.devices.camera.sensor_shape)
    )
