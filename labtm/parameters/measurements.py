"""Figures that a calibration measures and reports, beside the parameters that a run works with."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class MeasuredGeometry:
    """The optical path as the calibration step `geometry` found it.

    `magnification` is that of the 4f system. The first leg leads from its image of SLM 1 to SLM 2,
    and the second from there to the camera. Without SLM 2, the first is the whole path, and the
    second is 0. `source_curvature_per_m` is 1/R of the light that
    leaves SLM 1, positive if it diverges. The beam's 1/e² radius and its curvature 1/R at the
    camera are given along the camera's (x, y). `aperture_share` is the part of the vacuum
    Gaussian's power that enters the receiver. `slm2_foreshortening` is the cosine of the angle of
    incidence on SLM 2. The camera sees SLM 1's picture with its x flipped (where
    `image_mirrored`), and then turned by `image_turn_deg` from +x towards +y.
    """

    magnification: float
    first_leg_m: float
    second_leg_m: float
    source_curvature_per_m: float
    gouy_phase_rad: float
    beam_radius_m: tuple[float, float]
    beam_curvature_per_m: tuple[float, float]
    aperture_share: float
    slm2_foreshortening: float
    image_turn_deg: float
    image_mirrored: bool

    @property
    def path_words(self) -> str:
        if not self.second_leg_m:
            return f"{self.first_leg_m:.3f} m"
        return f"{self.first_leg_m:.3f} m to SLM 2, then {self.second_leg_m:.3f} m"

    @property
    def orientation_words(self) -> str:
        turn_deg = round(self.image_turn_deg)
        changes = ["mirrored"] * self.image_mirrored + [f"turned by {turn_deg}°"] * bool(turn_deg)
        return " and ".join(changes) or "upright"


def measured_geometry(measurements: Mapping[str, Any]) -> MeasuredGeometry | None:
    """The geometry among a calibration's measurements, in which pairs are stored as lists."""
    if (stored := measurements.get("geometry")) is None:
        return None
    pairs = {name: tuple(value) for name, value in stored.items() if isinstance(value, list)}
    return MeasuredGeometry(**(stored | pairs))


@dataclass(frozen=True)
class SystematicUncertainty:
    """How far a median η or `delivered` from this bench may lie from the true one.

    All values are absolute, like η itself. `parts` holds each cause's part of the error of η; the
    parts add as squares. `power_scale` is the further, relative error of the scale of `delivered`.
    """

    parts: Mapping[str, float]
    power_scale: float

    @property
    def eta(self) -> float:
        return math.hypot(*self.parts.values())

    @property
    def delivered(self) -> float:
        return math.hypot(self.eta, self.power_scale)
