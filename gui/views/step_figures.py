"""A step as the window keeps it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from labtm.analysis.knowable import measured_beams
from labtm.arrays import Integers, Mask
from labtm.config import Config
from labtm.parts.estimators import mode_count
from labtm.parts.objectives.protocols import Objective
from labtm.parts.probes import probes_rotate
from labtm.reading import Flag
from labtm.speed import StepSpeed
from labtm.step import BEAMS, Durations, Step


@dataclass(frozen=True, slots=True)
class StepFigures:
    """A step without its arrays. The figures are by beam, and NaN where there is none.

    `merit` is the figure of the objective in `config`, which for the fibre is η. `checked` says
    that the step began with a check frame, and `in_doubt` that the newest one doubts the
    calibration, or that a device failed. `time_s` counts from the opening of the devices, and
    `calibration` tells the calibration in use from any other.
    """

    config: Config
    case: int
    realization: int
    index: int
    learning: bool
    begins_basis: bool
    changed: bool
    checked: bool
    in_doubt: bool
    eta: Mapping[str, float]
    delivered: Mapping[str, float]
    eta_true: Mapping[str, float]
    merit: Mapping[str, float]
    prediction_error: float
    durations: Durations
    time_s: float
    calibration: int
    unproven: int = 0
    """The number of steps, up to this one, in which a device may have failed."""
    channel_time_s: float = math.nan
    coherence_time_s: float = math.nan
    round_time_s: float = math.nan
    speed: StepSpeed = StepSpeed()  # noqa: RUF009

    @classmethod
    def of(
        cls, step: Step, config: Config, objective: Objective, calibration: int
    ) -> "StepFigures":
        readings = {beam: getattr(step, beam) for beam in measured_beams(config)}
        usable = {beam: r for beam, r in readings.items() if r is not None and r.flag == Flag.OK}
        unknown = dict.fromkeys(BEAMS, math.nan)
        return cls(
            config,
            step.case,
            step.realization,
            step.index,
            step.learning,
            bool(begins_basis(step.age, config)),
            bool(step.changes),
            step.checked,
            step.vacuum.calibration_in_doubt or step.unproven > 0,
            unknown | {beam: reading.eta for beam, reading in usable.items()},
            unknown | {beam: reading.delivered for beam, reading in usable.items()},
            {beam: score.eta for beam, score in step.truth.items()},
            unknown | {beam: objective.merit(reading) for beam, reading in usable.items()},
            step.prediction_error,
            step.durations,
            step.probe.time_s,
            calibration,
            step.unproven,
            step.channel_time_s,
            step.coherence_time_s,
            step.round_time_s,
            step.speed,
        )


def begins_basis(age: Integers | int, config: Config) -> Mask:
    """Whether the probes begin their basis anew, so many steps after the estimate was emptied."""
    return np.asarray((age % mode_count(config) == 0) & probes_rotate(config))
