"""Scores an estimator by how well it predicts each next recorded probe."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np

from labtm.analysis.summary import quartiles, summarize
from labtm.arrays import Complex, Real
from labtm.config import with_settings
from labtm.errors import InputError
from labtm.loop import Step
from labtm.recording.reader import Recording
from labtm.replay.channel import RecordedChannel, StoredProbes
from labtm.replay.following import ReplayLoop, recorded_steps
from labtm.replay.frames import Redecoder

FORGETTING_FACTORS = (0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 0.997, 1.0)
ESTIMATING = ("estimator.", "run.latency_steps")
"""The beginnings of the keys that a replay may change."""
_DECODING = (
    "calibration",
    "camera.handedness",
    "camera.beam_centre_px",
    "fibre.",
    "objective.",
    "channel.output_pixels",
)

# The factors are tried on the first steps only, fewer for the costlier estimator.
_TRIED_STEPS = {"rls": 10_000, "predictive": 1000}
# Among factors that predict equally well, the longest memory averages the most noise away.
_AS_GOOD = 1.01


@dataclass(frozen=True)
class Replay:
    """`matrix` is the M×N estimate after the last step, and `summary` what `--json` prints."""

    matrix: Complex
    summary: dict[str, Any]


def replay(
    recording: Recording,
    settings: Mapping[str, Any],
    progress: Callable[[int], None] = lambda done: None,
) -> Replay:
    """Take the recorded probes through the loop, with `settings` over the recorded ones."""
    _check(recording, settings)
    redecoder = Redecoder(recording, settings) if _redecodes(settings) else None
    source, channel = redecoder or StoredProbes(recording), RecordedChannel(recording.config)
    # No beam is sent, so a target whose file is not on this computer need not be read.
    chosen = {**settings, "objective.kind": "fibre"}
    kind = with_settings(recording.config, settings).estimator.kind
    if kind != recording.config.estimator.kind:  # one estimator's factor does not suit the other
        chosen.setdefault("estimator.forgetting", None)
    main = ReplayLoop(channel, chosen)
    trials = [ReplayLoop(channel, chosen | {"estimator.forgetting": f}) for f in FORGETTING_FACTORS]
    errors = np.empty(len(recording))
    tried = np.empty((min(errors.size, _TRIED_STEPS[kind]), len(trials)))
    stored, deviations = recording.estimates(), []
    for recorded_step in recorded_steps(recording, errors.size):
        channel.recorded = source.probe(recorded_step)
        errors[recorded_step.row] = _score(main.take(recorded_step), main)
        if recorded_step.row < len(tried):
            tried[recorded_step.row] = [
                _score(trial.take(recorded_step), trial) for trial in trials
            ]
        if recorded_step.row in stored:
            recorded = recording.estimate(stored[recorded_step.row])
            deviations.append(_deviation(main.loop.estimator.matrix, recorded))
        progress(recorded_step.row + 1)

    config, scored = main.loop.config, np.isfinite(errors)
    deviation = np.max(deviations or [nan])
    summary: dict[str, Any] = {
        "steps_recorded": errors.size,
        "steps_scored": int(scored.sum()),
        "estimator": config.estimator.model_dump(),
        "prediction_error": _statistics(errors),
        "recorded_prediction_error": _statistics(recording.read("steps/prediction_error")[scored]),
        "estimate_deviation": float(deviation) if np.isfinite(deviation) else None,
        **_suggestion(tried),
        "simulated": config.simulated,
        "warnings": list(redecoder.warnings) if redecoder else [],
    }
    if not scored.any():
        summary["warnings"].append("No usable probe follows a learning period, so none is scored.")
    if redecoder is not None:
        summary["redecoded"] = summarize(redecoder.data, config.run.outage_eta)
    return Replay(main.loop.estimator.matrix, summary)


def _redecodes(settings: Mapping[str, Any]) -> bool:
    return any(key.startswith(_DECODING) for key in settings)


def _check(recording: Recording, settings: Mapping[str, Any]) -> None:
    asked = with_settings(recording.config, settings).estimator.modes
    if fixed := [key for key in settings if not key.startswith(ESTIMATING + _DECODING)]:
        raise InputError(
            f"{' and '.join(fixed)} cannot change what has been recorded.",
            "A replay can change [estimator] and run.latency_steps; with raw frames also the "
            "calibration, [fibre], [objective], channel.output_pixels, and the camera's handedness "
            "and beam centre.",
        )
    if not len(recording):
        raise InputError(f"{recording.path} holds no steps.", "Give a recording that has some.")
    probed = int(recording.read("steps/modes").max())
    if "estimator.modes" in settings and (asked or 0) > probed:
        raise InputError(
            f"Only {probed} modes were probed, so {asked} cannot be estimated.",
            f"Give --modes {probed} or fewer.",
        )


def _score(step: Step, replay_loop: ReplayLoop) -> float:
    """The error of a probe that was sent after the learning period."""
    sent_at = step.age - replay_loop.loop.config.run.latency_steps
    return step.prediction_error if sent_at >= replay_loop.loop.estimator.modes else nan


def _deviation(matrix: Complex, recorded: Complex) -> float:
    if matrix.shape != recorded.shape:
        return nan
    return float(np.linalg.norm(matrix - recorded) / (np.linalg.norm(recorded) or 1))


def _statistics(errors: Real) -> dict[str, float | None]:
    known = errors[np.isfinite(errors)]
    return {"mean": float(known.mean()) if known.size else None, **quartiles(known)}


def _suggestion(tried: Real) -> dict[str, Any]:
    scored = tried[np.isfinite(tried).all(axis=1)]
    if not scored.size:
        return {"suggested_forgetting": None, "forgetting_tried": []}
    means = scored.mean(axis=0)
    pairs = list(zip(FORGETTING_FACTORS, means.tolist(), strict=True))
    return {
        "suggested_forgetting": max(f for f, error in pairs if error <= _AS_GOOD * means.min()),
        "forgetting_tried": [{"forgetting": f, "mean_error": error} for f, error in pairs],
    }
