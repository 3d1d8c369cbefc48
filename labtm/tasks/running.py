"""A run or a campaign: the progress bar, the ways it ends, and its summary.

Each of these connects the controller anew, and leaves it disconnected.
"""

import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from calibration.job import recalibrate_reference
from drivers import DeviceError
from labtm.analysis.conditions import settings_in_words
from labtm.analysis.of_recording import summarize_recording
from labtm.campaign import PAPER_REALIZATIONS, Campaign, plan_campaign
from labtm.config import Config, with_settings
from labtm.config.estimation import RIDING_NEEDS_PREDICTION
from labtm.config.input_files import check_not_input
from labtm.config.turbulence import STRENGTHS
from labtm.controller import CampaignProgress, Controller
from labtm.controller.forecast import duration_in_words, forecast
from labtm.controller.resuming import Resumption
from labtm.errors import InputError
from labtm.files.output import check_output
from labtm.parts.media import make_medium
from labtm.recording.reader import Recording
from labtm.tasks.interrupts import stop_requests
from labtm.tasks.result import Ending, Result, with_warnings
from labtm.tasks.user import progress_bar, say
from labtm.tasks.words import recording_words

Sweeps = Mapping[str, Sequence[Any]]

_TELL_EVERY_S = 60


def start_run(controller: Controller, config: Config, out: Path, force: bool) -> Ending:
    """Run and record as configured."""
    check_not_input(out, config)
    check_output(out, force)
    try:
        controller.start_run(config, out, force)
        return _run(controller, out, [config])
    finally:
        controller.disconnect()


def start_campaign(
    controller: Controller,
    common: Config,
    given: Mapping[str, Any],
    sweeps: Sweeps,
    paper: bool,
    out: Path,
    force: bool,
) -> Ending:
    """Run and record the cases. `given` are those of the `common` settings that came singly."""
    if paper and (own := given.keys() & STRENGTHS):
        raise InputError(
            f"--paper sets {' and '.join(own)} itself.", "Leave that out, or leave out --paper."
        )
    if "riding" in sweeps.get("run.probing", ()) and given.get("estimator.kind") == "rls":
        raise InputError(*RIDING_NEEDS_PREDICTION)
    if paper and "run.realizations" not in given:
        common = with_settings(common, {"run.realizations": PAPER_REALIZATIONS})
    campaign = plan_campaign(common, sweeps, paper)
    check_not_input(out, common, *campaign.configs(common))
    check_output(out, force)
    _announce(common, campaign, 0)
    try:
        controller.start_campaign(common, campaign, out, force, recalibrate_reference)
        return _run(controller, out, campaign.configs(common))
    finally:
        controller.disconnect()


def resume_run(controller: Controller, plan: Resumption, sweeps: Sweeps, paper: bool) -> Ending:
    """Go on with a recording. `sweeps` and `paper` may repeat those with which it began."""
    path = plan.path
    config, campaign = plan.config, plan.campaign
    if (sweeps or paper) and plan_campaign(config, sweeps, paper) != campaign:
        raise InputError(
            f"{path} was recorded with other cases: "
            f"{'; '.join(campaign.labels) if campaign else 'it is a single run'}.",
            "Give only --resume and --out to continue with the recorded cases, or start a new "
            "file.",
        )
    if campaign is not None:
        _announce(config, campaign, plan.position - len(plan.repeated))
    try:
        controller.resume(plan, recalibrate_reference)
        if controller.run.finished:
            say(f"{path} has no realization left to take. A larger --realizations adds more.")
        return _run(controller, path, campaign.configs(config) if campaign else [config])
    finally:
        controller.disconnect()


def _announce(common: Config, campaign: Campaign, position: int) -> None:
    run, cases = common.run, len(campaign.cases)
    length = "until stopped" if run.until_stopped else f"{run.realizations or 1} realizations each"
    named = "; ".join(map(settings_in_words, campaign.cases))
    say(f"A campaign of {cases} case{'s' * (cases > 1)}, {length}: {named}.")
    if not run.until_stopped:
        say(f"{'Still to do' if position else 'Expected'}: {forecast(common, campaign, position)}.")


def _run(controller: Controller, path: Path, cases: Sequence[Config]) -> Ending:
    config, recorder = controller.config, controller.bench.log.recorder
    assert recorder is not None  # every caller has begun to record
    say(f"Running on {'simulated' if config.simulated else 'real'} devices, recording to {path}.")
    for line in dict.fromkeys(make_medium(case).summary() for case in cases):
        say(line)
    faults: list[DeviceError | InputError] = []
    began_s, recorded_before = time.perf_counter(), controller.bench.log.steps_recorded
    with stop_requests() as stop:
        try:
            _take_steps(controller, stop.is_set)
        except (DeviceError, InputError) as error:
            faults.append(error)
        rate = (controller.bench.log.steps_recorded - recorded_before) / (
            time.perf_counter() - began_s
        )
        finished, progress = controller.run.finished, controller.campaign_progress
        try:
            controller.disconnect()
        except (DeviceError, InputError) as error:
            faults.append(error)

    if recorder.lost:
        for fault in faults[:-1]:
            say(f"Error: {fault.cause}\n{fault.remedy}")
        raise faults[-1]
    path = recorder.path
    with Recording(path) as recording:
        summary = summarize_recording(recording)
    summary |= {
        "file": str(path),
        "complete": not faults and (finished or config.run.until_stopped),
        "steps_per_s": rate,
    }
    if progress is not None:
        counts = ("reconnections", "recalibrations", "repeated_realizations")
        summary |= {name: getattr(progress, name) for name in counts}
    if faults:
        summary["error"] = {"cause": faults[-1].cause, "remedy": faults[-1].remedy}
    result = Result(summary, with_warnings(recording_words(summary), summary["warnings"]))
    return Ending(result, faults, not summary["complete"], not (finished or summary["complete"]))


def _take_steps(controller: Controller, stopped: Callable[[], bool]) -> None:
    """With a progress bar; a campaign also writes a line now and then, for a log file."""
    total = None if controller.config.run.until_stopped else controller.run.steps_left
    told_s = time.monotonic()
    with progress_bar("Steps", total) as show:
        show(0)
        for taken, _ in enumerate(controller.run.steps(stopped), 1):
            show(taken if total is None else total - controller.run.steps_left)
            if time.monotonic() > told_s + _TELL_EVERY_S and not sys.stderr.isatty():
                told_s = time.monotonic()
                if (progress := controller.campaign_progress) is not None:
                    say(_progress_in_words(progress))


def _progress_in_words(progress: CampaignProgress) -> str:
    left_s = progress.time_left_s
    left = "" if left_s is None else f", about {duration_in_words(left_s)} left"
    return f"Realization {progress.realization}, {progress.steps_done:,} steps done{left}."
