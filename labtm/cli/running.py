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
from labtm.errors import InputError
from labtm.files.output import check_output
from labtm.recording.reader import Recording
from labtm.recording.recorder import RecordingError
from labtm.session import Session

_LENGTH = ("run.realizations", "run.until_stopped")


def start_run(config: Config, out: Path, force: bool, as_json: bool) -> None:
    """Run and record as configured."""
    check_output(out, force)
    with Session(config, ask=ask_operator) as session:
        session.record(out, force)
        _run(session, out, as_json)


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
    with Session(with_settings(config, changed), calibration, ask_operator) as session:
        session.resume(path, realization, changed)
        if session.finished:
            say(f"{path} has begun all its realizations. A larger --realizations adds more.")
        _run(session, path, as_json)


def _run(session: Session, path: Path, as_json: bool) -> None:
    config, run = session.config, session.config.run
    left = max(0, (run.realizations or 1) - session.loop.realization) * run.steps
    say(f"Running on {'simulated' if config.simulated else 'real'} devices, recording to {path}.")
    say(conditions(config))
    fault: DeviceError | InputError | None = None
    done, began = 0, time.perf_counter()
    with stop_requests() as stop:
        try:
            with progress_bar("Steps", None if run.until_stopped else left) as advance:
                for done, _ in enumerate(session.steps(), 1):
                    advance(done)
                    if stop.is_set():
                        break
        except (DeviceError, RecordingError) as error:
            fault = error
        finally:
            rate = done / (time.perf_counter() - began)
            session.close()

    with Recording(path) as recording:
        summary = summarize(recording.to_xarray(fields=False), run.outage_eta)
        warnings = list(dict.fromkeys(e.text for e in recording.events() if e.kind == "warning"))
    summary |= {
        "file": str(path),
        "simulated": config.simulated,
        "calibrated": session.calibration is not None,
        "complete": fault is None and (session.finished or run.until_stopped),
        "steps_per_s": rate,
        "warnings": warnings,
    }
    if fault is not None:
        summary["error"] = {"cause": fault.cause, "remedy": fault.remedy}
    emit(
        summary, as_json, "\n".join([summary_table(summary), *(f"Warning: {w}" for w in warnings)])
    )
    if fault is not None:
        say(f"Error: {fault.cause}\n{fault.remedy}")
    if not summary["complete"]:
        if not session.finished:
            say(f'The recording is whole. To go on: labtm run --resume --out "{path}"')
        device = isinstance(fault, DeviceError)
        raise typer.Exit(DEVICE_FAULT if device else USER_MISTAKE if fault else INTERRUPTED)
