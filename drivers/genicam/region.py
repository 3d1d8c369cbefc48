"""Fits a region of interest to a camera's steps, keeping every number even."""

import math

from drivers.choosing import check_region
from drivers.genicam.features import Features
from drivers.protocols import Roi


def sensor_shape(features: Features) -> tuple[int, int]:
    """(height, width) of the largest even region. It moves the region to the corner."""
    return _sizes(features, "Height", "OffsetY")[-1], _sizes(features, "Width", "OffsetX")[-1]


def set_region(features: Features, roi: Roi, shape: tuple[int, int]) -> Roi:
    """Set the smallest region that holds `roi`. One odd offset would conjugate the field."""
    x, y, width, height = map(int, roi)  # GenICam takes no NumPy integers
    check_region(roi, shape)
    x, width = _set_axis(features, "Width", "OffsetX", x, x + width)
    y, height = _set_axis(features, "Height", "OffsetY", y, y + height)
    return Roi(x, y, width, height)


def _set_axis(features: Features, size: str, offset: str, start: int, end: int) -> tuple[int, int]:
    sizes = _sizes(features, size, offset)
    step = math.lcm(features.limits(offset)[2], 2) if features.has(offset) else sizes[-1]
    for length in sizes:
        first = min(start, sizes[-1] - length) // step * step
        if first + length >= end:
            break
    features.set(size, length)
    if first:
        features.set(offset, first)
    return first, length


def _sizes(features: Features, size: str, offset: str) -> list[int]:
    # A size's maximum is what the offset leaves.
    if features.has(offset):
        features.set(offset, 0)
    low, high, step = features.limits(size)
    return [length for length in range(low, high + 1, step) if length % 2 == 0]
