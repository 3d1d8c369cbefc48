"""The channel at one moment, as the stored frames predict it."""

import numpy as np

from labtm.arrays import Complex, power
from labtm.compiling.jit import kernel
from labtm.compiling.vectors import COMPLEX_LANES, load, spread, store
from labtm.parts.estimators.predictive.beams import BeamHistory
from labtm.parts.estimators.predictive.drift import WIND_SIZE
from labtm.parts.estimators.predictive.fields import FieldHistory
from labtm.parts.estimators.predictive.products import inner, padded_length
from labtm.parts.estimators.predictive.regression import Regression

# Displacements of the air, as in `drift`: three of the whole path, and three of its two ends
# against each other. Lengths are in waists.
_SHIFT, _SHEAR = 0.35, 0.7
_DIRECTIONS = np.exp(2j * np.pi * np.arange(6) / 6).view(float).reshape(6, 2)
OTHER_WINDS = np.zeros((6, WIND_SIZE))
OTHER_WINDS[::2, :2], OTHER_WINDS[1::2, 2:4] = _SHIFT * _DIRECTIONS[::2], _SHEAR * _DIRECTIONS[1::2]
_MOST_LIKENESS, _LEAST_NOISE = 0.9, 1e-6

# How far the conservation of power is trusted at most, and the uncertainty at which half as far.
_CONSERVATION, _HALF_CONSERVATION = 1.0, 0.07


class Forecast:
    """X̂ at one moment, as weights (modes, rows) on the carried fields, and its uncertainty.

    The error of X̂'s rows has the covariance C = prior − conj(Z)·Zᵀ, where Z (modes, frames) is
    `whitened`: a†Ca is the expected ‖Xa − X̂a‖². `uncertainty` is its trace over the prior's, from 0
    to 1.
    """

    def __init__(
        self, beams: BeamHistory, fields: FieldHistory, regression: Regression, copies: Complex
    ) -> None:
        """`copies` holds the features of the newest frame after each of `OTHER_WINDS`.

        Their fields follow the regression's in the rows. Air that has moved a little is still much
        the same air, so each copy is one more frame, if a noisy one. The copies reach the layers
        that have other winds.
        """
        modes, frames, count = len(beams.prior), regression.frames, len(copies)
        self._fields, self._rows = fields, frames + count
        asked = np.concatenate((beams.mode_features, copies))
        weights, whitened = regression.solve(regression.covariances(asked))
        likeness = fields.likeness(weights[modes:], frames)
        self._weights = add_copies(weights, frames, asked, whitened, likeness)
        self.whitened = whitened[:modes]
        self.uncertainty = max(1 - power(self.whitened) / beams.prior_power, 0.0)

    def matrix(self) -> Complex:
        """X̂, shape (pixels², modes)."""
        columns = self._fields.sums(self._weights, self._rows)
        return columns[:, : self._fields.pixels**2].T.astype(np.complex128)

    def conjugate(self, target: Complex) -> Complex:
        """The best estimate of X† target, shape (modes,), for a target of shape (pixels²,).

        Air scatters light but does not absorb it, so a beam that arrives nearly whole comes back
        as itself: X†X a ≈ ‖X a‖² a. What X̂†X̂ a has besides is mostly X̂'s error, and is taken off.
        """
        trust = _CONSERVATION * self.uncertainty / (self.uncertainty + _HALF_CONSERVATION)
        return self._fields.conjugate(self._weights, self._rows, target, trust)


@kernel
def add_copies(
    weights: Complex, frames: int, features: Complex, whitened: Complex, likeness: Complex
) -> Complex:
    """The modes' weights (modes, frames + copies) once the copies count as noisy frames.

    The arrays have a row for each mode, and then for each copy; `weights` and `whitened` are the
    regression's for the `features`. A copy is taken as its `likeness` times the true field, plus
    noise that makes up its power. The rows are padded.
    """
    modes = len(weights) - likeness.size
    result = np.empty((modes, padded_length(frames + likeness.size)), np.complex64)
    for mode in range(modes):
        for i in range(0, result.shape[1], COMPLEX_LANES):
            store(load(weights, mode, i) if i < frames else spread(0j), result, mode, i)
    for copy in range(likeness.size):
        row, size = modes + copy, abs(likeness[copy])
        kept, turn = min(size, _MOST_LIKENESS), likeness[copy].conjugate() * (1 / (size + 1e-30))
        prior, explained = inner(features, row, features, row), inner(whitened, row, whitened, row)
        scale = kept / (prior.real - kept * kept * explained.real + _LEAST_NOISE)
        for mode in range(modes):
            prior, explained = (
                inner(features, row, features, mode),
                inner(whitened, row, whitened, mode),
            )
            gain = (prior - explained) * scale
            for i in range(0, frames, COMPLEX_LANES):
                less = gain * kept * load(weights, row, i)
                store(load(result, mode, i) - less, result, mode, i)
            result[mode, frames + copy] = gain * turn
    return result
