"""Scores an estimator by how well it predicts each next recorded probe."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np

from labtm.analysis.conditions import conditions_in_words
from labtm.analysis.knowable import is_real, withheld_figures
from labtm.analysis.summary import quartiles, summarize
from labtm.analysis.timing import pace
from labtm.arrays import Complex, Real
from labtm.config import Config, with_settings
from labtm.config.sweeps import case_label
from labtm.errors import InputError
from labtm.parts.estimators import estimator_kind
from labtm.parts.estimators.protocols import EstimatorKind
from labtm.parts.loading import NO_OBJECTS, PartObjects
from labtm.parts.objectives import merit_name
from labtm.recording.reader import Recording
from labtm.replay.channel import RecordedChannel, StoredBeams
from labtm.replay.following import ReplayLoop, recorded_steps
from labtm.replay.frames import Redecoder
from labtm.replay.suggestion import FORGETTING_FACTORS, suggest_forgetting
from labtm.step import Step

ESTIMATING = ("estimator.", "run.latency_steps")
"""The beginnings of the keys that a replay may change."""
_DECODING = (
    "calibration",
    "camera.handedness",
    "camera.beam_centre_px",
    "fibre.",
    "sensor.",
    "objective.",
    "channel.output_pixels",
)

# The factors are tried on the first steps only, fewer for a costly estimator.
_TRIED_STEPS, _COSTLY_TRIED_STEPS = 10_000, 1000


@dataclass(frozen=True)
class Replay:
    """The result of a replay: the M×N estimate after the last step, and what `--json` prints."""

    matrix: Complex
    summary: dict[str, Any]


def replay(
    recording: Recording,
    settings: Mapping[str, Any],
    progress: Callable[[int], None] = lambda done: None,
    objects: PartObjects = NO_OBJECTS,
) -> Replay:
    """Take the recorded probes through the loop, with `settings` over the recorded ones.

    Steps with different settings are never pooled. The summary's `cases` has an entry for each
    segment of the recording, and its top level repeats the first.
    """
    _check(recording, settings)
    redecoder = Redecoder(recording, settings, objects) if _redecodes(settings) else None
    source, channel = redecoder or StoredBeams(recording), RecordedChannel(recording.config)
    segments = recording.segments()
    kinds = [estimator_kind(with_settings(segment.config, settings)) for segment in segments]
    factors: list[float | None] = []
    if any(kind.has_forgetting for kind in kinds):
        factors = [*FORGETTING_FACTORS, *[None] * any(map(_learns_memory, kinds))]
    main = ReplayLoop(channel, settings, objects)
    trials = [
        ReplayLoop(channel, {**settings, "estimator.forgetting": f}, objects) for f in factors
    ]
    errors = np.empty(len(recording))
    most = _COSTLY_TRIED_STEPS if any(kind.is_costly for kind in kinds) else _TRIED_STEPS
    tried = np.empty((min(errors.size, most), len(trials)))
    configs: dict[int, Config] = {}
    first_rows = {int(segment.rows[0]) for segment in segments if segment.rows.size}
    stored, deviations = recording.estimates(), []
    for recorded_step in recorded_steps(recording, errors.size):
        channel.recorded = source.beams(recorded_step)
        errors[recorded_step.row] = _score(main.take(recorded_step))
        if recorded_step.row in first_rows:
            configs[recorded_step.row] = main.loop.config
        if recorded_step.row < len(tried):
            tried[recorded_step.row] = [_score(trial.take(recorded_step)) for trial in trials]
        if recorded_step.row in stored:
            recorded = recording.estimate(stored[recorded_step.row])
            deviations.append(_deviation(main.loop.estimator.matrix, recorded))
        progress(recorded_step.row + 1)

    data = recording.to_xarray(fields=False)
    errors[data["left_out"].values] = nan
    recorded_errors, cases = recording.read("steps/prediction_error"), []
    for segment in (segment for segment in segments if segment.rows.size):
        config, rows = configs[int(segment.rows[0])], segment.rows
        scored = rows[np.isfinite(errors[rows])]
        compared = tried[scored[scored < len(tried)]]
        if not (kind := estimator_kind(config)).has_forgetting:
            compared = compared[:0]
        learned = compared[:, -1] if _learns_memory(kind) else None
        case = {
            "case": case_label(segment.settings),
            "conditions": conditions_in_words(config),
            "steps_recorded": rows.size,
            "steps_scored": scored.size,
            "estimator": config.estimator.model_dump(),
            "prediction_error": _statistics(errors[scored]),
            "recorded_prediction_error": _statistics(recorded_errors[scored]),
            **suggest_forgetting(compared[:, : len(FORGETTING_FACTORS)], learned),
        }
        if redecoder is not None:
            case["redecoded"] = summarize(redecoder.data.isel(step=rows), config.run.outage_eta)
        if is_real(config):
            case |= {"withheld": withheld_figures(config) if redecoder else {}}
            case |= pace(data.isel(step=rows))
            if redecoder is not None:  # whose merit may be all that is known of the beam
                asked = with_settings(segment.config, settings)
                case["redecoded"] |= {
                    "withheld": case["withheld"],
                    "objective": asked.objective.kind,
                    "merit_name": merit_name(asked, calibrated=True),
                }
        cases.append(case)

    deviation = np.max(deviations or [nan])
    warnings = list(redecoder.warnings) if redecoder else []
    try:
        recording.check_files(*(with_settings(segment.config, settings) for segment in segments))
    except InputError as error:
        warnings.append(f"{error.cause} Wherever the replay needs it, it uses the new content.")
    if not np.isfinite(errors).any():
        warnings.append(
            "The recording has no usable probe after a learning period, so there is no prediction "
            "to score."
        )
    version_1 = "steps/case" not in recording
    if version_1 and any(s.config.estimator.kind == "predictive" for s in segments):
        warnings.append(
            "This recording was made with an earlier version of the predictive estimator, so the "
            "replay's results differ from the recorded ones."
        )
    summary = cases[0] | {
        "steps_recorded": errors.size,
        "estimate_deviation": float(deviation) if np.isfinite(deviation) else None,
        "simulated": recording.config.simulated,
        "warnings": warnings,
        "cases": cases,
    }
    return Replay(main.loop.estimator.matrix, summary)


def _learns_memory(kind: EstimatorKind) -> bool:
    return kind.has_forgetting and kind.default_forgetting is None


def _redecodes(settings: Mapping[str, Any]) -> bool:
    return any(key.startswith(_DECODING) for key in settings)


def _check(recording: Recording, settings: Mapping[str, Any]) -> None:
    asked = with_settings(recording.config, settings).estimator.modes
    if fixed := [key for key in settings if not key.startswith(ESTIMATING + _DECODING)]:
        raise InputError(
            f"A replay cannot change {' and '.join(fixed)}, because the measurements have already "
            "been made.",
            "It can change [estimator] and run.latency_steps. If the recording holds raw frames, "
            "it can also change the calibration, [fibre], [objective], channel.output_pixels, and "
            "the camera's handedness and beam centre.",
        )
    if not len(recording):
        raise InputError(f"{recording.path} holds no steps.", "Give a recording that has some.")
    probed = int(recording.read("steps/modes").max())
    if "estimator.modes" in settings and (asked or 0) > probed:
        raise InputError(
            f"Only {probed} modes were probed, so {asked} cannot be estimated.",
            f"Give --modes {probed} or fewer.",
        )


def _score(step: Step) -> float:
    return nan if step.learning else step.prediction_error


def _deviation(matrix: Complex, recorded: Complex) -> float:
    if matrix.shape != recorded.shape:
        return nan
    return float(np.linalg.norm(matrix - recorded) / (np.linalg.norm(recorded) or 1))


def _statistics(errors: Real) -> dict[str, float | None]:
    known = errors[np.isfinite(errors)]
    return {"mean": float(known.mean()) if known.size else None, **quartiles(known)}
