"""The calibration as a whole: its steps in order, running them, and saving what they found."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from itertools import count
from pathlib import Path

import h5py

from calibration.bench import CalibrationBench, StepFailedError, StepMeasurement
from calibration.report import render_report
from calibration.results import CalibrationOutcome, LossBudget, StepResult, Verdict
from calibration.steps.analyser import measure_analyser
from calibration.steps.beam import find_beam
from calibration.steps.exposure import set_exposure
from calibration.steps.modes import check_modes
from calibration.steps.piston import watch_piston
from calibration.steps.reference import measure_reference
from calibration.steps.registration import register_slm2
from calibration.steps.settling import time_panels
from calibration.steps.signs import find_signs
from calibration.steps.tables import measure_slm1, measure_slm2
from labtm.bench.calibration import Calibration, parameters_for, write_calibration
from labtm.bench.rig import Rig
from labtm.bench.validity import other_exposure_s
from labtm.config import Config, with_settings
from labtm.errors import InputError
from labtm.files.output import atomic_write, check_output


@dataclass(frozen=True)
class CalibrationStep:
    """`name` is the word on the command line, and `frames` about how many the step takes."""

    name: str
    title: str
    purpose: str
    frames: int


STEPS = (
    CalibrationStep(
        "beam", "Beam centre and ROI", "Find both arms on the sensor and place the ROI.", 3
    ),
    CalibrationStep(
        "exposure", "Exposure and dark frame", "Fill the camera's range and find hot pixels.", 8
    ),
    CalibrationStep(
        "settling", "Settling time", "Time how long each panel takes to show a pattern.", 72
    ),
    CalibrationStep(
        "analyser", "Polarization analyser", "Measure how each angle answers to phase.", 28
    ),
    CalibrationStep(
        "signs", "Handedness and order", "Tell the field from its complex conjugate.", 12
    ),
    CalibrationStep("slm1", "Phase table of SLM 1", "Measure the phase of each grey level.", 155),
    CalibrationStep("slm2", "Phase table of SLM 2", "Measure the phase of each grey level.", 124),
    CalibrationStep(
        "reference", "Sagnac reference", "Balance the arms and measure the reference.", 54
    ),
    CalibrationStep(
        "registration", "Registration of SLM 2", "Find where the beam meets SLM 2.", 72
    ),
    CalibrationStep("piston", "Piston stability", "Watch the phase between the arms.", 67),
    CalibrationStep(
        "modes", "Final check", "Decode ten modes in vacuum and account for losses.", 42
    ),
)

_MEASURE: dict[str, Callable[[CalibrationBench], StepMeasurement]] = {
    "beam": find_beam,
    "exposure": set_exposure,
    "settling": time_panels,
    "analyser": measure_analyser,
    "signs": find_signs,
    "slm1": measure_slm1,
    "slm2": measure_slm2,
    "reference": measure_reference,
    "registration": register_slm2,
    "piston": watch_piston,
    "modes": check_modes,
}

Progress = Callable[[CalibrationStep, int, int], None]
"""Is told the step under way, and the frames done and expected in the whole run."""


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
    """Run the named steps, or all, in the order of `STEPS`, until one fails.

    What the steps do not measure is kept from `previous`, but a step of it that rests on
    something that has just changed is run again too. `cancelled` is asked before each frame.
    All callbacks come from the caller's thread, and `rig.ask` is used for whatever has no motor.
    The rig stays open, in a state of its own: the controller takes it back. A step
    that fails is a result; `DeviceError` and `InputError` (an unknown step, a `previous` of
    another bench) are raised.
    """
    plan = _plan(steps)
    if len(plan) == len(STEPS):
        previous = None
    doubts = _warnings_about(rig, config, previous)
    if previous and other_exposure_s(previous.config, config, previous.values):
        plan = _with(plan, ("exposure", "reference"), previous)
    parameters = parameters_for(config, previous, rig.devices.camera.sensor_shape)
    results: list[StepResult] = []
    budget, began_s, stopped = None, rig.time_s, False

    def before_frame() -> None:
        if cancelled():
            raise _CancelledError
        step, *later = plan[len(results) :]
        due = max(bench.frames + 1, sum(result.frames for result in results) + step.frames)
        on_progress(step, bench.frames, due + sum(other.frames for other in later))

    bench = CalibrationBench(rig, config, parameters, before_frame)
    bench.measured |= set(previous.values if previous else ())
    try:
        while len(results) < len(plan):
            result, measurement = _take(plan[len(results)], bench)
            results.append(result)
            on_result(result)
            if measurement is None:
                break
            budget = measurement.budget or budget
            plan = _with(plan, measurement.spoils, previous)
    except _CancelledError:
        stopped = True
    calibration = None
    if not stopped and results[-1].verdict != Verdict.FAILED:
        on_progress(plan[-1], bench.frames, bench.frames)
        calibration = _calibration(bench, previous, results, budget)
        doubts += calibration.check(config, calibration.devices)
    frames, duration_s = bench.frames, rig.time_s - began_s
    return CalibrationOutcome(
        tuple(results), budget, calibration, stopped, frames, duration_s, doubts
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
        report, force = _unused(path.with_name(f"{path.stem}-failed.html")), False
    else:
        check_target(path, force)
        report = report_path(path)
        with atomic_write(path, force) as temporary, h5py.File(temporary, "w") as file:
            write_calibration(file, outcome.calibration)
    page = render_report(outcome)
    with atomic_write(report, force) as temporary:
        temporary.write_text(page, encoding="utf-8")
    return report


def check_target(path: Path, force: bool) -> None:
    """Raise `InputError`, before any frame is taken, if `save` could not write there."""
    if path.suffix.lower() == ".html":
        raise InputError(f"{path} would be its own report.", "Give a name that ends in .h5.")
    check_output(path, force)
    check_output(report_path(path), force)


def check_steps(names: Sequence[str]) -> None:
    """Raise `InputError` for a name that is no step's."""
    if unknown := [name for name in names if name not in _MEASURE]:
        raise InputError(
            f"There is no calibration step {unknown[0]!r}.", f"Choose from {', '.join(_MEASURE)}."
        )


class _CancelledError(Exception):
    """Unwinds the step under way."""


def _plan(names: Sequence[str] | None) -> list[CalibrationStep]:
    check_steps(names or ())
    return [step for step in STEPS if not names or step.name in names]


def _with(
    plan: list[CalibrationStep], spoiled: Sequence[str], previous: Calibration | None
) -> list[CalibrationStep]:
    """The plan, and those of the `spoiled` steps whose results `previous` holds."""
    stale = [name for name in spoiled if previous and name in previous.steps]
    return _plan([*stale, *(step.name for step in plan)])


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
        seen = measurement = _MEASURE[step.name](bench)
        verdict = Verdict.WARNING if measurement.advice else Verdict.PASSED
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
) -> Calibration:
    now = datetime.now().astimezone().replace(microsecond=0)
    records = dict(previous.steps if previous else {})
    for result in results:
        record = {"date": now.isoformat(), "title": result.title, "verdict": str(result.verdict)}
        records[result.name] = record | asdict(result.figure) | {"advice": result.advice}
    return Calibration(
        now,
        bench.config,
        bench.rig.devices.identities(),
        {name: getattr(bench.parameters, name) for name in sorted(bench.measured)},
        {step.name: records[step.name] for step in STEPS if step.name in records},
        tuple(step.name for step in STEPS if step.name not in records),
        asdict(budget) if budget else previous.budget if previous else {},
    )


def _unused(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}-{n}") if n > 1 else path for n in count(1))
    return next(name for name in names if not name.exists())
