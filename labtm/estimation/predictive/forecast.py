"""The channel at one moment, as the stored frames predict it."""

import math

import numpy as np

from labtm.arrays import Complex, Real, power
from labtm.estimation.predictive.beams import BeamHistory
from labtm.estimation.predictive.drift import WIND_SIZE
from labtm.estimation.predictive.fields import FieldHistory
from labtm.estimation.predictive.regression import Regression, inner_products
from labtm.jit import kernel

# Displacements of the air, as in `drift`: three of the whole path, and three of its two ends
# against each other. Lengths are in waists.
_SHIFT, _SHEAR = 0.4, 1.0
_DIRECTIONS = np.exp(2j * np.pi * np.arange(6) / 6).view(float).reshape(6, 2)
OTHER_WINDS = np.zeros((6, WIND_SIZE))
OTHER_WINDS[::2, :2], OTHER_WINDS[1::2, 2:4] = _SHIFT * _DIRECTIONS[::2], _SHEAR * _DIRECTIONS[1::2]
_MOST_LIKENESS, _LEAST_NOISE = 0.9, 1e-6

# How far the conservation of power is trusted at most, and the uncertainty at which half as far.
_CONSERVATION, _HALF_CONSERVATION = 0.9, 0.1


class Forecast:
    """X̂ at one moment, as weights (modes, rows) on the carried fields, and its uncertainty.

    `covariance` (modes, modes) is that of the error of X̂'s rows: a†·covariance·a is the expected
    ‖Xa − X̂a‖². `uncertainty` is its trace over the prior's, from 0 to 1.
    """

    def __init__(
        self,
        beams: BeamHistory,
        fields: FieldHistory,
        regression: Regression,
        newest: int,
        age: float,
        wind: Real,
    ) -> None:
        """`newest` is the slot of the newest frame, which is `age` steps old."""
        self._fields, modes = fields, len(beams.prior)
        # Air that has moved a little is still much the same air. So the newest frame, displaced,
        # is one more frame, if a noisy one. These copies reach the layers that have other winds.
        slots, moves = np.array([newest] * len(OTHER_WINDS)), age * wind + OTHER_WINDS
        fields.carry(slots, moves, first_row=regression.ages.size)
        copies = beams.carried(slots, moves)
        asked = np.concatenate([beams.mode_features, copies])
        weights, explained = regression.solve(asked)
        likeness = fields.likeness(weights[modes:])
        copy_priors = inner_products(copies, asked)
        self._weights = add_copies(weights, copy_priors, explained[modes:], likeness)
        self.covariance: Complex = beams.prior - explained[:modes, :modes]
        self.uncertainty = max(float(self.covariance.trace().real), 0.0) / beams.prior_power

    def matrix(self) -> Complex:
        """X̂, shape (pixels², modes)."""
        return self._fields.sums(self._weights).T.astype(np.complex128)

    def conjugate(self, target: Complex) -> Complex:
        """The best estimate of X† target, shape (modes,), for a target of shape (pixels²,).

        Air scatters light but does not absorb it, so a beam that arrives nearly whole comes back
        as itself: X†X a ≈ ‖X a‖² a. What X̂†X̂ a has besides is mostly X̂'s error, and is taken off.
        """
        beam = self._adjoint(target)
        if (sent := power(beam)) < 1e-20:
            return beam
        unit = beam / math.sqrt(sent)
        field = self._fields.sums((unit @ self._weights)[None])[0]
        received = power(field)
        excess = self._adjoint(field) - received * unit
        trust = _CONSERVATION * self.uncertainty / (self.uncertainty + _HALF_CONSERVATION)
        return beam - trust * math.sqrt(sent) / received * excess if received else beam

    def _adjoint(self, target: Complex) -> Complex:
        overlaps = self._fields.overlaps(target, self._weights.shape[1])
        return np.asarray(self._weights.conj() @ overlaps)


def add_copies_numpy(
    weights: Complex, priors: Complex, explained: Complex, likeness: Complex
) -> Complex:
    """The modes' weights (modes, frames + copies) once the copies count as noisy frames.

    `weights` (modes + copies, frames) come from the frames alone. `priors` and `explained`
    (copies, modes + copies) are the copies' covariances, and the part that the frames explain. A
    copy is taken as its `likeness` times the true field, plus noise that makes up its power.
    """
    modes = len(weights) - likeness.size
    kept, remaining = np.minimum(abs(likeness), _MOST_LIKENESS), priors - explained
    noise = (1 - kept**2) * priors.diagonal(modes).real + _LEAST_NOISE
    gains = remaining[:, :modes].T * kept / (kept**2 * remaining.diagonal(modes).real + noise)
    on_frames = weights[:modes] - gains * kept @ weights[modes:]
    return np.hstack([on_frames, gains * np.exp(-1j * np.angle(likeness))])


@kernel
def add_copies(weights: Complex, priors: Complex, explained: Complex, likeness: Complex) -> Complex:
    """`add_copies_numpy`, compiled."""
    modes, frames = len(weights) - likeness.size, weights.shape[1]
    result = np.empty((modes, frames + likeness.size), np.complex64)
    for mode in range(modes):
        for frame in range(frames):
            result[mode, frame] = weights[mode, frame]
    for copy in range(likeness.size):
        size, prior = abs(likeness[copy]), priors[copy, modes + copy].real
        kept, turn = min(size, _MOST_LIKENESS), np.conj(likeness[copy]) / (size + 1e-30)
        scale = kept / (prior - kept**2 * explained[copy, modes + copy].real + _LEAST_NOISE)
        predicting = weights[modes + copy]
        for mode in range(modes):
            gain = (priors[copy, mode] - explained[copy, mode]) * scale
            result[mode, frames + copy], factor = gain * turn, np.complex64(gain * kept)
            for frame in range(frames):
                result[mode, frame] -= factor * predicting[frame]
    return result
