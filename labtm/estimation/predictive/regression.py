"""Gaussian-process regression over the stored frames, after the wind has carried them.

Frames i and j have the covariance K_ij = ⟨f_i, f_j⟩ ρ(t_i − t_j) + δ_ij·nugget. Here f are the
features of the beams that were sent, and ρ(τ) = exp(−|τ/memory|^EXPONENT) stands for all change
that the wind does not explain. A *weight* says how much of a frame's field goes into a prediction.
"""

import math
from typing import NamedTuple

import numpy as np

from labtm.arrays import Complex, Real, power
from labtm.jit import kernel

# Kolmogorov's 5/3 holds at a point. A whole beam changes more smoothly than that.
EXPONENT = 1.85
_FORGOTTEN = 30.0  # ρ stops at exp(−30), well above denormal numbers


class FramePrediction(NamedTuple):
    """What the frames in a regression predict for one more frame.

    `weights` (frames,) make the predicted field. `aged_weights` are those times each frame's age at
    the new one's time, negated, and `aged_features` (F,) is what they make of the beams. `variance`
    is the expected power of the error, `share` is that over the expected power of the field, and
    `sensitivity` is −∂ ln share / ∂ ln memory.
    """

    weights: Complex
    aged_weights: Complex
    aged_features: Complex
    variance: float
    share: float
    sensitivity: float


class Regression:
    """The factorized K of frames with these `features` (frames, F) and `ages` in whole steps."""

    def __init__(self, features: Complex, ages: Real, memory: float, nugget: float) -> None:
        self.ages = ages
        self._features, self._memory, self._nugget = features, memory, nugget
        # The whitening R is lower triangular, and K⁻¹ = R†R.
        self._whitening, self._fading = factorize(
            inner_products(features, features), ages, memory, nugget
        )

    def solve(self, beams: Complex, age: float = 0.0) -> tuple[Complex, Complex]:
        """For beams with these features (beams, F), sent `age` steps ago: the weights
        (beams, frames) that predict their fields, and how much of their covariance (beams, beams)
        the frames explain."""
        return solve(self._whitening, self._features, self.ages - age, self._memory, beams)

    def predict(self, beam: Complex, age: float) -> FramePrediction:
        """For a frame whose beam has the features `beam` (F,) and was sent `age` steps ago."""
        matrices = self._whitening, self._fading, self._features
        return FramePrediction(
            *predict(*matrices, self.ages - age, self._memory, self._nugget, beam)
        )

    def append(self, beam: Complex, age: float, prediction: FramePrediction) -> None:
        """Take in the frame that `prediction` was made for. Afterwards only `solve` may be used."""
        count, scale = self.ages.size, prediction.variance**-0.5
        whitening = np.zeros((count + 1, count + 1), np.complex64)
        whitening[:count, :count] = self._whitening
        whitening[count, :count], whitening[count, count] = (
            -scale * prediction.weights.conj(),
            scale,
        )
        self._whitening, self.ages = whitening, np.concatenate([self.ages, [age]])
        self._features = np.concatenate([self._features, beam[None]])


def _correlations(lags: Real, memory: float) -> tuple[Real, Real]:
    """ρ and −ln ρ for lags in steps, of any shape."""
    lost = np.minimum(abs(lags / memory) ** EXPONENT, _FORGOTTEN)
    return np.exp(-lost), lost


def factorize_numpy(
    products: Complex, ages: Real, memory: float, nugget: float
) -> tuple[Complex, Complex]:
    """R, and −K ln ρ, from the inner products (frames, frames) of the features."""
    kept, lost = _correlations(ages[:, None] - ages, memory)
    covariance = products * kept + nugget * np.eye(ages.size)
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    return np.asarray(whitening, complex), np.asarray(covariance * lost, complex)


def solve_numpy(
    whitening: Complex, features: Complex, lags: Real, memory: float, beams: Complex
) -> tuple[Complex, Complex]:
    """`Regression.solve`, for frames that are `lags` steps older than the beams."""
    whitened = whitening * _correlations(lags, memory)[0] @ (features.conj() @ beams.T)
    return whitened.T @ whitening.conj(), whitened.conj().T @ whitened


def predict_numpy(
    whitening: Complex,
    fading: Complex,
    features: Complex,
    lags: Real,
    memory: float,
    nugget: float,
    beam: Complex,
) -> tuple[Complex, Complex, Complex, float, float, float]:
    """The members of `FramePrediction`, for frames that are `lags` steps older than the beam."""
    kept, lost = _correlations(lags, memory)
    covariances = features.conj() @ beam * kept
    weights = whitening.conj().T @ whitening @ covariances
    prior = power(beam) + nugget
    variance = max(prior - np.vdot(weights, covariances).real, nugget)
    faded = np.vdot(weights, 2 * covariances * lost - fading @ weights).real
    aged = -weights * lags
    return weights, aged, aged @ features, variance, variance / prior, EXPONENT * faded / variance


@kernel
def _correlation(lag: float, memory: float) -> tuple[float, float]:
    lost = min(abs(lag / memory) ** EXPONENT, _FORGOTTEN)
    return math.exp(-lost), lost


@kernel
def inner_products(left: Complex, right: Complex) -> Complex:
    """conj(left) @ right.T, as one real product, which BLAS does faster at these sizes."""
    count, size = right.shape
    pairs, columns = right.view(np.float32), np.empty((2 * size, 2 * count), np.float32)
    for f in range(size):
        for j in range(count):
            real, imag = pairs[j, 2 * f], pairs[j, 2 * f + 1]
            columns[2 * f, 2 * j], columns[2 * f, 2 * j + 1] = real, imag
            columns[2 * f + 1, 2 * j], columns[2 * f + 1, 2 * j + 1] = imag, -real
    products: Complex = np.dot(left.view(np.float32), columns).view(np.complex64)
    return products


@kernel
def solve(
    whitening: Complex, features: Complex, lags: Real, memory: float, beams: Complex
) -> tuple[Complex, Complex]:
    """`solve_numpy` in single precision."""
    covariances = inner_products(beams, features)
    for frame in range(lags.size):
        kept = np.float32(_correlation(lags[frame], memory)[0])
        for beam in range(len(beams)):
            covariances[beam, frame] *= kept
    whitened = inner_products(covariances, whitening)
    explained = inner_products(whitened, whitened)
    weights = inner_products(whitened, whitening.T.copy())
    for beam in range(len(beams)):
        for frame in range(lags.size):
            weights[beam, frame] = np.conj(weights[beam, frame])
    return weights, explained


@kernel
def predict(
    whitening: Complex,
    fading: Complex,
    features: Complex,
    lags: Real,
    memory: float,
    nugget: float,
    beam: Complex,
) -> tuple[Complex, Complex, Complex, float, float, float]:
    """`predict_numpy` in single precision."""
    count, prior = lags.size, nugget
    covariances, losses = np.empty(count, np.complex64), np.empty(count)
    for value in beam:
        prior += np.float64(value.real) ** 2 + np.float64(value.imag) ** 2
    for i in range(count):
        kept, losses[i] = _correlation(lags[i], memory)
        product = np.complex64(0)
        for f in range(beam.size):
            product += np.conj(features[i, f]) * beam[f]
        covariances[i] = product * kept
    weights, variance = np.zeros(count, np.complex64), prior
    for i in range(count):
        whitened = np.complex64(0)
        for j in range(i + 1):
            whitened += whitening[i, j] * covariances[j]
        variance -= float(whitened.real**2 + whitened.imag**2)
        for j in range(i + 1):
            weights[j] += np.conj(whitening[i, j]) * whitened
    variance, faded = max(variance, nugget), 0.0
    aged, aged_features = np.empty_like(weights), np.zeros_like(beam)
    for i in range(count):
        product = np.complex64(0)
        for j in range(count):
            product += fading[i, j] * weights[j]
        faded += (np.conj(weights[i]) * (2 * covariances[i] * losses[i] - product)).real
        aged[i] = -weights[i] * lags[i]
        for f in range(beam.size):
            aged_features[f] += aged[i] * features[i, f]
    return weights, aged, aged_features, variance, variance / prior, EXPONENT * faded / variance


@kernel
def factorize(
    products: Complex, ages: Real, memory: float, nugget: float
) -> tuple[Complex, Complex]:
    """`factorize_numpy`, a row at a time: each frame's row of R is its error of prediction."""
    count = ages.size
    # Real and imaginary parts lie apart, which vectorizes.
    real, imag = np.zeros((count, count)), np.zeros((count, count))
    column, column_imag = np.empty(count), np.empty(count)
    whitening, fading = np.zeros_like(products), np.zeros_like(products)
    usual = np.empty((count + 4, 2))
    for lag in range(len(usual)):
        usual[lag, 0], usual[lag, 1] = _correlation(float(lag), memory)
    for i in range(count):
        for j in range(i):
            lag = int(abs(ages[i] - ages[j]))
            if lag < len(usual):
                kept, lost = usual[lag, 0], usual[lag, 1]
            else:
                kept, lost = _correlation(float(lag), memory)
            column[j], column_imag[j] = products[i, j].real * kept, -products[i, j].imag * kept
            fading[j, i] = complex(column[j] * lost, column_imag[j] * lost)
            fading[i, j] = np.conj(fading[j, i])
        variance, row, row_imag = products[i, i].real + nugget, real[i], imag[i]
        for j in range(i):
            earlier, earlier_imag, along, across = real[j], imag[j], 0.0, 0.0
            for k in range(j + 1):
                along += earlier[k] * column[k] - earlier_imag[k] * column_imag[k]
                across += earlier[k] * column_imag[k] + earlier_imag[k] * column[k]
            variance -= along * along + across * across
            for k in range(j + 1):
                row[k] -= along * earlier[k] + across * earlier_imag[k]
                row_imag[k] -= along * earlier_imag[k] - across * earlier[k]
        row[i], scale = 1, 1 / math.sqrt(max(variance, nugget))
        for k in range(i + 1):
            row[k], row_imag[k] = row[k] * scale, row_imag[k] * scale
            # What is as good as forgotten becomes zero, because denormal numbers are slow.
            if abs(row[k]) + abs(row_imag[k]) > 1e-10:
                whitening[i, k] = complex(row[k], row_imag[k])
    return whitening, fading
