"""Calibrating, in the forms in which the controller runs it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from calibration import procedure
from calibration.plan import RECALIBRATION_STEPS, THOROUGH_RECALIBRATION_STEPS, bench_steps
from calibration.results import CalibrationOutcome, StepResult
from drivers import DeviceError
from labtm.config import Config
from labtm.devices.rig import Rig
from labtm.parameters.calibration import Calibration


@dataclass
class CalibrationJob:
    """A calibration for the controller to run, with the arguments of `procedure.calibrate`.

    `on_end` is given the outcome and the path of its report, which is None if it was cancelled.
    """

    steps: Sequence[str]
    path: Path
    on_progress: procedure.Progress
    on_result: Callable[[StepResult], None]
    on_end: Callable[[CalibrationOutcome, Path | None], None]
    cancelled: Callable[[], bool]
    force: bool = False

    def measure(self, rig: Rig, config: Config, previous: Calibration | None) -> Calibration | None:
        procedure.check_target(self.path, self.force)
        self._outcome = procedure.calibrate(
            rig,
            config,
            previous,
            self.steps,
            on_progress=self.on_progress,
            on_result=self.on_result,
            cancelled=self.cancelled,
        )
        return self._outcome.calibration

    def save(self) -> None:
        outcome = self._outcome
        report = None if outcome.cancelled else procedure.save(outcome, self.path, self.force)
        self.on_end(outcome, report)


def recalibrate_reference(
    rig: Rig, config: Config, previous: Calibration | None, thorough: bool
) -> Calibration:
    """Measure a drifted reference again, without an operator. `thorough` includes the analyser."""
    if not config.has_slm2:
        raise DeviceError(
            "The calibration no longer holds, and cannot be renewed with a real medium in the "
            "beam.",
            "Run `labtm calibrate`, and resume the campaign with the new calibration.",
        )
    wanted = THOROUGH_RECALIBRATION_STEPS if thorough else RECALIBRATION_STEPS
    steps = [step.name for step in bench_steps(config) if step.name in wanted]
    outcome = procedure.calibrate(rig, config, previous, steps)
    if outcome.calibration is None:
        failed = outcome.results[-1]
        cause = f"The reference had drifted, and could not be measured again. {failed.figure.text}"
        raise DeviceError(cause, failed.advice)
    return outcome.calibration
