"""The one cyclic colour map in which the window and all reports show a phase.

It is a circle of hues in the Oklab colour space, so equal steps of phase look equally large. All
its colours are equally light, which leaves a picture's brightness free to show the amplitude.
"""

import numpy as np

from labtm.arrays import Real

# The most colourful circle that an sRGB screen can show whole.
_LIGHTNESS, _CHROMA = 0.75, 0.127
_HUE_OF_ZERO_PHASE_RAD = np.radians(205)

_OKLAB_TO_CONES = np.array(
    [[1, 0.39633778, 0.21580376], [1, -0.10556135, -0.06385417], [1, -0.08948418, -1.29148555]]
)
_CONES_TO_LINEAR_RGB = np.array(
    [
        [4.07674166, -3.30771159, 0.23096993],
        [-1.26843800, 2.60975740, -0.34131940],
        [-0.00419609, -0.70341861, 1.70761470],
    ]
)


def phase_colours(count: int = 256) -> Real:
    """The sRGB colours (0 to 1), shape (count, 3), of equal bins of phase from −π to π."""
    hue = _HUE_OF_ZERO_PHASE_RAD + 2 * np.pi * ((np.arange(count) + 0.5) / count - 0.5)
    oklab = np.array([np.full(count, _LIGHTNESS), _CHROMA * np.cos(hue), _CHROMA * np.sin(hue)])
    linear = np.clip(_CONES_TO_LINEAR_RGB @ (_OKLAB_TO_CONES @ oklab) ** 3, 0, 1)
    encoded = np.where(linear < 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
    return np.ascontiguousarray(encoded.T)
