"""How far the phase of a frame can be trusted, and the correction that follows from it."""

import cmath
import math

# A mispredicted field has few speckles, so its error turns the overlap with the prediction.
_INDEPENDENT_VALUES = 6.0
# The jitter's variance in rad²: at first, its limits, and from where the phase counts as random.
_FIRST_VARIANCE, _VARIANCE_RANGE, _RANDOM_VARIANCE = 0.25, (1e-5, 10.0), 0.7
# Steps of its logarithm. A squared change this far above its expectation is believed in full.
_LEARNING_RATE, _LARGEST_STEP, _CLEAR_SURPRISE = 0.4, 3.0, 3.0
_OFFSET_RATE = 0.3  # the share of each correction that is taken for lasting drift


class PhaseTracker:
    """Learns the jitter of the frames' overall phase, and removes as much of it as it can.

    The angle between a frame and its prediction is part jitter and part error of prediction. The
    frame is turned by the jitter's expected part: not at all with a stable reference, and all the
    way to the prediction with none. `variance` is the jitter's, in rad².
    """

    def __init__(self) -> None:
        self.variance = _FIRST_VARIANCE
        self._offset = 0.0  # the slow drift of the reference, in radians
        self._last: tuple[float, float] | None = None

    def correction(self, overlap: complex, powers: float) -> complex:
        """The factor of modulus 1 by which to multiply a measured field.

        `overlap` is ⟨predicted, measured⟩, and `powers` the product of those two fields' powers.
        """
        coherence = abs(overlap) ** 2 / (powers or 1)
        if coherence < 1e-6:
            return cmath.exp(-1j * self._offset)
        angle = cmath.phase(overlap)
        angle_variance = max(1 / coherence - 1, 0) / (2 * _INDEPENDENT_VALUES)
        self._learn(angle, angle_variance)
        firmness = max(1 / self.variance - 1 / _RANDOM_VARIANCE, 0)
        jitter = _wrapped(angle - self._offset) / (1 + firmness * angle_variance)
        turn = self._offset + jitter
        self._offset = _wrapped(self._offset + _OFFSET_RATE * jitter)
        return cmath.exp(-1j * turn)

    def _learn(self, angle: float, angle_variance: float) -> None:
        """Move the variance until the changes from frame to frame are as large as expected."""
        if self._last is not None:
            last_angle, last_variance = self._last
            expected = 2 * self.variance + angle_variance + last_variance
            surprise = _wrapped(angle - last_angle) ** 2 / expected - 1
            # Only an angle that is well measured can show that the jitter is small.
            weight = 2 * self.variance / expected if surprise < _CLEAR_SURPRISE else 1.0
            step = min(_LEARNING_RATE * weight * surprise, _LARGEST_STEP)
            low, high = _VARIANCE_RANGE
            self.variance = min(max(self.variance * math.exp(step), low), high)
        self._last = angle, angle_variance


def _wrapped(angle: float) -> float:
    return math.remainder(angle, 2 * math.pi)
