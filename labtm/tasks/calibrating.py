"""A calibration: its progress, each step's result, and how it ends."""

import textwrap
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from calibration.job import CalibrationJob
from calibration.plan import CalibrationStep, bench_steps, is_whole
from calibration.procedure import check_target
from calibration.report import accuracy_table, budget_table, figure_words, headline
from calibration.results import CalibrationOutcome, StepResult
from drivers import DeviceError
from labtm.config.input_files import check_not_input
from labtm.controller import Controller
from labtm.parameters.accuracy import table_rytov
from labtm.parameters.calibration import load_calibration
from labtm.parameters.layout import check_layout
from labtm.tasks.interrupts import stop_requests
from labtm.tasks.result import Ending, Result
from labtm.tasks.tables import render_table
from labtm.tasks.user import progress_bar, say


def run_calibration(controller: Controller, steps: Sequence[str], out: Path, force: bool) -> Ending:
    """Run the steps on top of the configured calibration, or all of them afresh."""
    config, bench = controller.config, controller.bench
    # A calibration may be updated in place.
    check_not_input(out, config.model_copy(update={"calibration": None}))
    partial = not is_whole(config, steps)
    check_target(out, force)
    check_layout(config)
    if partial and config.calibration and bench.calibration is None:
        bench.calibration = load_calibration(config.calibration)
    names = [step.name for step in bench_steps(config)]
    ended: list[tuple[CalibrationOutcome, Path | None]] = []
    say(
        f"Calibrating {'simulated' if config.simulated else 'real'} devices. Press Ctrl+C to "
        "cancel."
    )
    with stop_requests() as stop, progress_bar("Frames", None) as show:

        def on_progress(step: CalibrationStep, done: int, expected: int) -> None:
            show(done, f"{step.title}: frame", expected)

        def tell(result: StepResult) -> None:
            place = f"[{names.index(result.name) + 1}/{len(names)}]"
            say(f"{place} {result.title}: {result.verdict}. {result.figure.text}")

        job = CalibrationJob(
            steps, out, on_progress, tell, lambda *end: ended.append(end), stop.is_set, force
        )
        controller.calibrate(job)
    ((outcome, report),) = ended
    written = {"file": out if outcome.calibration else None, "report": report}
    if outcome.calibration is not None:
        closing = f"Wrote {out} and {report}."
        closing += " It holds only for these simulated devices." * config.simulated
    else:
        closing = "No calibration was written." + (f" See {report}." if report else "")
    words = f"{outcome_words(outcome, headline(outcome))}\n{closing}"
    result = Result(written | outcome_summary(outcome) | {"simulated": config.simulated}, words)
    if outcome.calibration is None and not outcome.cancelled:
        return Ending(result, [DeviceError(_cause(outcome), outcome.results[-1].advice)])
    return Ending(result, interrupted=outcome.cancelled)


def _cause(outcome: CalibrationOutcome) -> str:
    return f"The step {outcome.results[-1].name} failed. {outcome.results[-1].figure.text}"


def outcome_summary(outcome: CalibrationOutcome) -> dict[str, Any]:
    """What `--json` prints of a fresh or a stored calibration."""
    summary: dict[str, Any] = {
        "passed": outcome.calibration is not None,
        "cancelled": outcome.cancelled,
        "frames": outcome.frames,
        "duration_s": outcome.duration_s,
        "steps": [
            {"name": r.name, "verdict": r.verdict, **asdict(r.figure)}
            | {"advice": r.advice, "frames": r.frames}
            for r in outcome.results
        ],
        "loss_budget": outcome.budget and asdict(outcome.budget),
        "warnings": outcome.warnings,
    }
    if (calibration := outcome.calibration) is not None:
        geometry, errors = calibration.geometry, calibration.uncertainty
        summary["simulated"] = calibration.config.simulated
        summary["geometry"] = geometry and asdict(geometry)
        summary["table_rytov"] = table_rytov(calibration.config, calibration)
        summary["systematic_error"] = errors and {
            "eta": errors.eta,
            "delivered": errors.delivered,
            "eta_parts": errors.parts,
        }
    elif not outcome.cancelled:
        summary["error"] = {"cause": _cause(outcome), "remedy": outcome.results[-1].advice}
    return summary


def outcome_words(outcome: CalibrationOutcome, title: str = "Steps:") -> str:
    """The tables and warnings of a fresh or a stored calibration."""
    columns = 4 if outcome.frames else 3  # A stored one does not know its frames.
    rows = [(r.name, r.verdict, figure_words(r), str(r.frames))[:columns] for r in outcome.results]
    lines = [render_table(title, ("step", "verdict", "result", "frames")[:columns], rows), ""]
    if outcome.budget is not None:
        budget = budget_table(outcome.budget)
        lines += [render_table(f"Loss budget. {budget.title}", budget.header, budget.rows), ""]
    if outcome.calibration is not None:
        accuracy = accuracy_table(outcome.calibration)
        lines += [render_table("Accuracy and geometry:", accuracy.header, accuracy.rows), ""]
    advice = [f"{r.name}: {r.advice}" for r in outcome.results if r.verdict == "warning"]
    lines += [textwrap.fill(f"Warning: {text}", 100) for text in (*advice, *outcome.warnings)]
    return "\n".join(lines)
