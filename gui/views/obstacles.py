"""Why something cannot be done now. Each function gives a sentence, or nothing if it can."""

from labtm.config import Config
from labtm.controller import Activity, BenchStatus
from labtm.errors import InputError
from labtm.parts.estimators import estimator_kind, mode_count

_STATES = {
    Activity.DISCONNECTED: "The devices are not connected. Press Connect on the Devices page.",
    Activity.CONNECTING: "The devices are being connected.",
    Activity.STOPPED: "No run is under way.",
    Activity.RUNNING: "The run is under way.",
    Activity.PAUSED: "The run is paused.",
    Activity.CALIBRATING: "The bench is being calibrated. Wait for the end, or press Stop.",
    Activity.MEASURING: "A matrix is being measured. Wait for the end, or press Stop.",
    Activity.ALIGNING: "A live view has the devices. Press Stop to end it.",
    Activity.RECOVERING: "A device has failed, and labtm is waiting to reconnect it.",
    Activity.CHECKING: "The bench is being checked.",
    Activity.FAULT: "A device has a fault. Mend it, and press Reconnect.",
    Activity.CLOSING: "labtm is closing.",
}


def unless(status: BenchStatus, possible: bool) -> str:
    """What the bench is doing, as the reason why something is not `possible`."""
    return "" if possible else _STATES[status.activity]


def unless_free(status: BenchStatus) -> str:
    """For what takes over the devices, and opens them if need be."""
    activity = status.activity
    free = activity.workable or activity is Activity.DISCONNECTED
    return unless(status, free) or while_recording(status)


def unless_disconnected(status: BenchStatus) -> str:
    if status.activity.workable or status.activity is Activity.FAULT:
        return "The devices are open. Press Disconnect on the Devices page first."
    return unless(status, status.activity is Activity.DISCONNECTED)


def unless_settings_can_change(status: BenchStatus) -> str:
    """Not while a procedure has the devices: the change would spoil it, or wait for its end."""
    return unless(status, status.activity.ready or status.activity is Activity.DISCONNECTED)


def while_recording(status: BenchStatus) -> str:
    ends = "A recording is under way. Press Record to end it first."
    return in_campaign(status) or ends * (status.recording is not None)


def in_campaign(status: BenchStatus) -> str:
    return "This would disturb the campaign. End the campaign first." * status.in_campaign


def has_too_few_steps(config: Config) -> bool:
    return config.run.steps <= _learning_steps(config)


def refuse_too_few_steps(config: Config) -> None:
    """Raise `InputError` if a realization would end before its estimate is complete."""
    if has_too_few_steps(config):
        learning = _learning_steps(config)
        raise InputError(
            f"An estimate of {mode_count(config)} modes takes {learning} steps to learn, and a "
            f"realization has only {config.run.steps}, so no step would count.",
            f"Raise “Steps” first, for example to {5 * learning}, or use fewer modes.",
        )


def _learning_steps(config: Config) -> int:
    return estimator_kind(config).learning_steps + config.run.latency_steps + config.overlaps
