"""Gaussian-process regression over the carried probes.

Probes i and j have the covariance K_ij = ⟨f_i, f_j⟩ ρ(t_i − t_j) + δ_ij·nugget, where f are their
features and ρ(τ) = exp(−|τ/memory|^(5/3)) stands for all change that the wind does not explain.
"""

import math
from typing import NamedTuple

import numpy as np

from labtm.arrays import Complex, Real
from labtm.jit import kernel

EXPONENT = 5 / 3
_FORGOTTEN = 30.0  # ρ stops at exp(−30), well above denormal numbers


class Innovation(NamedTuple):
    """A slot's field less what the other slots predict for it.

    `weights` make it of the slots' fields, and `aged` are the features that the same weights times
    the ages make. `share` is its expected part of a field's power, and `sensitivity` is
    −∂ ln share / ∂ ln memory.
    """

    weights: Complex
    aged: Complex
    share: float
    sensitivity: float


class Regression:
    """The factorized K of probes with these features (slots, F) and whole ages in steps."""

    def __init__(self, features: Complex, ages: Real, memory: float, nugget: float) -> None:
        self._features, self._ages = features, ages
        self._covariance, self._fading, self._kept = _covariance(features, ages, memory, nugget)
        self._lower = _cholesky(self._covariance)

    def weights(self, beams: Complex) -> Complex:
        """For each row of features, the weights on the slots' fields that give its field now."""
        return _weights(self._lower, self._features, self._kept, beams)

    def conjugate(self, overlaps: Complex, beams: Complex) -> Complex:
        """⟨field now, target⟩ for each row of features, from ⟨field, target⟩ of each slot."""
        return _conjugate(self._lower, self._features, self._kept, overlaps, beams)

    def innovation(self, slot: int) -> Innovation:
        matrices = self._lower, self._covariance, self._fading
        return Innovation(*_innovation(*matrices, self._features, self._ages, slot))

    def probe_weights(self, slot: int, innovation: Complex, beams: Complex) -> Complex:
        """Rows of weights: the innovation's, those times the ages since the slot's time, and for
        each row of features those that give its field from the other slots, without fading."""
        return _probe_weights(self._lower, self._features, self._ages, slot, innovation, beams)


def covariance_numpy(features: Complex, ages: Real, memory: float, nugget: float) -> Complex:
    """K. With it, every method of `Regression` is one `numpy.linalg.solve`."""
    kept = np.exp(-((abs(ages[:, None] - ages) / memory) ** EXPONENT))
    return np.asarray(features.conj() @ features.T * kept + nugget * np.eye(ages.size))


@kernel
def _fade(lag: float, memory: float) -> tuple[float, float]:
    """ρ and −ln ρ."""
    stale = min((lag / memory) ** EXPONENT, _FORGOTTEN)
    return math.exp(-stale), stale


@kernel
def _covariance(
    features: Complex, ages: Real, memory: float, nugget: float
) -> tuple[Complex, Complex, Real]:
    """The lower triangles of K and of −K ln ρ, and ρ of each age."""
    count, size = features.shape
    pairs, columns = features.view(np.float32), np.empty((2 * size, 2 * count), np.float32)
    for f in range(size):
        for j in range(count):
            real, imag = pairs[j, 2 * f], pairs[j, 2 * f + 1]
            columns[2 * f, 2 * j], columns[2 * f, 2 * j + 1] = real, imag
            columns[2 * f + 1, 2 * j], columns[2 * f + 1, 2 * j + 1] = imag, -real
    products = np.dot(pairs, columns).view(np.complex64)
    usual = [_fade(lag, memory) for lag in range(count + 4)]
    covariance, fading = np.empty((count, count), np.complex128), np.empty_like(products)
    now = np.empty(count)
    for i in range(count):
        for j in range(i + 1):
            lag = int(abs(ages[i] - ages[j]))
            kept, stale = usual[lag] if lag < len(usual) else _fade(lag, memory)
            covariance[i, j] = complex(products[i, j].real * kept, products[i, j].imag * kept)
            fading[i, j] = covariance[i, j] * stale
        covariance[i, i] = products[i, i].real + nugget
        now[i] = (usual[int(ages[i])] if ages[i] < len(usual) else _fade(int(ages[i]), memory))[0]
    return covariance, fading, now


@kernel
def _cholesky(matrix: Complex) -> Complex:
    """L with L L† = K, holding 1/L_ii on its diagonal. LAPACK's might start threads."""
    lower = np.empty_like(matrix)
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= lower[i, k] * np.conj(lower[j, k])
            lower[i, j] = 1 / np.sqrt(rest.real) if i == j else rest * lower[j, j].real
    return lower


@kernel
def _solve(lower: Complex, x: Complex) -> None:
    """Replace x by K⁻¹x."""
    for i in range(x.size):
        rest = x[i]
        for k in range(i):
            rest -= lower[i, k] * x[k]
        x[i] = rest * lower[i, i].real
    for i in range(x.size - 1, -1, -1):
        known = x[i] = x[i] * lower[i, i].real
        for k in range(i):
            x[k] -= np.conj(lower[i, k]) * known


@kernel
def _mix(weights: Complex, factors: Real, rows: Complex) -> Complex:
    """(weights · factors) @ rows."""
    result = np.zeros(rows.shape[1], np.complex64)
    for i in range(len(rows)):
        weight = np.complex64(weights[i] * factors[i])
        for f in range(result.size):
            result[f] += weight * rows[i, f]
    return result


@kernel
def _match(rows: Complex, vector: Complex, out: Complex) -> None:
    """out = conj(rows) @ vector."""
    pairs, plain = rows.view(np.float32), vector.view(np.float32)
    turned = np.empty_like(plain)
    for f in range(vector.size):
        turned[2 * f], turned[2 * f + 1] = plain[2 * f + 1], -plain[2 * f]
    for i in range(len(rows)):
        along = across = np.float32(0)
        for f in range(plain.size):
            along += pairs[i, f] * plain[f]
            across += pairs[i, f] * turned[f]
        out[i] = complex(along, across)


@kernel
def _weights(lower: Complex, features: Complex, kept: Real, beams: Complex) -> Complex:
    result = np.empty((len(beams), kept.size), np.complex128)
    for row in range(len(beams)):
        _match(features, beams[row], result[row])
        for i in range(kept.size):
            result[row, i] *= kept[i]
        _solve(lower, result[row])
    return result


@kernel
def _conjugate(
    lower: Complex, features: Complex, kept: Real, overlaps: Complex, beams: Complex
) -> Complex:
    solved, result = overlaps.copy(), np.empty(len(beams), np.complex128)
    _solve(lower, solved)
    _match(beams, _mix(solved, kept, features), result)
    return result


@kernel
def _innovation(
    lower: Complex, covariance: Complex, fading: Complex, features: Complex, ages: Real, slot: int
) -> tuple[Complex, Complex, float, float]:
    """The slot's column of K⁻¹ is the innovation over its variance."""
    weights = np.zeros(ages.size, np.complex128)
    weights[slot] = 1
    _solve(lower, weights)
    variance, faded = 1 / weights[slot].real, 0.0
    for i in range(ages.size):
        weights[i] *= variance
        for j in range(i):
            faded += 2 * (np.conj(weights[i]) * fading[i, j] * weights[j]).real
    aged = _mix(weights, ages - ages[slot], features)
    return weights, aged, variance / covariance[slot, slot].real, -EXPONENT * faded / variance


@kernel
def _probe_weights(
    lower: Complex, features: Complex, ages: Real, slot: int, innovation: Complex, beams: Complex
) -> Complex:
    result = np.empty((2 + len(beams), ages.size), np.complex128)
    with_slot = _weights(lower, features, np.ones(ages.size), beams)
    for i in range(ages.size):
        result[0, i], result[1, i] = innovation[i], innovation[i] * (ages[i] - ages[slot])
        for row in range(len(beams)):
            result[2 + row, i] = with_slot[row, i] - with_slot[row, slot] * innovation[i]
    return result
