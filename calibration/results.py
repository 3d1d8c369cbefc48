"""What a calibration has to show: plain values and arrays that any toolkit can draw."""

from dataclasses import dataclass
from enum import StrEnum

from labtm.arrays import Real
from labtm.parameters.calibration import Calibration


class Verdict(StrEnum):
    """The verdict on a step. One that passed with a warning is good enough to work with."""

    PASSED = "passed"
    WARNING = "warning"
    FAILED = "failed"


@dataclass(frozen=True)
class KeyFigure:
    """A step's headline number, NaN if it could not be had, and a sentence on what was found."""

    value: float
    unit: str
    text: str


@dataclass(frozen=True)
class Image:
    """A picture of one quantity over a plane.

    `values` is [y, x], NaN where nothing is known, and is drawn with its first row on top.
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
    """One series of a plot: a line, or with `points` single markers."""

    label: str
    x: Real
    y: Real
    points: bool = False


@dataclass(frozen=True)
class LinePlot:
    """A plot of curves on common axes, whose labels include the units."""

    title: str
    x_label: str
    y_label: str
    curves: tuple[Curve, ...]


Picture = Image | LinePlot


@dataclass(frozen=True)
class StepResult:
    """The result of one step. `advice` says what to adjust, and is empty if the step passed."""

    name: str
    title: str
    verdict: Verdict
    figure: KeyFigure
    advice: str = ""
    pictures: tuple[Picture, ...] = ()
    frames: int = 0


@dataclass(frozen=True)
class Loss:
    """One line of the loss budget: a cause, its factor on η (1 for none), and a remedy."""

    cause: str
    factor: float
    remedy: str


@dataclass(frozen=True)
class LossBudget:
    """The account of the vacuum Gaussian's η: an ideal bench's × all `losses` = the measured.

    `shaping` estimates the further factors on a shaped beam's η, from errors in the estimate.
    """

    ideal_eta: float
    measured_eta: float
    losses: tuple[Loss, ...]
    shaping: tuple[Loss, ...] = ()


@dataclass(frozen=True)
class CalibrationOutcome:
    """The outcome of a whole calibration.

    `calibration` is None if a step failed or the run was cancelled.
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
