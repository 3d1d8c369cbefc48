"""Whether a grid and a number of screens can represent a channel. Nothing large is allocated."""

import math
from typing import NamedTuple

from labtm.config import Config
from labtm.errors import InputError
from labtm.optics.geometry import Geometry
from labtm.optics.modes import mode_orders
from labtm.optics.turbulence import Layer, combined_r0
from labtm.parts.media.protocols import Medium
from labtm.parts.media.turbulence import Turbulence
from labtm.simulation.screen_path import study_grid

LARGEST_WORKER_BYTES = 4 << 30
_LARGEST_GRID = 4096
# The share of the needed samples or width below which η is off by more than about 0.005.
_REFUSED_BELOW = 0.6


class _Scale(NamedTuple):
    """A length that the grid must resolve with `good` samples."""

    name: str
    length_m: float
    good: float


def worker_bytes(config: Config, modes: int) -> int:
    """About the most memory that one worker's arrays take."""
    return config.study.grid**2 * (24 * config.turbulence.screens + 32 * modes + 64)


def check_grid(medium: Medium, modes: int) -> list[str]:
    """Raise `InputError` where results would be wrong, and return warnings where they may be."""
    if not isinstance(medium, Turbulence):  # nothing else has a strength to hold the grid to
        return []
    config = medium.config
    if (needed := worker_bytes(config, modes)) > LARGEST_WORKER_BYTES:
        raise InputError(
            f"A {config.study.grid}² grid with {config.turbulence.screens} screens and {modes} "
            f"modes takes {needed / 2**30:.1f} GiB in each worker, over the limit of "
            f"{LARGEST_WORKER_BYTES >> 30} GiB.",
            "Lower study.grid, turbulence.screens or the number of modes.",
        )
    geometry, layers, grid = config.geometry(), config.weather().layers, study_grid(config)
    order = sum(mode_orders(modes)[-1])
    finest = min(_scales(geometry, layers, order), key=lambda scale: scale.length_m / scale.good)
    radius, rim = _beam_radius(geometry, layers, order), geometry.receive_aperture_m / 2
    good_pitch, good_width = finest.length_m / finest.good, 2 * radius + rim
    remedy = _grid_remedy(geometry, min(good_pitch, grid.pitch_m), max(good_width, grid.width_m))
    findings = [
        (
            good_pitch / grid.pitch_m,
            f"The grid has only {finest.length_m / grid.pitch_m:.2g} samples across {finest.name} "
            f"({finest.length_m * 1e3:.3g} mm), where {finest.good:g} are needed.",
        ),
        (
            (grid.width_m - rim) / (2 * radius),
            f"The beams spread to a radius of {radius * 1e3:.3g} mm, so on a grid "
            f"{grid.width_m * 1e3:.3g} mm wide their light wraps around into the receiver.",
        ),
    ]
    for margin, cause in findings:
        if margin < _REFUSED_BELOW:
            raise InputError(cause, remedy)
    return [f"{cause} {remedy}" for margin, cause in findings if margin < 1]


def _scales(geometry: Geometry, layers: tuple[Layer, ...], order: int) -> list[_Scale]:
    lit_m = min(geometry.transmit_aperture_m, 2 * geometry.waist_m * math.sqrt(order + 1))
    scales = [
        _Scale("a lobe of the highest mode", lit_m / (order + 1), 3),
        _Scale("the receiver's aperture", geometry.receive_aperture_m, 12),
    ]
    if math.isfinite(r0_m := combined_r0(layers)):
        scales.append(_Scale("the Fried parameter", r0_m, 3))
    return scales


def _beam_radius(geometry: Geometry, layers: tuple[Layer, ...], order: int) -> float:
    """The long-term 1/e² radius of the highest mode at the receiver."""
    length, k = geometry.length_m, geometry.wavenumber
    launched = min(geometry.waist_m * math.sqrt(order + 1), geometry.transmit_aperture_m / 2)
    diffracted = 2 * length * (order + 1) / (k * launched)
    levers = sum(((length - layer.distance_m) / layer.r0_m) ** (5 / 3) for layer in layers)
    return math.hypot(launched, diffracted, 4.2 / k * levers ** (3 / 5))


def _grid_remedy(geometry: Geometry, pitch_m: float, width_m: float) -> str:
    apertures = math.ceil(width_m / geometry.aperture_m - 1e-9)
    size = 2 ** math.ceil(math.log2(apertures * geometry.aperture_m / pitch_m) - 1e-9)
    if size > _LARGEST_GRID or apertures > 64:
        return (
            f"It would take {size} samples over {apertures} apertures, more than a study can have. "
            "Check the units, or study a shorter path, weaker turbulence or other apertures."
        )
    return f"Use --set study.grid={size} --set study.grid_apertures={apertures}."
