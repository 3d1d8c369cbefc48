"""Gaussian-process regression over the carried probes.

Probes i and j have the covariance K_ij = ⟨f_i, f_j⟩ ρ(t_i − t_j) + δ_ij·nugget, where f are their
features and ρ(τ) = exp(−|τ/memory|^(5/3)) stands for all change that the wind does not explain.
"""

import numpy as np

from labtm.arrays import Complex, Real
from labtm.jit import kernel

EXPONENT = 5 / 3
_FORGOTTEN = 30.0  # ρ stops at exp(−30), well above denormal numbers


@kernel
def staleness(lags: Real, memory: float) -> Real:
    """−ln ρ."""
    return np.minimum((np.abs(lags) / memory) ** EXPONENT, _FORGOTTEN)


@kernel
def lag_table(times: Real, memory: float) -> tuple[Real, Real]:
    """−ln ρ and ρ for each pair of whole-numbered times, evaluating each lag once."""
    count = times.size
    stale, kept = np.empty((count, count)), np.empty((count, count))
    usual = staleness(np.arange(2.0 * count), memory)
    usual_kept = np.exp(-usual)
    for i in range(count):
        for j in range(count):
            lag = int(abs(times[i] - times[j]))
            if lag < usual.size:
                stale[i, j], kept[i, j] = usual[lag], usual_kept[lag]
            else:
                stale[i, j] = min((lag / memory) ** EXPONENT, _FORGOTTEN)
                kept[i, j] = np.exp(-stale[i, j])
    return stale, kept


@kernel
def covariance(features: Complex, kept: Real, nugget: float) -> Complex:
    """(conj(features) @ features.T) · kept + nugget · I."""
    count = len(features)
    pairs, turned = features.view(np.float32), (features * np.complex64(1j)).view(np.float32)
    along, across = np.dot(pairs, pairs.T), np.dot(turned, pairs.T)
    result = np.empty((count, count), np.complex128)
    for i in range(count):
        for j in range(count):
            result[i, j] = complex(along[i, j] * kept[i, j], across[i, j] * kept[i, j])
        result[i, i] = along[i, i] + nugget
    return result


@kernel
def cholesky(matrix: Complex) -> Complex:
    """`numpy.linalg.cholesky`, without the threads that LAPACK may start."""
    lower = np.zeros_like(matrix)
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= lower[i, k] * np.conj(lower[j, k])
            lower[i, j] = np.sqrt(rest.real) if i == j else rest * (1 / lower[j, j].real)
    return lower


@kernel
def solve(lower: Complex, rows: Complex) -> Complex:
    """K⁻¹ r for each row r, where K = lower @ lower†."""
    result = rows.astype(np.complex128)
    for x in result:
        for i in range(x.size):
            rest = x[i]
            for k in range(i):
                rest -= lower[i, k] * x[k]
            x[i] = rest * (1 / lower[i, i].real)
        for i in range(x.size - 1, -1, -1):
            known = x[i] = x[i] * (1 / lower[i, i].real)
            for k in range(i):
                x[k] -= np.conj(lower[i, k]) * known
    return result


class Regression:
    """The factorized K of probes with these features (slots, F) and ages in steps."""

    def __init__(self, features: Complex, ages: Real, memory: float, nugget: float) -> None:
        self.features, self.ages = features, ages
        self._memory = memory
        self._stale, kept = lag_table(ages, memory)
        self._covariance = covariance(features, kept, nugget)
        self._lower = cholesky(self._covariance)

    def weights(self, beams: Complex) -> Complex:
        """For each row of features, the weights on the slots' fields that give its field now."""
        return solve(self._lower, (beams @ self.features.conj().T) * self._kept())

    def conjugate(self, overlaps: Complex) -> Complex:
        """The features of X̂† target, from ⟨field, target⟩ of each slot."""
        return np.asarray((solve(self._lower, overlaps[None])[0] * self._kept()) @ self.features)

    def innovation(self, slot: int) -> Complex:
        """The weights that give a slot's field less what the other slots predict for it."""
        unit = np.zeros((1, self.ages.size), np.complex128)
        unit[0, slot] = 1
        column = solve(self._lower, unit)[0]
        return np.asarray(column / column[slot].real)

    def weights_without(self, slot: int, innovation: Complex, beams: Complex) -> Complex:
        """`weights` from all slots but one, whose `innovation` is given, and without fading."""
        weights = solve(self._lower, beams @ self.features.conj().T)
        return np.asarray(weights - weights[:, slot, None] * innovation)

    def expected_error(self, slot: int, innovation: Complex) -> tuple[float, float]:
        """The innovation's expected share of a field's power, and −∂ ln(share) / ∂ ln(memory)."""
        row = self._covariance[slot]
        variance = (row @ innovation).real
        fading = np.vdot(innovation, (self._covariance * self._stale) @ innovation).real
        return float(variance / row[slot].real), float(-EXPONENT * fading / variance)

    def _kept(self) -> Real:
        return np.exp(-staleness(self.ages, self._memory))
