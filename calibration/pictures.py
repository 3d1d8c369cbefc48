"""Images of what lies on the camera's cells."""

import numpy as np

from calibration.results import Image
from labtm.arrays import Complex, Real
from labtm.optics.geometry import Grid


def cell_image(title: str, values: Real, unit: str, cells: Grid, cyclic: bool = False) -> Image:
    half_mm = cells.width_m * 1e3 / 2
    return Image(title, values, unit, (-half_mm, half_mm, -half_mm, half_mm), "mm", cyclic)


def phase_image(title: str, field: Complex, cells: Grid, absolute: bool = False) -> Image:
    """The phase wherever there is a field; unless `absolute`, zero at the brightest sample."""
    phase = np.angle(field if absolute else field * field.flat[np.abs(field).argmax()].conj())
    return cell_image(title, np.where(field != 0, phase, np.nan), "rad", cells, cyclic=True)
