"""What the bench's thread tells the window, besides its status and its measurements."""

import math
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from calibration.results import CalibrationOutcome
from labtm.config import Config
from labtm.controller import Problem


@dataclass(frozen=True)
class StepRate:
    """The loop's speed, and the number of steps in the recording."""

    steps_per_s: float = math.nan
    steps_recorded: int = 0


@dataclass(frozen=True)
class RunBegan:
    """The event for the first step of a run."""

    config: Config
    recorded: bool


@dataclass(frozen=True)
class StepsDisowned:
    """The event for a fault that puts so many of the newest steps in doubt."""

    count: int


@dataclass(frozen=True)
class CheckFrameVerdict:
    """The newest usable check frame's verdict on the calibration made at `calibrated`.

    `reasons` say why that is in doubt, and are empty if it is not.
    """

    calibrated: datetime | None
    reasons: tuple[str, ...]


@dataclass(frozen=True)
class ShutterUnconfirmed:
    """The event for a shutter that did not confirm, on shutdown, that it blocks the laser."""

    problem: Problem


@dataclass(frozen=True)
class Message:
    """A line for the status bar and the list of messages."""

    text: str
    warning: bool


@dataclass(frozen=True)
class Instruction:
    """A request to do something by hand, for which the bench's thread waits."""

    text: str


@dataclass(frozen=True)
class CalibrationProgress:
    """The calibration step under way, and how many frames have been taken."""

    step: str
    frames_done: int
    frames_expected: int


@dataclass(frozen=True)
class CalibrationEnded:
    """The end of a calibration. `report` is None where nothing was written."""

    outcome: CalibrationOutcome
    report: Path | None


@dataclass(frozen=True)
class FileOpened:
    """The event for a recording or a study that a page now shows."""

    path: Path
