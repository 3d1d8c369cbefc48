"""Turns a picture's values into RGBA pixels."""

from functools import cache

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray

from gui.views.picture import Picture
from labtm.analysis.phase_colours import phase_colours

Pixels = NDArray[np.uint8]

_BLACK, _SATURATED = np.array([0, 0, 0, 255, 255, 40, 40, 255], np.uint8).view(np.uint32)
_SHADES = 128


def colour(picture: Picture) -> Pixels:
    """Shape (y, x, 4). What is not a number is black."""
    values = picture.values
    if picture.style == "field":
        amplitude = np.abs(values)
        peak = float(np.fmax.reduce(amplitude, axis=None))
        shade = _levels(amplitude, 0, peak if peak > 0 else 1, _SHADES)
        pixels = (
            _phase_table().ravel().take(_levels(np.angle(values), -np.pi, np.pi) * _SHADES + shade)
        )
    else:
        pixels = _table(picture.style).take(_levels(values, *picture.limits))
        if values.dtype.kind == "f":
            pixels[np.isnan(values)] = _BLACK
    if picture.marked is not None:
        pixels[picture.marked] = _SATURATED
    return _channels(pixels)


def scale(style: str) -> Pixels:
    """The legend's strip: the value along y, and for a field the amplitude along x."""
    return _channels(_phase_table() if style == "field" else _table(style)[:, None])


def _levels(
    values: NDArray[np.generic], low: float, high: float, count: int = 256
) -> NDArray[np.int32]:
    scaled = np.subtract(values, low, dtype=np.float32)
    scaled *= count / (high - low)
    return np.asarray(np.fmin(np.fmax(scaled, 0, out=scaled), count - 1, out=scaled), np.int32)


def _channels(pixels: NDArray[np.uint32]) -> Pixels:
    return np.ascontiguousarray(pixels).view(np.uint8).reshape(*pixels.shape, 4)


@cache
def _table(style: str) -> NDArray[np.uint32]:
    if style == "phase":
        opaque = np.column_stack([phase_colours(256), np.ones(256)])
        return np.asarray(np.rint(255 * opaque).astype(np.uint8).view(np.uint32).ravel())
    shades = pg.ColorMap([0, 1], ["k", "w"]) if style == "grey" else pg.colormap.get("inferno")
    return np.asarray(shades.getLookupTable(nPts=256, alpha=True).view(np.uint32).ravel())


@cache
def _phase_table() -> NDArray[np.uint32]:
    """[phase, amplitude]"""
    table = _channels(_table("phase"))[:, None] * np.linspace(0, 1, _SHADES)[:, None]
    table[..., 3] = 255
    return table.round().astype(np.uint8).view(np.uint32)[..., 0]
