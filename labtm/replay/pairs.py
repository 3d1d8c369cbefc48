"""Recursive least squares over pairs that were measured elsewhere."""

from typing import NamedTuple

import numpy as np

from labtm.arrays import Complex
from labtm.errors import InputError
from labtm.parts.estimators.rls import DEFAULT_FORGETTING, RlsEstimator

_LARGEST_MATRIX = 1 << 27
_MOST_MODES = 8192
# Beyond this ratio of eigenvalues, the least-known input direction is mostly noise or stale.
_WORST_CONDITION = 1e8
_DEFAULT_REGULARIZATION = 1e-3
# The share by which the regularization may shrink the matrix before the user is told.
_NOTICEABLE_SHRINKING = 0.01


class PairsEstimate(NamedTuple):
    """The M×N matrix estimated from pairs, with the forgetting factor and regularization used.

    `prediction_error` is the median of ‖y − X̂a‖² / ‖y‖² over the last N pairs.
    """

    matrix: Complex
    forgetting: float
    regularization: float
    prediction_error: float
    warnings: list[str]


def estimate_from_pairs(
    inputs: Complex, outputs: Complex, forgetting: float | None, regularization: float | None
) -> PairsEstimate:
    """The estimate after all rows of `inputs` (T×N) and `outputs` (T×M), oldest first.

    Without a `regularization`, the default is used, which suits inputs of size 1 or more. It is
    scaled down for smaller inputs if it would otherwise shrink the matrix.
    """
    (steps, modes), size = inputs.shape, outputs.shape[1]
    if modes > _MOST_MODES or modes * size > _LARGEST_MATRIX:
        raise InputError(
            f"A {size}×{modes} matrix is over the limit of {_MOST_MODES} columns and "
            f"{_LARGEST_MATRIX:,} elements.",
            "Check that each row of the arrays is one measurement.",
        )
    peaks = np.abs(inputs).max(axis=0)
    if not 1e-60 < peaks.max() < 1e60 or np.abs(outputs).max() > 1e120:
        raise InputError(
            f"The inputs reach {peaks.max():.3g} and the outputs {np.abs(outputs).max():.3g}. The "
            "limits are 1e-60 to 1e+60 for inputs, and 1e+120 for outputs.",
            "Check that they are the arrays you meant, and scale them towards 1.",
        )
    forgetting = forgetting or DEFAULT_FORGETTING
    weighted = inputs * (forgetting ** (np.arange(steps)[::-1] / 2))[:, None]
    strengths = np.linalg.eigvalsh(weighted.conj().T @ weighted)
    determined = strengths * _WORST_CONDITION > strengths[-1]
    weakest = float(strengths[determined].min(initial=np.inf))

    def shrinking(delta: float) -> float:
        faded = delta * forgetting**steps
        return float(faded / (faded + weakest))

    if regularization is None:
        regularization = _DEFAULT_REGULARIZATION
        # The weakest mode sets the scale, unless it holds only rounding errors.
        power = float(peaks[peaks > 1e-6 * peaks.max()].min()) ** 2
        if power < 0.5 and shrinking(regularization) > 1e-3:
            regularization *= power
    estimator = RlsEstimator(modes, size, forgetting=forgetting, regularization=regularization)
    errors = np.array([estimator.update(a, y) for a, y in zip(inputs, outputs, strict=True)])
    recent = errors[-modes:][np.isfinite(errors[-modes:])]
    warnings = _phase_warnings(inputs, outputs)
    if not determined.all():
        warnings.append(
            f"With a forgetting factor of {forgetting:g}, the {steps} inputs hardly determine all "
            f"{modes} columns. Give more varied inputs, or a --forgetting such as "
            f"{1 - 0.5 / modes:.4g} (1 for a channel that does not change)."
        )
    if (share := shrinking(regularization)) > _NOTICEABLE_SHRINKING:
        verdict = "outweighs" if share > 0.5 else "is not small against"
        warnings.append(
            f"The regularization of {regularization:.3g} {verdict} the weakest inputs, and shrinks "
            f"that part of the matrix by {100 * share:.0f} %. Give a smaller --regularization, or "
            "larger and more varied inputs."
        )
    typical = float(np.median(recent)) if recent.size else np.nan
    return PairsEstimate(estimator.matrix, forgetting, regularization, typical, warnings)


def _phase_warnings(inputs: Complex, outputs: Complex) -> list[str]:
    """A warning for outputs that lack a phase. Noise may take counts a little below zero."""
    if outputs.imag.any() or not outputs.any():
        return []
    if outputs.real.min() >= -0.25 * outputs.real.max():
        found = (
            "real and hardly ever negative" if outputs.real.min() < 0 else "real and never negative"
        )
        found += ", as camera counts, intensities or amplitudes are"
    elif inputs.imag.any():
        found = "real, although the inputs are complex"
    else:
        return []
    return [
        f"The outputs are {found}. No transmission matrix fits values without their phase, so this "
        "estimate means nothing. Give complex fields, such as `labtm decode` makes from frames."
    ]
