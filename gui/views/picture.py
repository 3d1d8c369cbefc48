"""An image with all that is needed to label it."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labtm.arrays import Complex, Mask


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
    """`values` [y, x] in the `unit` of length of `extent`.

    A "field" is complex, and is shown by phase and by amplitude relative to its peak. For the other
    styles, `limits` are the ends of the colour scale and `quantity` its label. `marked` pixels are
    saturated, and `circle` is the radius of a centred outline.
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


def aperture_picture(title: str, field: Complex, aperture_m: float) -> Picture:
    """A complex field that spans an aperture."""
    return Picture(title, field, Extent.centred(aperture_m * 1e3), "mm", circle=aperture_m * 5e2)
