"""The calibration as a whole: its steps in order, running them, and saving what they found."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from calibration.results import Outcome, StepResult
from labtm.bench.calibration import Calibration
from labtm.bench.rig import Rig
from labtm.config import Config


@dataclass(frozen=True)
class Step:
    """`name` is the word on the command line, and `frames` about how many the step takes."""

    name: str
    title: str
    purpose: str
    frames: int


STEPS = (
    Step("exposure", "Exposure and dark frame", "Find hot pixels and fill the camera's range.", 20),
    Step("beam", "Beam centre", "Find both arms on the sensor and place the ROI.", 10),
    Step("settling", "Settling time", "Time how long each panel takes to show a pattern.", 80),
    Step("slm1", "Phase table of SLM 1", "Measure the phase of each grey level.", 100),
    Step("slm2", "Phase table of SLM 2", "Measure the phase of each grey level.", 100),
    Step("analyser", "Polarization analyser", "Measure how each angle answers to phase.", 30),
    Step("signs", "Handedness and order", "Tell the field from its complex conjugate.", 30),
    Step("reference", "Sagnac reference", "Balance the arms and measure the reference.", 60),
    Step("registration", "Registration of SLM 2", "Find where the beam meets SLM 2.", 20),
    Step("piston", "Piston stability", "Watch the phase between the arms.", 60),
    Step("modes", "Final check", "Decode every mode in vacuum and account for losses.", 30),
)

Progress = Callable[[Step, int, int], None]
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
) -> Outcome:
    """Run the named steps, or all, in the order of `STEPS`, until one fails.

    What the steps do not measure is kept from `previous`. `cancelled` is asked before each frame.
    All callbacks come from the caller's thread, and `rig.ask` is used for whatever has no motor.
    The rig stays open, in a state of its own: `Session.use_calibration` takes it back. A step
    that fails is a result; `DeviceError` and `InputError` (an unknown step, a `previous` of
    another bench) are raised.
    """
    raise NotImplementedError


def report_path(path: Path) -> Path:
    """Where the report of the calibration file `path` lies."""
    return path.with_suffix(".html")


def save(outcome: Outcome, path: Path, force: bool = False) -> Path:
    """Write the calibration to `path` and its report beside it; return the report's path.

    An outcome without a calibration gets only a report, under another name, so that neither a
    good file nor its report is touched. `force` allows `path` to be replaced.
    """
    raise NotImplementedError
