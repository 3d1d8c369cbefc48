"""Chooses the optics, the screens and the grid that suit a link."""

import math
from collections.abc import Collection, Sequence
from typing import Any

from labtm.config import Config, with_settings
from labtm.config.channel import FIBRE_KEYS, FibreSettings, suitable_fibre
from labtm.config.implied import with_implied
from labtm.config.sweeps import value_text
from labtm.errors import InputError
from labtm.optics.matching import Optics, best_optics, vacuum_delivered, vacuum_limit
from labtm.optics.turbulence import screen_rytov
from labtm.parts.estimators import estimator_kind, mode_count
from labtm.study.sampling import (
    LARGEST_GRID,
    LARGEST_WORKER_BYTES,
    WIDEST_GRID,
    needed_grid,
    worker_bytes,
)

# Each member of `Optics` with its setting, and that setting's unit in metres.
_OPTICS = {
    "waist_m": ("channel.waist_mm", 1e-3),
    "focal_length_m": ("fibre.focal_length_mm", 1e-3),
    "focus_m": ("fibre.focus_m", 1.0),
}
_SCREEN_COUNTS = range(4, 41)
_SCREEN_RYTOV = 0.1  # the usual limit for a stretch that one screen stands for
_SMALLEST_GRID = 128
_LEAST_SAMPLES = 24  # across the smaller aperture
# Of what the best optics deliver. The paper's, which are not focused, reach 0.88.
_WELL_MATCHED = 0.8
_FAIR_RIVAL = 0.7  # of what the best beam delivers in vacuum

Choices = dict[str, Any]
"""Settings by dotted key."""


def designed(config: Config, kept: Collection[str] = ()) -> Config:
    """The link with the settings of `design`. Those whose dotted keys are `kept` stay."""
    return with_settings(config, design([config], kept)[0])


def design(links: Sequence[Config], kept: Collection[str] = ()) -> list[Choices]:
    """For each link, the settings that suit it, without those that are `kept`.

    The optics let the plain Gaussian deliver the most in vacuum, so that shaping has a fair rival.
    All links get the same number of screens, and so the same air. Those with the same channel also
    share a grid.
    """
    if others := {link.medium.kind for link in links} - {"turbulence"}:
        raise InputError(
            f'--design plans a path through turbulence, and medium.kind is "{others.pop()}".',
            'Leave out --design, or set medium.kind to "turbulence".',
        )
    choices = [_optics(link, kept) for link in links]
    if "turbulence.screens" not in kept:
        screens = max(map(_screens, links))
        choices = [chosen | {"turbulence.screens": screens} for chosen in choices]
    links = [with_settings(link, chosen) for link, chosen in zip(links, choices, strict=True)]
    needs = [(link.channel, needed_grid(link, estimator_kind(link).modes_in_use)) for link in links]
    for link, chosen in zip(links, choices, strict=True):
        pitches, widths = zip(*(n for channel, n in needs if channel == link.channel), strict=True)
        chosen |= _grid(link, min(pitches), max(widths), kept)
        needed = worker_bytes(with_settings(link, chosen), mode_count(link))
        if "study.grid" in chosen and needed > LARGEST_WORKER_BYTES:
            raise InputError(
                f"This link needs a grid of {chosen['study.grid']}² samples or more, which takes "
                "more memory than a study may have.",
                "Check the units, or study a shorter path, weaker turbulence, other apertures or "
                "fewer modes.",
            )
    return choices


def mismatch_warnings(config: Config) -> list[str]:
    """A warning if the Gaussian delivers much less in vacuum than it could."""
    if (now := _delivered(config)) >= _WELL_MATCHED:
        return []
    chosen = _optics(config, kept=())
    try:
        best = _delivered(with_settings(config, chosen))
    except InputError:  # The best optics lie beyond the limits of the settings.
        return []
    if now >= _WELL_MATCHED * best:
        limit = vacuum_limit(config.geometry(), config.receiver())
        return [
            f"The Gaussian leaves collimated, and in vacuum delivers {now:.2g} where a focused "
            f"beam could deliver {limit:.2g}. Up to {10 * math.log10(limit / now):.1f} dB of each "
            "gain over the Gaussian therefore comes from focusing, which fixed optics at the "
            "transmitter would give too. Judge shaping by its own loss, not by its gain."
        ] * (now < _FAIR_RIVAL * limit)
    settings = " ".join(f"--set {key}={value_text(value)}" for key, value in chosen.items())
    return [
        f"The waist, the lens or the fibre does not suit this link: even in vacuum the Gaussian "
        f"delivers {now:.2g}, where {best:.2g} is possible. Use {settings}, or leave these "
        "settings to --design."
    ]


def _delivered(config: Config) -> float:
    geometry, receiver = config.geometry(), config.receiver()
    optics = Optics(geometry.waist_m, receiver.focal_length_m, receiver.focus_m)
    return vacuum_delivered(geometry, receiver.fibre, optics)


def _optics(link: Config, kept: Collection[str]) -> Choices:
    geometry, settings = link.geometry(), link.fibre
    chosen: Choices = {}
    fibre = settings.at(geometry.wavelength_m)
    if not fibre.guides_one_mode_well and {"fibre.name", *FIBRE_KEYS}.isdisjoint(kept):
        chosen |= suitable_fibre(geometry.wavelength_m)
        values = {key.removeprefix("fibre."): v for key, v in with_implied(chosen).items()}
        fibre = FibreSettings(**values).at(geometry.wavelength_m)
    given = Optics(
        geometry.waist_m, (settings.focal_length_mm or 0) * 1e-3, settings.focus_m or math.inf
    )
    free = [name for name, (key, _) in _OPTICS.items() if key not in kept]
    if settings.focal_length_mm is None:
        free.append("focal_length_m")
    best = best_optics(geometry, fibre, given, free)
    for name, (key, unit_m) in _OPTICS.items():
        if name in free:
            value = getattr(best, name) / unit_m
            chosen[key] = float(f"{value:.3g}") if math.isfinite(value) else None
    return chosen


def _screens(link: Config) -> int:
    geometry = link.geometry()
    for count in _SCREEN_COUNTS:
        layers = link.turbulence.model_copy(update={"screens": count}).weather(geometry).layers
        if screen_rytov(layers, geometry) <= _SCREEN_RYTOV:
            break
    return count


def _grid(link: Config, pitch_m: float, width_m: float, kept: Collection[str]) -> Choices:
    """Sizes are powers of two, which are quickest. Pitch and width share what is to spare."""
    geometry, size = link.geometry(), link.study.grid
    smaller_m = min(geometry.transmit_aperture_m, geometry.receive_aperture_m)
    pitch = min(pitch_m, smaller_m / _LEAST_SAMPLES) / geometry.aperture_m
    width = math.ceil(10 * max(width_m / geometry.aperture_m, 2)) / 10
    if "study.grid_apertures" in kept:
        width = link.study.grid_apertures
    if "study.grid" not in kept:
        size = min(max(2 ** math.ceil(math.log2(width / pitch)), _SMALLEST_GRID), LARGEST_GRID)
    width = min(max(math.floor(10 * math.sqrt(width * size * pitch)) / 10, width), WIDEST_GRID)
    chosen = {"study.grid": size, "study.grid_apertures": width}
    return {key: value for key, value in chosen.items() if key not in kept}
