"""Whether a grid and a number of screens can represent a channel. Nothing large is allocated."""

import math
from typing import NamedTuple

from labtm.config import Config
from labtm.errors import InputError
from labtm.optics.geometry import Geometry
from labtm.optics.modes import mode_orders
from labtm.optics.turbulence import combined_r0
from labtm.parts.estimators import mode_count
from labtm.parts.media.protocols import Medium
from labtm.parts.media.turbulence import Turbulence
from labtm.simulation.screen_path import study_grid

LARGEST_WORKER_BYTES = 4 << 30
LARGEST_GRID, WIDEST_GRID = 4096, 64  # in samples and in apertures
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


def needed_grid(config: Config, modes: int) -> tuple[float, float]:
    """The largest pitch and the least width, in metres, that `check_grid` takes without a word."""
    finest, rim = _finest_scale(config, modes), config.geometry().receive_aperture_m / 2
    return finest.length_m / finest.good, 2 * _beam_radius(config, modes) + rim


def check_grid(medium: Medium, modes: int) -> list[str]:
    """Raise `InputError` where results would be wrong, and return warnings where they may be."""
    if not isinstance(medium, Turbulence):  # nothing else has a strength to hold the grid to
        return []
    config = medium.config
    if (
        needed := worker_bytes(config, held := max(modes, mode_count(config)))
    ) > LARGEST_WORKER_BYTES:
        raise InputError(
            f"A {config.study.grid}² grid with {config.turbulence.screens} screens and {held} "
            f"modes takes {needed / 2**30:.1f} GiB in each worker, over the limit of "
            f"{LARGEST_WORKER_BYTES >> 30} GiB.",
            "Lower study.grid, turbulence.screens or the number of modes.",
        )
    geometry, grid = config.geometry(), study_grid(config)
    finest, radius = _finest_scale(config, modes), _beam_radius(config, modes)
    (good_pitch, good_width), rim = needed_grid(config, modes), geometry.receive_aperture_m / 2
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
    doubts = config.turbulence.profile_warnings(geometry)
    for margin, cause in findings:
        if margin < _REFUSED_BELOW:
            # A misread table is the likelier cause of turbulence that no grid can hold.
            raise InputError(" ".join([*doubts, cause]), remedy)
    return doubts + [f"{cause} {remedy}" for margin, cause in findings if margin < 1]


def _finest_scale(config: Config, modes: int) -> _Scale:
    geometry, layers, order = config.geometry(), config.weather().layers, _order(modes)
    lit_m = min(geometry.transmit_aperture_m, 2 * geometry.waist_m * math.sqrt(order + 1))
    scales = [
        _Scale("a lobe of the highest mode", lit_m / (order + 1), 3),
        _Scale("the receiver's aperture", geometry.receive_aperture_m, 12),
    ]
    if math.isfinite(r0_m := combined_r0(layers)):
        scales.append(_Scale("the Fried parameter", r0_m, 3))
    if (focus_m := config.fibre.focus_m) is not None:
        radius_m = min(geometry.receive_aperture_m / 2, 2 * config.receiver().mode_radius_m)
        ring_m = geometry.wavelength_m * focus_m / radius_m
        scales.append(_Scale("a ring of the wavefront that fibre.focus_m asks for", ring_m, 3))
    return min(scales, key=lambda scale: scale.length_m / scale.good)


def _order(modes: int) -> int:
    return sum(mode_orders(modes)[-1])


def _beam_radius(config: Config, modes: int) -> float:
    """The long-term 1/e² radius of the highest mode at the receiver."""
    geometry, layers, order = config.geometry(), config.weather().layers, _order(modes)
    length, k = geometry.length_m, geometry.wavenumber
    launched = min(geometry.waist_m * math.sqrt(order + 1), geometry.transmit_aperture_m / 2)
    diffracted = 2 * length * (order + 1) / (k * launched)
    levers = sum(((length - layer.distance_m) / layer.r0_m) ** (5 / 3) for layer in layers)
    return math.hypot(launched, diffracted, 4.2 / k * levers ** (3 / 5))


def _grid_remedy(geometry: Geometry, pitch_m: float, width_m: float) -> str:
    apertures = math.ceil(width_m / geometry.aperture_m - 1e-9)
    size = 2 ** math.ceil(math.log2(apertures * geometry.aperture_m / pitch_m) - 1e-9)
    if size > LARGEST_GRID or apertures > WIDEST_GRID:
        return (
            f"It would take {size} samples over {apertures} apertures, more than a study can have. "
            "Check the units, or study a shorter path, weaker turbulence or other apertures."
        )
    return f"Use --set study.grid={size} --set study.grid_apertures={apertures}."
