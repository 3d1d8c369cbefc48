"""An image with all that is needed to label it."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labtm.arrays import Complex, Mask, Real


class Extent(NamedTuple):
    """The outer edges of an image. Row 0 is at `top`, as on the camera and the panels."""

    left: float
    top: float
    width: float
    height: float

    @classmethod
    def centred(cls, width: float) -> "Extent":
        return cls(-width / 2, -width / 2, width, width)


@dataclass(frozen=True)
class Picture:
    """An image to show: `values` [y, x] cover `extent`, whose lengths are in `unit`.

    A "field" is complex, and is shown by phase and by amplitude relative to its peak. For the other
    styles, `limits` are the ends of the colour scale and `quantity` its label. `marked` pixels are
    saturated, `circle` is the radius of a centred outline, and `outlines` are rectangles to draw.
    """

    title: str
    values: NDArray[Any]
    extent: Extent
    unit: str
    style: Literal["field", "phase", "heat", "grey"] = "field"
    quantity: str = "phase (rad)"
    limits: tuple[float, float] = (-np.pi, np.pi)
    marked: Mask | None = None
    circle: float | None = None
    outlines: tuple[Extent, ...] = ()


def aperture_picture(title: str, field: Complex, aperture_m: float) -> Picture:
    """A complex field that spans an aperture."""
    return Picture(title, field, Extent.centred(aperture_m * 1e3), "mm", circle=aperture_m * 5e2)


def blank(picture: Picture, title: str) -> Picture:
    """A picture of the same extent with no values, to replace one that would be out of date."""
    return replace(picture, title=title, values=np.full((1, 1), np.nan), marked=None)


def as_intensity(picture: Picture) -> Picture:
    """A complex field as its intensity relative to the peak. Other pictures stay as they are."""
    if picture.style != "field":
        return picture
    intensity = np.abs(picture.values) ** 2
    relative = intensity / _peak(intensity)
    return replace(picture, values=relative, style="heat", quantity="rel. intensity", limits=(0, 1))


def value_in_words(picture: Picture, x: float, y: float) -> str:
    """A point, given in the picture's unit, and the value there. Empty outside the picture."""
    (left, top, width, height), (rows, columns) = picture.extent, picture.values.shape
    row, column = math.floor((y - top) / height * rows), math.floor((x - left) / width * columns)
    if not (0 <= row < rows and 0 <= column < columns):
        return ""
    if picture.unit == "px":
        place = f"x = {math.floor(x)}, y = {math.floor(y)} px"
    else:
        decimals = max(0, math.ceil(-math.log10(abs(width) / 200)))
        place = f"x = {x:z.{decimals}f}, y = {y:z.{decimals}f} {picture.unit}"
    value = picture.values[row, column]
    if not np.isfinite(value):
        return f"{place}\nno value"
    if picture.style == "field":
        amplitude = abs(value) / _peak(np.abs(picture.values))
        return f"{place}\nrel. amplitude {amplitude:.2f}\nphase {np.angle(value):z.2f} rad"
    saturated = picture.marked is not None and bool(picture.marked[row, column])
    number = str(value) if picture.values.dtype.kind in "iu" else f"{value:z.4g}"
    return f"{place}\n{picture.quantity}: {number}" + " (saturated)" * saturated


def _peak(values: Real) -> float:
    """The largest value that is a number, or 1 if none is positive."""
    peak = float(np.fmax.reduce(values, axis=None))
    return peak if peak > 0 else 1
