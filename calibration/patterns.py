"""Test patterns for the two panels, with which a bench is built and aligned."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from calibration.bench import GAUSSIAN
from drivers.protocols import GreyFrame
from labtm.arrays import Mask, Real
from labtm.config import Config
from labtm.devices.canvas import Canvas
from labtm.errors import InputError
from labtm.parameters.bench import BenchParameters
from labtm.parameters.layout import check_layout
from labtm.parts.encoders import encoder_class, make_encoder
from labtm.parts.sensors import sensor_class

_LINE_HALF_WIDTH_PX = 4


class PatternNumber(NamedTuple):
    """The one number that a kind of pattern may take. Its size lies from `least` to `most`."""

    meaning: str
    unit: str
    default: float
    least: float
    most: float
    whole: bool = False
    signed: bool = False


@dataclass(frozen=True)
class PatternKind:
    """A kind of test pattern: its title in a list, its use, and the panels that can show it."""

    title: str
    purpose: str
    number: PatternNumber | None = None
    panels: tuple[str, ...] = ("slm1", "slm2")


_SLM1 = ("slm1",)
_PERIOD = PatternNumber("period", "px", 64, 2, 4096, signed=True)
_STEP = (
    "A step of π through the beam's centre. If the centre is set correctly, the camera shows two "
    "equally bright halves."
)
_GRATING = "A blazed grating that moves the spot along {}. A negative period moves it back."

PATTERN_KINDS = {
    "holograms": PatternKind(
        "Beam and reference", "The Gaussian holograms of both arms, as in a run.", None, _SLM1
    ),
    "beam": PatternKind("Beam only", "The beam's Gaussian hologram alone.", None, _SLM1),
    "reference": PatternKind("Reference only", "The reference's hologram alone.", None, _SLM1),
    "carrier": PatternKind(
        "Carrier everywhere",
        "The carrier grating fills the whole panel. Use it to find the first order and to set the "
        "iris.",
        None,
        _SLM1,
    ),
    "flat": PatternKind(
        "Flat", "Zero phase everywhere, with the flatness correction. A DMD's mirrors are off."
    ),
    "grey": PatternKind(
        "Uniform grey",
        "One grey level fills the panel, without any correction. Use it to set the polarization. "
        "On a DMD, 1 turns all mirrors on.",
        PatternNumber("grey level", "", 128, 0, 4095, whole=True),
    ),
    "checkerboard": PatternKind(
        "Checkerboard",
        "Squares of phase 0 and π, or of mirrors that are off and on, fill the panel. Use them to "
        "see that it modulates the light.",
        PatternNumber("side of a square", "px", 8, 1, 4096, whole=True),
    ),
    "cross": PatternKind(
        "Cross and aperture",
        "Lines through each beam's centre and around its aperture, which scatter light and so "
        "look dark in an image of the panel.",
    ),
    "grating-x": PatternKind("Grating along x", _GRATING.format("x"), _PERIOD),
    "grating-y": PatternKind("Grating along y", _GRATING.format("y"), _PERIOD),
    "step-x": PatternKind("Step along x", _STEP),
    "step-y": PatternKind("Step along y", _STEP),
    "vortex": PatternKind(
        "Vortex",
        "A spiral phase about the beam's centre. If the centre is set correctly, the camera shows "
        "an even ring.",
        PatternNumber("charge", "", 1, 1, 20, whole=True, signed=True),
    ),
    "lens": PatternKind(
        "Lens",
        "A lens about the beam's centre. If the spot moves as well as shrinks, the centre is off.",
        PatternNumber("focal length", "m", 1.0, 0.02, 1000, signed=True),
    ),
}


@dataclass(frozen=True)
class Pattern:
    """A test pattern: a key of `PATTERN_KINDS`, and its number, or None for the usual one."""

    kind: str = "flat"
    number: float | None = None

    def checked_number(self, panel: str, config: Config) -> float:
        """The number in force, 0 if it takes none. InputError if the panel cannot show it."""
        kinds = pattern_kinds(panel, sensor_class(config).needs_reference)
        if self.kind not in kinds:
            raise InputError(
                f"There is no pattern {self.kind!r} for {panel}.", f"Choose {', '.join(kinds)}."
            )
        if (wanted := kinds[self.kind].number) is None:
            if self.number is not None:
                raise InputError(f"The pattern {self.kind} takes no number.", "Leave it out.")
            return 0.0
        most = 2 ** getattr(config, panel).bit_depth - 1 if self.kind == "grey" else wanted.most
        number = min(wanted.default, most) if self.number is None else self.number
        size = abs(number) if wanted.signed else number
        if not wanted.least <= size <= most or (wanted.whole and number != round(number)):
            raise InputError(
                f"The pattern's {wanted.meaning} cannot be {number:g}.",
                f"Give a {'whole ' * wanted.whole}number from {wanted.least:g} to {most:g}"
                f"{', of either sign' * wanted.signed}.",
            )
        return number


def pattern_kinds(panel: str, sends_reference: bool = True) -> dict[str, PatternKind]:
    """The patterns that "slm1" or "slm2" can show. The first is what it shows in a check frame."""
    lacking = () if sends_reference else ("holograms", "reference")
    return {
        n: kind for n, kind in PATTERN_KINDS.items() if panel in kind.panels and n not in lacking
    }


def pattern_frame(
    pattern: Pattern, panel: str, config: Config, parameters: BenchParameters
) -> GreyFrame:
    """The grey frame [y, x] of a pattern, through the panel's phase table and flatness correction.

    Only light that SLM 1 diffracts passes the filter. So there a grating, step, vortex or lens is
    the phase of a hologram of the beam, whose amplitude is roughly Gaussian.
    """
    number, settings = pattern.checked_number(panel, config), getattr(config, panel)
    if pattern.kind in ("holograms", "beam", "reference"):
        return _arm_holograms(pattern.kind, config, parameters)
    canvas = Canvas(settings, getattr(parameters, f"{panel}_response"))
    if pattern.kind == "grey":
        canvas.frame.fill(round(number))
    elif pattern.kind != "flat":
        _draw(canvas, pattern.kind, number, panel, config, parameters)
    return canvas.frame


def _arm_holograms(kind: str, config: Config, parameters: BenchParameters) -> GreyFrame:
    check_layout(config)
    encoder = make_encoder(config, parameters)
    encoder.draw_reference(kind != "beam")
    if kind != "reference":
        encoder.draw(GAUSSIAN)
    return encoder.canvas.frame


def _draw(
    canvas: Canvas,
    kind: str,
    number: float,
    panel: str,
    config: Config,
    parameters: BenchParameters,
) -> None:
    settings, geometry = getattr(config, panel), config.geometry()
    pitch_m = settings.pitch_um * 1e-6
    centre = config.slm1.beam_centre if panel == "slm1" else parameters.slm2_centre
    columns, rows = np.arange(settings.width_px), np.arange(settings.height_px)[:, None]
    # A beam's centre is the corner between four pixels.
    x, y = columns + 0.5 - centre[0], rows + 0.5 - centre[1]
    radius_px = geometry.transmit_aperture_m / 2 / pitch_m
    if kind == "checkerboard":
        return canvas.fill(np.pi * ((columns // number + rows // number) % 2))
    if kind == "cross":
        marked = _cross(x, y, radius_px)
        if panel == "slm1" and sensor_class(config).needs_reference:
            other_x, other_y = config.slm1.reference_centre
            marked = marked | _cross(columns + 0.5 - other_x, rows + 0.5 - other_y, radius_px)
        return canvas.fill(np.pi * (marked & ((columns // 2 + rows // 2) % 2 == 1)))
    lens_per_px2 = math.pi * pitch_m**2 / geometry.wavelength_m
    shapes: dict[str, Callable[[], Real]] = {
        "carrier": lambda: np.zeros(1),
        "grating-x": lambda: 2 * np.pi * x / number,
        "grating-y": lambda: 2 * np.pi * y / number,
        "step-x": lambda: np.pi * ((x > 0) - 0.5),
        "step-y": lambda: np.pi * ((y > 0) - 0.5),
        "vortex": lambda: number * np.arctan2(y, x),
        "lens": lambda: -lens_per_px2 * (x * x + y * y) / number,
    }
    phase = shapes[kind]()
    if panel == "slm2":
        return canvas.fill(phase)
    along_x, along_y = config.slm1.carrier(parameters.order)
    squared = x * x + y * y
    beam = np.exp(-squared * (pitch_m / geometry.waist_m) ** 2) * (squared <= radius_px**2)
    amplitude = np.ones(1) if kind == "carrier" else beam
    carrier = 2 * np.pi * (along_x * x + along_y * y)
    return encoder_class(config).fill(canvas, amplitude, phase + carrier)


def _cross(x: Real, y: Real, radius_px: float) -> Mask:
    from_lines = np.minimum(np.minimum(np.abs(x), np.abs(y)), np.abs(np.hypot(x, y) - radius_px))
    return np.asarray(from_lines < _LINE_HALF_WIDTH_PX)
