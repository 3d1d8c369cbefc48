"""What the bench's thread tells the window: immutable values, and no Qt."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING

from drivers import DeviceError, DeviceInfo
from labtm.config import Config
from labtm.config.run import RunSettings
from labtm.errors import InputError

if TYPE_CHECKING:
    from calibration.results import Outcome


class Activity(Enum):
    """The values are the words on screen."""

    DISCONNECTED = "Disconnected"
    CONNECTING = "Connecting"
    STOPPED = "Stopped"
    RUNNING = "Running"
    PAUSED = "Paused"
    CALIBRATING = "Calibrating"
    ALIGNING = "Aligning"
    FAULT = "Fault"
    CLOSING = "Closing"

    @property
    def idle(self) -> bool:
        """The devices are ready, and wait."""
        return self in (Activity.STOPPED, Activity.PAUSED)

    @property
    def ready(self) -> bool:
        """The loop has the devices."""
        return self.idle or self is Activity.RUNNING

    @property
    def workable(self) -> bool:
        """The devices take commands."""
        return self.ready or self is Activity.ALIGNING


@dataclass(frozen=True)
class Problem:
    cause: str
    remedy: str

    @classmethod
    def of(cls, error: BaseException) -> "Problem":
        if isinstance(error, DeviceError | InputError):
            return cls(error.cause.rstrip(), error.remedy)
        return cls(
            f"labtm failed unexpectedly ({type(error).__name__}: {error}).",
            "What was recorded is whole. Please report this, with the traceback in the terminal.",
        )


@dataclass(frozen=True)
class Status:
    """`fault` lasts until the devices are connected anew.

    `in_force` has the values of some settings that were left to labtm, by dotted key.
    """

    activity: Activity
    config: Config
    fault: Problem | None = None
    devices: Mapping[str, DeviceInfo] = field(default_factory=dict)
    calibrated: datetime | None = None
    warnings: tuple[str, ...] = ()
    recording: Path | None = None
    lit: bool = False
    plates_deg: Mapping[str, float] = field(default_factory=dict)
    merit_name: str = ""
    in_force: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Pace:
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

    outcome: "Outcome"
    report: Path | None
