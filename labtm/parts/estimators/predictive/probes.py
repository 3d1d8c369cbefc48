"""Chooses the probe, and its share of the beam, from the estimate's uncertainty."""

import math

import numpy as np

from labtm.arrays import Complex
from labtm.compiling.jit import kernel
from labtm.compiling.vectors import COMPLEX_LANES, conjugate, load, spread, store, total
from labtm.seeds import RandomStream, generator

# The probe's share of the power is _LARGEST_SHARE · uncertainty^_SHARE_EXPONENT, and on top of that
# _ABOVE_NOISE · √nugget, which balances its cost against its signal-to-noise ratio.
_LARGEST_SHARE, _SHARE_EXPONENT, _ABOVE_NOISE = 0.15, 3.5, 0.6
# A probe with a frame of its own keeps most of the shaped beam too. That refreshes the direction
# that matters most, and gives the frame a phase reference.
_MORE_IF_SEPARATE, _MOST_SHARE = 0.15, 0.5
_POWER_ITERATIONS = 4


class ProbeMixer:
    """Mixes the shaped beam with a probe, for a frame that is also scored (`riding`) or is not."""

    def __init__(self, riding: bool) -> None:
        self._least_share = 0 if riding else _MORE_IF_SEPARATE
        # The same draws in every run: a seed is to change the air, not the method.
        self._rng = generator(0, RandomStream.PROBES)

    def share(self, uncertainty: float, nugget: float) -> float:
        """ε, for an uncertainty from 0 (all is known) to 1 (nothing is), and the frames' error."""
        needed = _LARGEST_SHARE * uncertainty**_SHARE_EXPONENT + _ABOVE_NOISE * math.sqrt(nugget)
        return min(self._least_share + float(needed), _MOST_SHARE)

    def mix(self, shaped: Complex, prior: Complex, whitened: Complex, share: float) -> Complex:
        """√(1−ε) b + √ε p of unit power, for b along `shaped` (modes,), which is not zero.

        The probe p is orthogonal to b. It is a random beam of random phase, drawn towards the
        directions in which the error's covariance is largest. That is `prior` less conj(Z)·Zᵀ, for
        Z (modes, frames) in `whitened`. The rows of both are padded to whole vectors.
        """
        start = self._rng.standard_normal(2 * shaped.size).view(np.complex128)
        beam = np.ascontiguousarray(shaped, np.complex128)
        return mix(beam, start, prior, whitened, share)


@kernel
def mix(
    shaped: Complex, start: Complex, prior: Complex, whitened: Complex, share: float
) -> Complex:
    """`ProbeMixer.mix`, with the probe found by power iteration from the random beam `start`."""
    modes, sent, strength = shaped.size, 0.0, 0.0
    probe, last = np.empty(modes, np.complex128), np.empty(prior.shape[1], np.complex64)
    by_frame = np.empty(whitened.shape[1], np.complex64)
    store(spread(0j), last, last.size - COMPLEX_LANES)
    for i in range(modes):
        sent, probe[i] = sent + (shaped[i].conjugate() * shaped[i]).real, start[i]
    for iteration in range(_POWER_ITERATIONS + 1):
        along, strength = 0j, 0.0
        for i in range(modes):
            along += shaped[i].conjugate() * probe[i] * (1 / sent)
        for i in range(modes):
            probe[i] -= along * shaped[i]
            last[i], strength = probe[i], strength + (probe[i].conjugate() * probe[i]).real
        if iteration == _POWER_ITERATIONS:
            break
        for frame in range(0, by_frame.size, COMPLEX_LANES):
            sums = spread(0j)
            for i in range(modes):
                sums += last[i] * load(whitened, i, frame)
            store(sums, by_frame, frame)
        for i in range(modes):
            sums = spread(0j)
            for j in range(0, modes, COMPLEX_LANES):
                sums += load(last, j) * load(prior, i, j)
            for frame in range(0, by_frame.size, COMPLEX_LANES):
                sums -= load(by_frame, frame) * conjugate(load(whitened, i, frame))
            probe[i] = total(sums)
    if modes == 1 or strength == 0:
        share, strength = 0.0, 1.0
    factor = math.sqrt(share / strength)
    for i in range(modes):
        probe[i] = math.sqrt((1 - share) / sent) * shaped[i] + factor * probe[i]
    return probe
