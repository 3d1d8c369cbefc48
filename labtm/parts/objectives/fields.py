"""Fields to aim for, on the receiver's super-pixels. Each has shape (y, x) and unit power."""

import math
from pathlib import Path

import numpy as np
from scipy import special

from labtm.arrays import Complex, power
from labtm.config.mode_names import parse_mode
from labtm.errors import InputError
from labtm.files.fields import read_field
from labtm.optics.binning import area_weights
from labtm.optics.geometry import Geometry, Grid
from labtm.optics.receiver import Receiver

# Below this share of its power, what the receiver sees of a target is not that target.
_LEAST_SEEN = 0.05


def point(receiver: Receiver, x_m: float, y_m: float) -> Complex:
    """A square the size of one super-pixel, centred on a point of the aperture."""
    if math.hypot(x_m, y_m) > receiver.aperture_m / 2:
        raise InputError(
            f"The focus at ({x_m * 1e3:g}, {y_m * 1e3:g}) mm is outside the receiver's aperture.",
            "Keep objective.focus_x_mm and objective.focus_y_mm within "
            f"{receiver.aperture_m * 500:g} mm of the axis.",
        )
    grid = receiver.superpixels
    along_x, along_y = (np.maximum(1 - abs(grid.axis - c) / grid.pitch_m, 0) for c in (x_m, y_m))
    return _unit(np.outer(along_y, along_x) * grid.disc(receiver.aperture_m) + 0j)


def named_mode(receiver: Receiver, geometry: Geometry, name: str, waist_m: float | None) -> Complex:
    """A mode with a flat front and this waist, or else as the transmitter's arrives in vacuum."""
    family, first, second = parse_mode(name)
    curvature = 0.0
    if waist_m is None:
        length, rayleigh = geometry.length_m, geometry.rayleigh_range_m
        waist_m = geometry.waist_m * math.hypot(1, length / rayleigh)
        curvature = length / (length**2 + rayleigh**2)
    grid = Grid(4 * receiver.pixels, receiver.superpixels.pitch_m / 4)
    x = math.sqrt(2) * grid.axis / waist_m
    y, square = x[:, None], x[:, None] ** 2 + x**2
    if family == "HG":
        shape = special.eval_hermite(first, x) * special.eval_hermite(second, y)
    else:
        vortex = (x + 1j * np.sign(second) * y) ** abs(second)
        shape = vortex * special.eval_genlaguerre(first, abs(second), square)
    field = shape * np.exp(-square / 2 + 0.5j * geometry.wavenumber * curvature * grid.radius**2)
    return _as_seen(field, receiver, f"the mode {name}", "Change objective.mode_waist_mm.")


def saved_field(receiver: Receiver, path: Path) -> Complex:
    """The square array in a file, whose side spans the aperture's diameter."""
    field = read_field(path)
    if field.shape[0] != field.shape[1]:
        raise InputError(
            f"{path} holds a field of {field.shape[0]} × {field.shape[1]} values.",
            "Save a square array whose side spans the receiver's aperture.",
        )
    remedy = "Save a smoother field that lies in the circle inscribed in the array."
    return _as_seen(field / np.abs(field).max(), receiver, f"the field in {path}", remedy)


def _as_seen(field: Complex, receiver: Receiver, what: str, remedy: str) -> Complex:
    size, superpixels = len(field), receiver.superpixels
    weights = area_weights(Grid(size, receiver.aperture_m / size), superpixels)
    seen = weights @ field @ weights.T * superpixels.disc(receiver.aperture_m)
    if power(seen) / seen.size <= _LEAST_SEEN * power(field) / field.size:
        raise InputError(f"The receiver's super-pixels see almost nothing of {what}.", remedy)
    return _unit(seen)


def _unit(field: Complex) -> Complex:
    return np.asarray(field / math.sqrt(power(field)), np.complex128)
