"""What the operator should do next, from the bench's state and from what has been done."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from gui.views.forms import chosen_sensor
from labtm.analysis.knowable import is_real
from labtm.config import Config
from labtm.controller import Activity, BenchStatus


class NextStep(NamedTuple):
    """A few words for a button, the page that it turns to, and a sentence of advice."""

    title: str
    page: str
    advice: str


@dataclass
class WorkDone:
    """What has been done since the window was opened.

    `unseen` is a finished recording that nobody has opened yet. `result_waits` says that it is a
    campaign's, whose page has not been looked at since.
    """

    beam_found: bool = False
    aligned: bool = False
    unseen: Path | None = None
    result_waits: bool = False


_WAITING = {
    Activity.CONNECTING: NextStep("Wait", "devices", "The devices are being connected."),
    Activity.CHECKING: NextStep("Wait", "devices", "Wait for the findings of the check."),
    Activity.CALIBRATING: NextStep("Wait", "calibration", "Leave the table alone until the end."),
    Activity.MEASURING: NextStep("Wait", "matrix", "Hold the medium still until the end."),
    Activity.FAULT: NextStep("Reconnect", "devices", "Mend the fault, and press Reconnect."),
    Activity.CLOSING: NextStep("Wait", "", "labtm is leaving the bench safe."),
}


def needs_calibration(config: Config) -> bool:
    """Only an ideal simulated bench does not, as long as nobody has turned its knobs."""
    flawed = config.simulation.imperfect or any(config.simulation.knob_clicks)
    return not config.simulated or flawed or is_real(config)


def needs_alignment(config: Config) -> bool:
    """A sensor that has nothing to calibrate has no optics that labtm knows how to align."""
    return bool(chosen_sensor(config).calibration_steps)


def next_step(status: BenchStatus, done: WorkDone, in_doubt: bool) -> NextStep:
    """`in_doubt` says that a check frame has shown the bench to have changed."""
    activity, config = status.activity, status.config
    if status.in_campaign and activity is not Activity.FAULT:
        advice = "Press Start to go on." if activity is Activity.PAUSED else "It needs nobody."
        return NextStep("Follow the campaign", "campaign", f"A campaign is under way. {advice}")
    if activity in _WAITING:
        return _WAITING[activity]
    if status.recording is not None:
        advice = "Press Record again when you have enough."
        advice = advice if activity is Activity.RUNNING else "Press Start to record steps."
        return NextStep("Watch the run", "live", advice)
    if activity is Activity.DISCONNECTED and (
        status.fault or not done.aligned or config.calibration
    ):
        return NextStep("Connect", "devices", "Choose the devices, and press Connect.")
    if done.unseen is not None:
        ended = f"{done.unseen.name} is written."
        if done.result_waits:
            return NextStep("See the result", "campaign", f"The campaign has ended, and {ended}")
        return NextStep("Open the recording", "recording", f"{ended} Open it to export figures.")
    if in_doubt:
        return NextStep("Calibrate", "calibration", "The bench has changed. Calibrate it again.")
    if status.calibrated is None and config.calibration is None and needs_calibration(config):
        return _towards_calibration(config, done)
    if not activity.ready:
        advice = "Press Stop when you have finished. Calibrate if you have moved anything."
        return NextStep("Calibrate", "calibration", advice)
    if config.run.steps <= status.learning_steps:
        advice = (
            f"All {config.run.steps} steps of a realization lie in its learning period of "
            f"{status.learning_steps}, so no step counts. Raise “Steps” under Controls."
        )
        return NextStep("Raise the steps", "controls", advice)
    if activity is Activity.RUNNING:
        advice = "Press Record to keep this run, or compare cases in a campaign."
        return NextStep("Plan a campaign", "campaign", advice)
    run = "go on with the run" if activity is Activity.PAUSED else "watch a run"
    advice = f"The bench is ready. Press Start to {run}, or plan a campaign."
    return NextStep("Plan a campaign", "campaign", advice)


def _towards_calibration(config: Config, done: WorkDone) -> NextStep:
    load = "If nothing has moved since an earlier calibration, load that instead."
    if not (config.simulated or done.beam_found or done.aligned):
        advice = f"Centre the beam on the camera, then align and calibrate. {load}"
        return NextStep("Find the beam", "sensor_view", advice)
    if needs_alignment(config) and not done.aligned:
        advice = f"Align until every tile is green, then calibrate. {load}"
        return NextStep("Align", "alignment", advice)
    return NextStep("Calibrate", "calibration", "Calibrate the bench, so that η can be trusted.")
