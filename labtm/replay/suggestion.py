"""Suggests a forgetting factor from the errors of several, if those really differ."""

import math
from typing import Any

import numpy as np

from labtm.arrays import Real

FORGETTING_FACTORS = (0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 0.997, 1.0)

# Among factors that predict equally well, the longest memory averages the most noise away.
_AS_GOOD = 1.01
# Errors of neighbouring probes are alike, so chance is judged from the means of this many blocks.
_BLOCKS, _FEWEST_PROBES = 8, 48
# The worst factor must exceed the best by this share, and by this many standard errors.
_LEAST_CONTRAST, _STANDARD_ERRORS = 0.1, 2.5


def suggest_forgetting(errors: Real, learned: Real | None = None) -> dict[str, Any]:
    """The keys of a replay's summary that concern the forgetting factor.

    `errors` (probes, factors) holds the prediction errors with `FORGETTING_FACTORS`, NaN where not
    scored. `learned` (probes,) holds those of an estimator that learns its memory, if this is one.
    """
    usable = np.isfinite(errors).all(axis=1)
    scored = errors[usable]
    if not scored.size:
        return {"suggested_forgetting": None, "no_suggestion_because": None, "forgetting_tried": []}
    pairs = list(zip(FORGETTING_FACTORS, scored.mean(axis=0).tolist(), strict=True))
    least = min(error for _, error in pairs)
    reason = _reason_to_abstain(scored)
    if reason is None and learned is not None and learned[usable].mean() <= _AS_GOOD * least:
        reason = (
            "The memory that the estimator learns by itself is as good as any fixed factor. Leave "
            "the forgetting factor unset."
        )
    best = max(factor for factor, error in pairs if error <= _AS_GOOD * least)
    return {
        "suggested_forgetting": None if reason else best,
        "no_suggestion_because": reason,
        "forgetting_tried": [{"forgetting": f, "mean_error": error} for f, error in pairs],
    }


def _reason_to_abstain(errors: Real) -> str | None:
    if len(errors) < _FEWEST_PROBES:
        return (
            f"Only {len(errors)} probes were recorded after a learning period, and it takes "
            f"{_FEWEST_PROBES} to compare the factors. Record more steps."
        )
    means = errors.mean(axis=0)
    if means.max() <= (1 + _LEAST_CONTRAST) * means.min():
        return "All factors predict about equally well. Keep the one that you have."
    gaps = errors[:, means.argmax()] - errors[:, means.argmin()]
    blocks = np.array([block.mean() for block in np.array_split(gaps, _BLOCKS)])
    if blocks.mean() < _STANDARD_ERRORS * blocks.std(ddof=1) / math.sqrt(_BLOCKS):
        return (
            "The differences between the factors are small enough to be chance. Record more steps."
        )
    return None
