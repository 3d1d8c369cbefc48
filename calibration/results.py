"""What a calibration has to show: plain values and arrays that any toolkit can draw."""

from dataclasses import dataclass
from enum import StrEnum

from labtm.arrays import Real
from labtm.bench.calibration import Calibration


class Verdict(StrEnum):
    """A step that passed with a warning is good enough to work with."""

    PASSED = "passed"
    WARNING = "warning"
    FAILED = "failed"


@dataclass(frozen=True)
class Figure:
    """A step's headline number, NaN if it could not be had, and a sentence on what was found."""

    value: float
    unit: str
    text: str


@dataclass(frozen=True)
class Image:
    """`values` is [y, x], NaN where nothing is known, and is drawn with its first row on top.

    `extent` is (left, right, top, bottom) in `axis_unit`. A `cyclic` image is a phase from −π to π.
    """

    title: str
    values: Real
    unit: str
    extent: tuple[float, float, float, float]
    axis_unit: str
    cyclic: bool = False


@dataclass(frozen=True)
class Curve:
    """A line, or with `points` single markers."""

    label: str
    x: Real
    y: Real
    points: bool = False


@dataclass(frozen=True)
class LinePlot:
    """Curves on common axes, whose labels include the units."""

    title: str
    x_label: str
    y_label: str
    curves: tuple[Curve, ...]


Picture = Image | LinePlot


@dataclass(frozen=True)
class StepResult:
    """`advice` says what to adjust on the table; it is empty if the step passed."""

    name: str
    title: str
    verdict: Verdict
    figure: Figure
    advice: str = ""
    pictures: tuple[Picture, ...] = ()
    frames: int = 0


@dataclass(frozen=True)
class Loss:
    """One cause, the factor (1 for none) that it puts on η, and what would lessen it."""

    cause: str
    factor: float
    remedy: str


@dataclass(frozen=True)
class LossBudget:
    """Why the vacuum Gaussian's η is not an ideal bench's: ideal × all `losses` = measured.

    `shaping` estimates the further factors on a shaped beam's η, from errors in the estimate.
    """

    ideal_eta: float
    measured_eta: float
    losses: tuple[Loss, ...]
    shaping: tuple[Loss, ...] = ()


@dataclass(frozen=True)
class CalibrationOutcome:
    """`calibration` is None if a step failed or the run was cancelled.

    `results` ends with the step that failed, if one did. `budget` comes with the step "modes".
    `warnings` concern the whole, such as steps that have never been run.
    """

    results: tuple[StepResult, ...]
    budget: LossBudget | None
    calibration: Calibration | None
    cancelled: bool
    frames: int
    duration_s: float
    warnings: tuple[str, ...] = ()
