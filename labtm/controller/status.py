"""The controller's state as immutable values, which any thread may read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum
from pathlib import Path

from drivers import DeviceError, DeviceInfo
from labtm.config import Config
from labtm.errors import InputError
from labtm.formats import is_out_of_memory, out_of_memory


class Activity(Enum):
    """What the bench is doing. The values are the words that the window shows."""

    DISCONNECTED = "Disconnected"
    CONNECTING = "Connecting"
    STOPPED = "Stopped"
    RUNNING = "Running"
    PAUSED = "Paused"
    CALIBRATING = "Calibrating"
    MEASURING = "Measuring"
    ALIGNING = "Aligning"
    RECOVERING = "Reconnecting"
    CHECKING = "Checking"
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
    def ongoing(self) -> bool:
        """`Controller.advance` has work to do."""
        return self in (Activity.RUNNING, Activity.ALIGNING, Activity.RECOVERING)

    @property
    def workable(self) -> bool:
        """The devices take commands."""
        return self.ready or self is Activity.ALIGNING


@dataclass(frozen=True)
class Problem:
    """An error as the operator is told of it."""

    cause: str
    remedy: str

    @classmethod
    def of(cls, error: BaseException) -> "Problem":
        if is_out_of_memory(error):
            error = out_of_memory()
        if isinstance(error, DeviceError | InputError):
            return cls(error.cause.rstrip(), error.remedy)
        return cls(
            f"labtm failed unexpectedly ({type(error).__name__}: {error}).",
            "What was recorded so far is intact. Please report this, and include the traceback "
            "from the terminal.",
        )


@dataclass(frozen=True)
class CampaignProgress:
    """How far a campaign has come. `case` is an index into `labels`.

    `steps_planned` is None for a campaign that runs until stopped, and `time_left_s` also until a
    realization has been timed. The four counts are since the campaign was started or resumed.
    """

    labels: tuple[str, ...]
    realization: int
    case: int
    steps_done: int
    steps_planned: int | None
    time_left_s: float | None
    reconnections: int
    recalibrations: int
    repeated_realizations: int
    steps_in_doubt: int


@dataclass(frozen=True)
class BenchStatus:
    """The state of the bench at one moment.

    `fault` lasts until the devices are connected anew. `lit` says whether the shutter is open.
    `in_force` has the values of some settings that were left to labtm, by dotted key.
    While aligning, `monitor` is the class of the monitor, `alone` names a device that is open
    without the others, and `connected` is false if the devices were opened only for that.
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
    in_force: Mapping[str, float] = field(default_factory=dict)
    in_campaign: bool = False
    connected: bool = False
    monitor: type | None = None
    alone: str | None = None
    calibration_warnings: tuple[str, ...] = ()
    """Those of `warnings` that concern the calibration."""
    warned_steps: tuple[str, ...] = ()
    """The titles of the calibration's steps that passed only with a warning."""
    learning_steps: int = 0
    """The steps at the beginning of a realization that statistics leave out."""
