"""What the bench's thread tells the window, besides its status and its measurements."""

import math
from dataclasses import dataclass
from pathlib import Path

from calibration.results import CalibrationOutcome
from labtm.config.run import RunSettings


@dataclass(frozen=True)
class StepRate:
    steps_per_s: float = math.nan
    steps_recorded: int = 0


@dataclass(frozen=True)
class RunBegan:
    run: RunSettings


@dataclass(frozen=True)
class Message:
    text: str
    warning: bool


@dataclass(frozen=True)
class Instruction:
    """Something to do by hand, for which the bench's thread waits."""

    text: str


@dataclass(frozen=True)
class CalibrationProgress:
    step: str
    frames_done: int
    frames_expected: int


@dataclass(frozen=True)
class CalibrationEnded:
    """`report` is None where nothing was written."""

    outcome: CalibrationOutcome
    report: Path | None
