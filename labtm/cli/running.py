"""A run in the terminal: the progress bar, the ways it ends, and its summary."""

import json
import time
from pathlib import Path
from typing import Any

import typer

from drivers import DeviceError
from labtm.analysis.summary import summarize
from labtm.cli.conditions import conditions
from labtm.cli.console import (
    DEVICE_FAULT,
    INTERRUPTED,
    USER_MISTAKE,
    ask_operator,
    emit,
    progress_bar,
    say,
)
from labtm.cli.stopping import stop_requests
from labtm.cli.tables import summary_table
from labtm.config import Config, load_config, with_settings
from labtm.config.loading import differences
from labtm.controller import Controller
from labtm.errors import InputError
from labtm.files.output import check_output
from labtm.recording.reader import Recording

_LENGTH = ("run.realizations", "run.until_stopped")


def start_run(config: Config, out: Path, force: bool, as_json: bool) -> None:
    """Run and record as configured."""
    check_output(out, force)
    with Controller(config, ask=ask_operator) as controller:
        controller.record(out, force)
        _run(controller, out, as_json)


def resume_run(path: Path, file: Path | None, given: dict[str, Any], as_json: bool) -> None:
    """Go on with a recording at its next realization, with its own settings and calibration.

    A settings `file` and `given` settings may repeat those, and may change only the run's length.
    """
    with Recording(path) as recording:
        config, calibration = recording.config, recording.calibration()
        asked = load_config(file, settings=given) if file else with_settings(config, given)
        changed = differences(config, asked)
        if fixed := [key for key in changed if key not in _LENGTH]:
            raise InputError(
                f"{path} was recorded with another {' and '.join(fixed)}.",
                "Resume with --out alone, which takes the recorded settings, or start a new file.",
            )
        for event in recording.events():
            if event.kind == "settings":
                config = with_settings(config, json.loads(event.text))
        realization = int(recording.read("steps/realization", -1)) + 1 if len(recording) else 0
    with Controller(with_settings(config, changed), calibration, ask_operator) as controller:
        controller.resume(path, realization, changed)
        if controller.finished:
            say(f"{path} has begun all its realizations. A larger --realizations adds more.")
        _run(controller, path, as_json)


def _run(controller: Controller, path: Path, as_json: bool) -> None:
    config, run = controller.config, controller.config.run
    left, calibrated = controller.steps_left, controller.calibration is not None
    say(f"Running on {'simulated' if config.simulated else 'real'} devices, recording to {path}.")
    say(conditions(config))
    fault: DeviceError | InputError | None = None
    done, began = 0, time.perf_counter()
    with stop_requests() as stop:
        try:
            with progress_bar("Steps", None if run.until_stopped else left) as advance:
                for done, _ in enumerate(controller.steps(), 1):
                    advance(done)
                    if stop.is_set():
                        break
        except (DeviceError, InputError) as error:
            fault = error
        finally:
            rate = done / (time.perf_counter() - began)
            controller.disconnect()

    with Recording(path) as recording:
        summary = summarize(recording.to_xarray(fields=False), run.outage_eta)
        warnings = list(dict.fromkeys(e.text for e in recording.events() if e.kind == "warning"))
    summary |= {
        "file": str(path),
        "simulated": config.simulated,
        "calibrated": calibrated,
        "complete": fault is None and (controller.finished or run.until_stopped),
        "steps_per_s": rate,
        "warnings": warnings,
    }
    if fault is not None:
        summary["error"] = {"cause": fault.cause, "remedy": fault.remedy}
    words = [summary_table(summary), *(f"Warning: {warning}" for warning in warnings)]
    emit(summary, as_json, "\n".join(words))
    if fault is not None:
        say(f"Error: {fault.cause}\n{fault.remedy}")
    if not summary["complete"]:
        if not controller.finished:
            say(f'The recording is whole. To go on: labtm run --resume --out "{path}"')
        device = isinstance(fault, DeviceError)
        raise typer.Exit(DEVICE_FAULT if device else USER_MISTAKE if fault else INTERRUPTED)
