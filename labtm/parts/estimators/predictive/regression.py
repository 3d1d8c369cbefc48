"""Gaussian-process regression over the stored frames, after the wind has carried them.

Frames i and j have the covariance K_ij = ⟨f_i, f_j⟩ ρ(t_i − t_j) + δ_ij·nugget. Here f are the
features of the beams that were sent, and ρ(τ) = exp(−|τ/memory|^EXPONENT) stands for all change
that the wind does not explain, and the nugget for each frame's own error. A *weight* says how much
of a frame's field goes into a prediction. Arrays of features and of weights are padded, in the
sense of `products`.
"""

import math
from typing import NamedTuple

import numpy as np

from labtm.arrays import Complex, Real
from labtm.compiling.jit import kernel, kernel_helper
from labtm.compiling.vectors import COMPLEX_LANES, load, spread, store
from labtm.parts.estimators.predictive.products import adjoint, inner, ones, padded_length, product

# Kolmogorov's 5/3 holds at a point. A whole beam changes more smoothly than that.
EXPONENT = 1.85
_FORGOTTEN = 30.0  # ρ stops at exp(−30), well above denormal numbers


class FramePrediction(NamedTuple):
    """What the frames in a regression predict for one more frame.

    `weights` (2, frames) make two fields. The first is the predicted one. For the second, each
    weight is multiplied by its frame's age at the new one's time, negated; `aged_features` (F,) is
    what those weights make of the beams. `slopes` (2, frames) are K times the derivatives of the
    first weights by ln memory and by ln nugget. `variance` is the expected power of the error.
    """

    weights: Complex
    aged_features: Complex
    slopes: Complex
    variance: float


class Regression:
    """The factorized K of frames with these `features` (frames, F) and `ages` in steps."""

    def __init__(self, features: Complex, ages: Real, memory: float, nugget: float) -> None:
        self.frames = ages.size
        self._features, self._ages, self._memory, self._nugget = features, ages, memory, nugget
        # Everything that `solve` needs has room for one more frame.
        self._adjoint = adjoint(features, 1)
        self._ones = ones(self.frames)
        # The whitening R is lower triangular, and K⁻¹ = R†R. `_factor` is conj(R).
        products = product(features, self._adjoint, self._ones)
        self._factor, self._fading = factorize(products, ages, memory, nugget)
        self._transposed = adjoint(self._factor, 0)

    def covariances(self, beams: Complex, age: float = 0.0) -> Complex:
        """Those (beams, frames) of the frames with beams (beams, F) sent `age` steps ago."""
        return product(beams, self._adjoint, correlations(self._ages, age, self._memory))

    def solve(self, covariances: Complex) -> tuple[Complex, Complex]:
        """The weights (beams, frames) that predict some beams' fields, and their whitened
        `covariances` Z. The frames explain the part conj(Z)·Zᵀ of the beams' own covariance."""
        whitened = product(covariances, self._transposed[: self.frames], self._ones)
        return product(whitened, self._factor[: self.frames], self._ones), whitened

    def predict(self, beam: Complex, age: float) -> FramePrediction:
        """For a frame whose beam has the features `beam` (1, F) and was sent `age` steps ago."""
        matrices = self._factor, self._fading, self._features
        return FramePrediction(
            *predict(*matrices, self._ages - age, self._memory, self._nugget, beam)
        )

    def append(self, beam: Complex, age: float, prediction: FramePrediction) -> None:
        """Take in the frame that `prediction` was made for. Do not `predict` afterwards."""
        matrices = self._factor, self._transposed, self._adjoint
        self._ages = append(
            *matrices, self._ages, beam, age, prediction.weights, prediction.variance
        )
        self.frames += 1
        self._ones = ones(self.frames)


@kernel_helper
def _correlation(lag: float, memory: float) -> tuple[float, float]:
    lost = min(abs(lag / memory) ** EXPONENT, _FORGOTTEN)
    return math.exp(-lost), lost


@kernel
def correlations(ages: Real, age: float, memory: float) -> Complex:
    """ρ between frames of these `ages` and a beam of this `age`, padded."""
    result = np.empty(padded_length(ages.size), np.complex64)
    for i in range(result.size):
        result[i] = _correlation(ages[i] - age, memory)[0] if i < ages.size else 0.0
    return result


@kernel
def predict(
    factor: Complex,
    fading: Complex,
    features: Complex,
    lags: Real,
    memory: float,
    nugget: float,
    beam: Complex,
) -> tuple[Complex, Complex, Complex, float]:
    """The members of `FramePrediction`, for frames that are `lags` steps older than the beam.

    The first two arguments are those that `factorize` gives.
    """
    count = lags.size
    weights = np.empty((2, padded_length(count)), np.complex64)
    covariances, slopes = np.empty_like(weights[:1]), np.empty_like(weights)
    aged_features = np.empty(beam.size, np.complex64)
    for i in range(0, count, COMPLEX_LANES):
        store(spread(0j), weights, 0, i)
        store(spread(0j), weights, 1, i)
        store(spread(0j), covariances, 0, i)
        store(spread(0j), slopes, 0, i)
        store(spread(0j), slopes, 1, i)
    variance = nugget + inner(beam, 0, beam, 0).real
    for i in range(count):
        kept, lost = _correlation(lags[i], memory)
        covariances[0, i] = inner(features, i, beam, 0) * kept
        slopes[0, i] = lost * covariances[0, i]
    for i in range(count):
        whitened = inner(covariances, 0, factor, i).conjugate()
        variance -= whitened.real * whitened.real + whitened.imag * whitened.imag
        for j in range(0, i + 1, COMPLEX_LANES):
            store(load(weights, 0, j) + whitened * load(factor, i, j), weights, 0, j)
    for i in range(count):
        slopes[0, i] = EXPONENT * (slopes[0, i] - inner(weights, 0, fading, i).conjugate())
        slopes[1, i], weights[1, i] = -nugget * weights[0, i], -lags[i] * weights[0, i]
    for f in range(0, beam.size, COMPLEX_LANES):
        sums = spread(0j)
        for i in range(count):
            sums += weights[1, i] * load(features, i, f)
        store(sums, aged_features, f)
    return weights, aged_features, slopes, max(variance, nugget)


@kernel
def append(
    factor: Complex,
    transposed: Complex,
    features_adjoint: Complex,
    ages: Real,
    beam: Complex,
    age: float,
    weights: Complex,
    variance: float,
) -> Real:
    """Give R a frame's error of prediction as its last row, and return all frames' ages."""
    last, longer = ages.size, np.empty(ages.size + 1)
    for i in range(last + 1):
        longer[i] = ages[i] if i < last else age
        entry = (-weights[0, i] if i < last else np.complex64(1)) * (1 / math.sqrt(variance))
        factor[last, i], transposed[i, last] = entry, entry.conjugate()
    for f in range(beam.size):
        features_adjoint[f, last] = beam[0, f].conjugate()
    return longer


@kernel
def factorize(
    products: Complex, ages: Real, memory: float, nugget: float
) -> tuple[Complex, Complex]:
    """conj(R) and conj(−K ln ρ), from the products (frames, frames) features · features†.

    Both are padded, and have room for one more frame. It works by Gaussian elimination, in which
    a column of the inverse factor takes the place of each column that is eliminated.
    """
    count, room = ages.size, padded_length(ages.size + 1)
    # A row holds its real parts and then its imaginary parts. The last is i times the pivot's row.
    rows, usual = np.empty((count + 1, 2 * count)), np.empty((count + 4, 2))
    factor, fading = np.empty((room, room), np.complex64), np.empty((room, room), np.complex64)
    for i in range(room):
        for j in range(0, room, COMPLEX_LANES):
            store(spread(0j), factor, i, j)
            store(spread(0j), fading, i, j)
    for i in range(len(usual)):
        usual[i, 0], usual[i, 1] = _correlation(float(i), memory)
    for i in range(count):
        for j in range(count):
            lag = abs(ages[i] - ages[j])
            if lag == int(lag) and lag < len(usual):
                kept, lost = usual[int(lag), 0], usual[int(lag), 1]
            else:
                kept, lost = _correlation(lag, memory)
            real, imag = products[i, j].real * kept, products[i, j].imag * kept
            rows[i, j], rows[i, np.uint64(count + j)] = real, imag
            fading[i, j] = complex(real * lost, imag * lost)
    for j in range(count):
        scale = 1 / math.sqrt(max(rows[j, j] + nugget, nugget))
        rows[j, j], rows[j, count + j] = 1, 0
        for k in range(count):
            real, imag = rows[j, k], rows[j, np.uint64(count + k)]
            rows[count, k], rows[count, np.uint64(count + k)] = -imag, real
            # What is as good as forgotten becomes zero, because denormal numbers are slow.
            if k <= j and (abs(real) + abs(imag)) * scale > 1e-10:
                factor[j, k] = complex(real * scale, imag * scale)
        for i in range(j + 1, count):
            real, imag = rows[i, j] * (scale * scale), rows[i, count + j] * (scale * scale)
            rows[i, j] = rows[i, count + j] = 0
            for k in range(2 * count):
                rows[i, k] -= real * rows[j, k] + imag * rows[count, k]
    return factor, fading
