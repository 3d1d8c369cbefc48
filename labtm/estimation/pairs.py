"""Recursive least squares over pairs that were measured elsewhere."""

from typing import NamedTuple

import numpy as np

from labtm.arrays import Complex
from labtm.errors import InputError
from labtm.estimation.rls import DEFAULT_FORGETTING, RlsEstimator

_LARGEST_MATRIX = 1 << 27
_MOST_MODES = 8192
# Beyond this ratio of eigenvalues, the least-known input direction is mostly noise or stale.
_WORST_CONDITION = 1e8


class PairsEstimate(NamedTuple):
    """`prediction_error` is the median of ‖y − X̂a‖² / ‖y‖² over the last N pairs."""

    matrix: Complex
    forgetting: float
    prediction_error: float
    warnings: list[str]


def estimate_from_pairs(
    inputs: Complex, outputs: Complex, forgetting: float | None, regularization: float
) -> PairsEstimate:
    """The M×N estimate after all rows of `inputs` (T×N) and `outputs` (T×M), oldest first."""
    (steps, modes), size = inputs.shape, outputs.shape[1]
    if modes > _MOST_MODES or modes * size > _LARGEST_MATRIX:
        raise InputError(
            f"A {size}×{modes} matrix is past the limit of {_MOST_MODES} columns and "
            f"{_LARGEST_MATRIX:,} elements.",
            "Check that each row of the arrays is one measurement.",
        )
    forgetting = forgetting or DEFAULT_FORGETTING
    estimator = RlsEstimator(modes, size, forgetting=forgetting, regularization=regularization)
    try:
        errors = np.array([estimator.update(a, y) for a, y in zip(inputs, outputs, strict=True)])
    except ValueError as error:
        raise InputError("The pairs' squares overflow.", "Scale them towards 1.") from error
    recent = errors[-modes:][np.isfinite(errors[-modes:])]
    weighted = inputs * (forgetting ** (np.arange(steps)[::-1] / 2))[:, None]
    strengths = np.linalg.eigvalsh(weighted.conj().T @ weighted)
    warnings = []
    if not strengths[0] * _WORST_CONDITION > strengths[-1]:
        warnings.append(
            f"With a forgetting factor of {forgetting:g}, the {steps} inputs hardly determine all "
            f"{modes} columns. Give more varied inputs, or a --forgetting such as "
            f"{1 - 0.5 / modes:.4g} (1 for a channel that stands still)."
        )
    typical = float(np.median(recent)) if recent.size else np.nan
    return PairsEstimate(estimator.matrix, forgetting, typical, warnings)
