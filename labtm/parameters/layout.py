"""Checks that the beams of a configuration fit on its devices, before anything is allocated."""

import numpy as np

from drivers import Roi
from labtm.arrays import Real
from labtm.config import Config
from labtm.config.devices import PanelSettings, Slm1Settings
from labtm.config.schema import has_effect
from labtm.errors import InputError
from labtm.optics.geometry import Grid
from labtm.optics.greyscale import screen_harmonics

# By the panel's number. A hologram swings through 1.17π; a screen that wraps at 2π loses 5 % of
# its light on a panel of 1.5π, and ever more quickly below that.
LEAST_PHASE_RANGE_RAD = {1: 1.17 * np.pi, 2: 1.5 * np.pi}
# From here on, less than 0.4 % of the light is lost.
_HARMLESS_RANGE_RAD = 1.8 * np.pi
VIDEO_LEVELS = (
    "Set the graphics card to send the full range of 0–255, since video levels of 16–235 cost a "
    "seventh of the phase range."
)


def check_layout(config: Config) -> None:
    """Raise `InputError` unless a bench can realize these settings."""
    aperture_m = config.geometry().transmit_aperture_m
    slm1 = config.slm1
    _check_modulation(slm1)
    _check_on_panel("slm1", "beam_centre_px", slm1, slm1.beam_centre, aperture_m)
    if config.has_slm2:
        _check_on_panel("slm2", "beam_centre_px", config.slm2, config.slm2.beam_centre, aperture_m)
    if both := has_effect(config, "slm1.reference_centre_px"):
        _check_on_panel("slm1", "reference_centre_px", slm1, slm1.reference_centre, aperture_m)
    size = Grid.covering(aperture_m, slm1.pitch_um * 1e-6).size
    if both and np.abs(np.subtract(slm1.beam_centre, slm1.reference_centre)).max() < size:
        raise InputError(
            f"The two holograms on SLM 1, each {size} pixels wide, overlap.",
            "Move slm1.beam_centre_px and slm1.reference_centre_px apart.",
        )
    carrier = np.abs(slm1.carrier(1))
    if size * carrier.max() < 8:
        raise InputError(
            f"The aperture spans only {size} pixels of SLM 1, which is less than the eight periods "
            "of the carrier grating that a hologram needs.",
            "Check channel.transmit_aperture_mm, slm1.pitch_um and "
            f"slm1.carrier_{'per' if slm1.carrier_per_px or slm1.has_mirrors else 'period'}_px.",
        )
    if size * np.minimum(2 * carrier, 1 - 2 * carrier).max() < 8:
        raise InputError(
            f"With the carrier {list(slm1.carrier(1))}, the orders +1 and −1 coincide, so that no "
            "iris can part the beam from its complex conjugate.",
            "Keep slm1.carrier_per_px well below 0.5 cycles per pixel.",
        )
    if config.geometry().receive_aperture_m > 8192e-6 * config.camera.pitch_um:
        raise InputError(
            f"The receiver's aperture of {config.channel.receive_aperture_mm:g} mm does not fit on "
            "any sensor.",
            "Check channel.receive_aperture_mm and camera.pitch_um.",
        )


def check_phase_range(slm1: Real, slm2: Real) -> None:
    """Raise `InputError` if a panel's response, in radians, is too short to work with."""
    for number, response in ((1, slm1), (2, slm2)):
        name, needed = f"slm{number}", LEAST_PHASE_RANGE_RAD[number]
        is_binary = response.size == 2  # Its holograms need no phase.
        if (reached := float(np.ptp(response))) < needed and not is_binary:
            raise InputError(
                f"{name} reaches only {reached / np.pi:.2f}π of phase, and needs "
                f"{needed / np.pi:.3g}π.",
                f"Check {name}.grey_2pi and {name}.phase_table, or widen the panel's range of "
                "voltages.",
            )


def short_range_cost(slm2: Real) -> float:
    """The share of the light that gets a wrong phase from a screen on a panel of this response."""
    multiples, shares = screen_harmonics(slm2, np.ones_like(slm2))
    return 1 - float(shares[multiples == 1][0])


def short_range_warnings(slm2: Real) -> tuple[str, ...]:
    """What it costs if SLM 2's response, in radians, is too short for a screen that wraps at 2π."""
    if (reached := float(np.ptp(slm2))) >= _HARMLESS_RANGE_RAD:
        return ()
    return (
        f"SLM 2 has too little phase range for the whole screen: with {reached / np.pi:.2f}π, "
        f"{short_range_cost(slm2):.1%} of the light gets a wrong phase. η is still measured "
        "correctly, but the turbulence deviates from the Kolmogorov spectrum. Load the maker's "
        f"table or voltages for this wavelength. {VIDEO_LEVELS}",
    )


def check_on_sensor(window: Roi, sensor_shape: tuple[int, int]) -> None:
    """Raise `InputError` if the aperture's window leaves the sensor."""
    if not contains(Roi(0, 0, sensor_shape[1], sensor_shape[0]), window):
        raise InputError(
            f"The aperture, {window.width} pixels wide from ({window.x}, {window.y}), does not lie "
            f"on the {sensor_shape[1]}×{sensor_shape[0]} sensor.",
            "Check camera.beam_centre_px, camera.pitch_um and channel.receive_aperture_mm.",
        )


def contains(outer: Roi, inner: Roi) -> bool:
    return (
        outer.x <= inner.x
        and outer.y <= inner.y
        and inner.x + inner.width <= outer.x + outer.width
        and inner.y + inner.height <= outer.y + outer.height
    )


def _check_modulation(slm1: Slm1Settings) -> None:
    if slm1.modulation == "binary" and not slm1.has_mirrors:
        raise InputError(
            f"Binary holograms are for a DMD, but slm1.bit_depth is {slm1.bit_depth}.",
            'For a DMD, set slm1.bit_depth to 1. Otherwise, set slm1.modulation to "phase".',
        )
    if slm1.modulation == "phase" and slm1.bit_depth < 4:
        raise InputError(
            f"Phase holograms need at least 4 bits, but slm1.bit_depth is {slm1.bit_depth}.",
            'For a DMD, set slm1.modulation to "binary" and slm1.bit_depth to 1.',
        )


def _check_on_panel(
    name: str, key: str, panel: PanelSettings, centre: tuple[int, int], aperture_m: float
) -> None:
    radius = Grid.covering(aperture_m, panel.pitch_um * 1e-6).size // 2
    extent = panel.width_px, panel.height_px
    if 2 * radius > min(extent):
        raise InputError(
            f"An aperture of {aperture_m * 1e3:g} mm does not fit on {name}, which is "
            f"{min(extent) * panel.pitch_um * 1e-3:g} mm high.",
            "To simulate a full-size link, use `labtm study`. For a bench, use the preset bench.",
        )
    if not all(radius <= c <= e - radius for c, e in zip(centre, extent, strict=True)):
        raise InputError(
            f"A beam at {list(centre)} reaches past the edge of {name}.",
            f"Keep {name}.{key} at least {radius} pixels from each edge.",
        )
