"""Settles a suspicion that a step has raised against a device."""

from dataclasses import replace
from typing import Any, NamedTuple

from drivers import DeviceError
from labtm.bench.challenge import REMEDIES, SUSPECTS, UnresponsiveDeviceError
from labtm.bench.channel import BenchChannel
from labtm.bench.responses import Suspicion
from labtm.reading import Reading
from labtm.step import Step


class DeviceFailure(NamedTuple):
    """A device's failure to respond. Unless it is `lasting`, the device has recovered."""

    error: DeviceError
    lasting: bool


def marked(step: Step, unproven: int) -> Step:
    """A step in which a device failed, without the warnings that would blame the optics."""
    beams = {name: getattr(step, name) for name in ("vacuum", "probe", "shaped", "gaussian")}
    quiet: dict[str, Any] = {
        name: reading and _without_blame(reading) for name, reading in beams.items()
    }
    return replace(step, unproven=unproven, **quiet)


def settle_suspicion(channel: BenchChannel) -> DeviceFailure | None:
    """Challenge the devices, if the newest frames suggest that one has failed.

    A device that recovers during a round can make another look faulty, so two rounds must agree.
    """
    if (suspicion := channel.responses.suspicion) is None:
        return None
    errors: list[UnresponsiveDeviceError] = []
    try:
        while (error := _challenge(channel)) is not None:
            if errors and (errors[-1].device == error.device or len(errors) > 2):
                return DeviceFailure(error, lasting=True)
            errors.append(error)
        if not (suspicion.certain or errors or _check_has_mended(channel, suspicion)):
            return None
    except DeviceError as error:
        return DeviceFailure(error, lasting=True)
    device = errors[0].device if errors and not suspicion.certain else suspicion.device
    cause = f"{SUSPECTS[device]} failed for a moment, and responds again. {suspicion.seen}"
    return DeviceFailure(DeviceError(cause, REMEDIES[device]), lasting=False)


def _challenge(channel: BenchChannel) -> UnresponsiveDeviceError | None:
    try:
        channel.challenge()
    except UnresponsiveDeviceError as error:
        return error
    return None


def _check_has_mended(channel: BenchChannel, suspicion: Suspicion) -> bool:
    """A mirror that has moved stays so, whereas a panel that missed one frame does not."""
    if suspicion.device in ("light", "camera"):
        return False
    channel.vacuum()
    channel.responses.forget()
    return not channel.processor.checks.changed_panel


def _without_blame(reading: Reading) -> Reading:
    return replace(reading, warnings=(), calibration_in_doubt=False)
