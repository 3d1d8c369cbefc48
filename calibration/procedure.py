"""The calibration as a whole: its steps in order, running them, and saving what they found."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from calibration.bench import CalibrationBench, StepFailedError, StepMeasurement
from calibration.plan import CalibrationStep, bench_steps, is_whole, plan_steps, with_spoiled
from calibration.report import render_report
from calibration.results import CalibrationOutcome, LossBudget, StepResult, Verdict
from labtm.config import Config, with_settings
from labtm.devices.rig import Rig
from labtm.errors import InputError
from labtm.files.names import unused_name
from labtm.files.output import atomic_write, check_output
from labtm.parameters.bench import BenchParameters
from labtm.parameters.calibration import Calibration, parameters_for, write_calibration
from labtm.parameters.validity import check_files_in_use, other_exposure_s
from labtm.parts.encoders import encoder_class

Progress = Callable[[CalibrationStep, int, int], None]
"""Is told the step under way, and the frames done and expected in the whole run."""

_MEDIUM_LEFT_IN = (
    "If the medium was still in the beam, take it out. If it cannot be taken out, set "
    "medium.removable to false, and keep it still."
)


def calibrate(
    rig: Rig,
    config: Config,
    previous: Calibration | None = None,
    steps: Sequence[str] | None = None,
    *,
    on_progress: Progress = lambda step, done, expected: None,
    on_result: Callable[[StepResult], None] = lambda result: None,
    cancelled: Callable[[], bool] = lambda: False,
) -> CalibrationOutcome:
    """Run the named steps, or all, in their order, until one fails.

    What the steps do not measure is kept from `previous`, but a step of it that rests on
    something that has just changed is run again too. `cancelled` is asked before each frame.
    All callbacks come from the caller's thread, and `rig.ask` is used for whatever has no motor.
    The rig stays open, in a state of its own: the controller takes it back. A step
    that fails is a result; `DeviceError` and `InputError` (an unknown step, a `previous` of
    another bench) are raised.
    """
    previous = None if is_whole(config, steps) else previous
    plan = plan_steps(config, steps, previous)
    warnings = encoder_class(config).warnings(config) + _warnings_about(rig, config, previous)
    if previous and other_exposure_s(previous.config, config, previous.values):
        plan = with_spoiled(config, plan, ("exposure", "reference"), previous)
    parameters = _starting_parameters(rig, config, previous, plan)
    results: list[StepResult] = []
    budget, began_s, stopped = None, rig.time_s, False

    def before_frame() -> None:
        if cancelled():
            raise _CancelledError
        step, *later = plan[len(results) :]
        due = max(bench.frames + 1, sum(result.frames for result in results) + step.frames)
        on_progress(step, bench.frames, due + sum(other.frames for other in later))

    if takes_out := not config.has_slm2 and config.medium.removable:
        rig.set_medium(False)
    bench = CalibrationBench(rig, config, parameters, before_frame)
    bench.measured |= set(previous.values if previous else ())
    bench.measurements |= previous.measurements if previous else {}
    revised_advice: dict[str, str] = {}
    try:
        while len(results) < len(plan):
            result, measurement = _take(plan[len(results)], bench)
            results.append(result)
            on_result(result)
            if measurement is None:
                break
            budget = measurement.budget or budget
            revised_advice |= measurement.revised_advice
            for place, earlier in enumerate(results):
                advice = measurement.revised_advice.get(earlier.name, earlier.advice)
                if advice != earlier.advice:
                    results[place] = replace(earlier, verdict=_verdict(advice), advice=advice)
                    on_result(results[place])
            # What a spoiled step needs may lie before this one, and is then left for another run.
            wanted = with_spoiled(config, plan, measurement.spoils, previous)
            plan = plan[: len(results)] + wanted[wanted.index(plan[len(results) - 1]) + 1 :]
    except _CancelledError:
        stopped = True
    if takes_out:
        rig.set_medium(True)
        if results and results[-1].verdict == Verdict.FAILED:
            results[-1] = replace(results[-1], advice=f"{results[-1].advice} {_MEDIUM_LEFT_IN}")
            on_result(results[-1])
    calibration = None
    if not stopped and results[-1].verdict != Verdict.FAILED:
        on_progress(plan[-1], bench.frames, bench.frames)
        calibration = _calibration(bench, previous, results, budget, revised_advice)
        warnings += calibration.check(config, calibration.devices)
    frames, duration_s = bench.frames, rig.time_s - began_s
    return CalibrationOutcome(
        tuple(results), budget, calibration, stopped, frames, duration_s, warnings
    )


def report_path(path: Path) -> Path:
    """Where the report of the calibration file `path` lies."""
    return path.with_suffix(".html")


def save(outcome: CalibrationOutcome, path: Path, force: bool = False) -> Path:
    """Write the calibration to `path` and its report beside it; return the report's path.

    An outcome without a calibration gets only a report, under another name, so that neither a
    good file nor its report is touched. `force` allows `path` to be replaced.
    """
    if outcome.calibration is None:
        report, force = unused_name(f"{path.stem}-failed", ".html", path.parent), False
    else:
        check_target(path, force)
        report = report_path(path)
        with (
            atomic_write(path, force) as temporary,
            h5py.File(temporary, "w", locking=False) as file,
        ):
            write_calibration(file, outcome.calibration)
    page = render_report(outcome)
    with atomic_write(report, force) as temporary:
        temporary.write_bytes(page)
    return report


def check_target(path: Path, force: bool) -> None:
    """Raise `InputError`, before any frame is taken, if `save` could not write there."""
    if path.suffix.lower() == ".html":
        raise InputError(
            f"The calibration cannot be saved as {path}, because its report needs that name.",
            "Give a name that ends in .h5.",
        )
    check_output(path, force)
    check_output(report_path(path), force)


class _CancelledError(Exception):
    """The exception that ends the step under way when the calibration is cancelled."""


def _starting_parameters(
    rig: Rig, config: Config, previous: Calibration | None, plan: Sequence[CalibrationStep]
) -> BenchParameters:
    """What is known so far, but without a maker's phase table that is about to be measured.

    Such a table may be another panel's, and its bends would then spoil the first steps. The
    straight line between its ends is as good a start as a panel without a table has.
    """
    parameters = parameters_for(config, previous, rig.devices.camera.sensor_shape)
    measuring = {step.name for step in plan} & {"slm1", "slm2"}
    replaced = {f"{panel}.phase_table": None for panel in measuring}
    check_files_in_use(with_settings(config, replaced), parameters)
    for panel in measuring:
        name = f"{panel}_response"
        if getattr(config, panel).phase_table and not (previous and name in previous.values):
            table = getattr(parameters, name)
            straight: dict[str, Any] = {name: np.linspace(table[0], table[-1], table.size)}
            parameters = replace(parameters, **straight)
    return parameters


def _verdict(advice: str) -> Verdict:
    return Verdict.WARNING if advice else Verdict.PASSED


def _warnings_about(rig: Rig, config: Config, previous: Calibration | None) -> tuple[str, ...]:
    """What speaks against building on `previous`, apart from its exposure and its gaps."""
    if previous is None:
        return ()
    settings = with_settings(config, {"camera.exposure_ms": None})
    return replace(previous, missing=()).check(settings, rig.devices.identities())


def _take(
    step: CalibrationStep, bench: CalibrationBench
) -> tuple[StepResult, StepMeasurement | None]:
    before, measurement = bench.frames, None
    try:
        seen: StepMeasurement | StepFailedError
        seen = measurement = step.measure(bench)
        verdict = _verdict(measurement.advice)
    except StepFailedError as failure:
        seen, verdict = failure, Verdict.FAILED
    frames = bench.frames - before
    result = StepResult(
        step.name, step.title, verdict, seen.figure, seen.advice, seen.pictures, frames
    )
    return result, measurement


def _calibration(
    bench: CalibrationBench,
    previous: Calibration | None,
    results: Sequence[StepResult],
    budget: LossBudget | None,
    revised_advice: Mapping[str, str],
) -> Calibration:
    now = datetime.now().astimezone().replace(microsecond=0)
    records = dict(previous.steps if previous else {})
    for name in records.keys() & revised_advice.keys():
        advice = revised_advice[name]
        records[name] = {**records[name], "verdict": str(_verdict(advice)), "advice": advice}
    for result in results:
        record = {"date": now.isoformat(), "title": result.title, "verdict": str(result.verdict)}
        records[result.name] = record | asdict(result.figure) | {"advice": result.advice}
    steps = bench_steps(bench.config)
    return Calibration(
        now,
        bench.config,
        bench.rig.devices.identities(),
        {name: getattr(bench.parameters, name) for name in sorted(bench.measured)},
        {step.name: records[step.name] for step in steps if step.name in records},
        tuple(step.name for step in steps if step.name not in records),
        asdict(budget) if budget else previous.budget if previous else {},
        json.loads(json.dumps(bench.measurements)),  # as plain as it will be read back
    )
