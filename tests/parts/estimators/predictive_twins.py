"""The predictive estimator's kernels in plain NumPy, under the same names and without padding."""

import math

import numpy as np

from labtm.arrays import Complex, Integers, Real, power
from labtm.parts.estimators.predictive.evidence import _cells
from labtm.parts.estimators.predictive.forecast import _LEAST_NOISE, _MOST_LIKENESS
from labtm.parts.estimators.predictive.probes import _POWER_ITERATIONS
from labtm.parts.estimators.predictive.regression import _FORGOTTEN, EXPONENT
from labtm.parts.estimators.predictive.weather import _LARGEST_STEP, _LOGARITHM_GUST


def drifts_since(
    times: Real, slots: Integers, now: float, wind: Real, further: Real, maps: Real
) -> tuple[Real, Real, Real]:
    ages = now - times[slots]
    at_transmitter, at_receiver = (np.outer(ages, wind) + further[: slots.size]) @ maps.mT
    return ages, at_transmitter, at_receiver


def weigh(sums: Complex, axis: Real, factors: Complex, window: Real) -> Real:
    error, aged = sums[:2]
    along_y, along_x = np.gradient(aged, axis[1] - axis[0])
    slopes = np.tensordot(factors, [along_x, along_y, axis * aged, axis[:, None] * aged, aged], 1)
    slopes[:-1] -= sums[2:6]
    cells = _cells(np.array([*slopes, *-sums[6:], error])).sum(axis=(2, 4)).reshape(-1, window.size)
    return ((cells.conj() * window.ravel()) @ cells.T).real


def overlaps(
    beams: Complex, slots: Integers, drifts: Real, axis: Real, weights: Real, curvature: float
) -> Complex:
    moved, tilt = drifts[:, :4].reshape(-1, 2, 2, 1).swapaxes(0, 1)
    x = axis + moved
    phase = tilt * (x - moved / 2) + curvature * x**2 / 2
    norms = [math.sqrt(2.0**j * math.factorial(j)) for j in range(weights.size)]
    hermite = np.polynomial.hermite.hermvander(math.sqrt(2) * x, weights.size - 1)
    functions = hermite * weights / norms * np.exp(1j * phase - x**2)[..., None]
    features = functions[:, 1].mT @ beams[slots].mT @ functions[:, 0]
    return np.asarray(features.reshape(slots.size, -1))


def fit_factors(sums: Complex, fields: Complex) -> Complex:
    overlaps = np.vecdot(sums, fields[: len(sums), : sums.shape[1]])
    return np.asarray(overlaps / (np.vecdot(sums, sums) + 1e-20))


def conjugate_target(
    weights: Complex, fields: Complex, lit: Complex, target: Complex, trust: float
) -> Complex:
    matrix = (weights[:, : len(fields)] @ fields[:, : target.size] * lit[: target.size]).T
    beam = matrix.conj().T @ target
    again = matrix.conj().T @ matrix @ beam * power(beam) / power(matrix @ beam)
    return np.asarray(beam - trust * (again - beam))


def displace(fields: Complex, drifts: Real) -> Complex:
    moved, tilt, piston = drifts[:, :2, None, None], drifts[:, 2:4, None, None], drifts[:, 4]
    axis = np.arange(fields.shape[1]) - (fields.shape[1] - 1) / 2
    taps = np.maximum(1 - abs(axis[:, None] - moved - axis), 0)
    along_x, along_y = np.moveaxis(np.exp(1j * tilt * (axis[:, None] - moved / 2)) * taps, 1, 0)
    return np.asarray(np.exp(1j * piston)[:, None, None] * (along_y @ fields @ along_x.mT))


def add_copies(
    weights: Complex, frames: int, features: Complex, whitened: Complex, likeness: Complex
) -> Complex:
    modes = len(weights) - likeness.size
    priors, explained = (rows @ rows[modes:].conj().T for rows in (features, whitened))
    kept, remaining = np.minimum(abs(likeness), _MOST_LIKENESS), priors - explained
    noise = (1 - kept**2) * priors.diagonal(-modes).real + _LEAST_NOISE
    spreads = kept**2 * remaining.diagonal(-modes).real + noise
    gains = remaining[:modes] * kept / spreads
    on_frames = weights[:modes] - gains * kept @ weights[modes:]
    return np.hstack([on_frames[:, :frames], gains * np.exp(-1j * np.angle(likeness))])


def mix(
    shaped: Complex, start: Complex, prior: Complex, whitened: Complex, share: float
) -> Complex:
    beam = shaped / math.sqrt(power(shaped))
    covariance = prior[:, : beam.size] - whitened.conj() @ whitened.T
    across = np.eye(beam.size) - np.outer(beam, beam.conj())
    probe = np.linalg.matrix_power(across @ covariance, _POWER_ITERATIONS) @ across @ start
    if beam.size == 1 or not power(probe):
        return beam
    return np.asarray(math.sqrt(1 - share) * beam + math.sqrt(share / power(probe)) * probe)


def product(left: Complex, right: Complex, factors: Complex) -> Complex:
    return np.asarray(left[:, : len(right)] @ right[:, : factors.size] * factors)


def factorize(
    products: Complex, ages: Real, memory: float, nugget: float
) -> tuple[Complex, Complex]:
    kept, lost = _correlations(ages[:, None] - ages, memory)
    covariance = products * kept + nugget * np.eye(ages.size)
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    return np.asarray(whitening, complex), np.asarray(covariance * lost, complex)


def predict(
    factor: Complex,
    fading: Complex,
    features: Complex,
    lags: Real,
    memory: float,
    nugget: float,
    beam: Complex,
) -> tuple[Complex, Complex, Complex, float]:
    kept, lost = _correlations(lags, memory)
    covariances = features.conj() @ beam[0] * kept
    weights = factor.T @ factor.conj() @ covariances
    variance = max(power(beam) + nugget - np.vdot(weights, covariances).real, nugget)
    slopes = [EXPONENT * (covariances * lost - weights @ fading), -nugget * weights]
    aged = -weights * lags
    return np.array([weights, aged]), aged @ features, np.array(slopes), variance


def kalman_step(mean, covariance, products, trust, effects, gust, spread) -> tuple[Real, Real]:
    scales, gusts = np.r_[[1] * 5, effects], np.r_[[gust] * 5, [_LOGARITHM_GUST] * 2]
    news = trust * products[:-1, :-1] * np.outer(scales, scales)
    posterior = np.linalg.inv(np.linalg.inv(covariance) + news)
    step = (trust * posterior @ (scales * products[-1, :-1])).clip(-_LARGEST_STEP, _LARGEST_STEP)
    kept = np.sqrt(1 - gusts**2)
    return kept * (mean - step), np.outer(kept, kept) * posterior + np.diag((gusts * spread) ** 2)


def _correlations(lags: Real, memory: float) -> tuple[Real, Real]:
    """ρ and −ln ρ for lags in steps, of any shape."""
    lost = np.minimum(abs(lags / memory) ** EXPONENT, _FORGOTTEN)
    return np.exp(-lost), lost
