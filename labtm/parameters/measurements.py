"""Figures that a calibration measures and reports, beside the parameters that a run works with."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from labtm.arrays import Complex
from labtm.optics.geometry import Geometry, Grid
from labtm.optics.receiver import Receiver

_GOOD_MODE_SIZE = 0.05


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
class MeasuredFibre:
    """The real fibre and its power meter, as the calibration step `fibre` found them.

    Before the lens, the fibre's mode has the tilt `tilt_urad` against the beam, along the camera's
    (x, y), and `defocus_waves` at the aperture's rim. The meter reads `dark_w` without light. If a
    beam went into the fibre whole, it would read `joules_per_count` more for each count a second
    that this beam adds to the camera's mean; neither laser nor exposure changes that ratio.
    `eta_misfit` is the rms difference that remained between the meter's η and the computed one.
    """

    tilt_urad: tuple[float, float]
    defocus_waves: float
    mode_radius_m: float
    dark_w: float
    joules_per_count: float
    eta_misfit: float

    @property
    def place_words(self) -> str:
        x, y = (round(angle) for angle in self.tilt_urad)
        return f"a tilt of ({x:+}, {y:+}) µrad and {self.defocus_waves:+z.2f} waves of defocus"

    def wavefront(self, geometry: Geometry, grid: Grid) -> Complex:
        return fibre_wavefront(geometry, grid, *self.tilt_urad, self.defocus_waves)

    def size_advice(self, receiver: Receiver) -> list[str]:
        """What to set, if the mode of the settings' `receiver` has another size than this one."""
        ratio = self.mode_radius_m / receiver.mode_radius_m
        advice = (
            f"The real fibre's mode is {ratio:.2f} times as wide as the settings say, so η is "
            f"computed for another fibre. Set fibre.focal_length_mm to "
            f"{ratio * receiver.focal_length_m * 1e3:.3g}, and run `labtm calibrate fibre` again."
        )
        return [advice] * (abs(ratio - 1) > _GOOD_MODE_SIZE)


def measured_fibre(measurements: Mapping[str, Any]) -> MeasuredFibre | None:
    """The real fibre among a calibration's measurements."""
    if (stored := measurements.get("fibre")) is None:
        return None
    return MeasuredFibre(**(stored | {"tilt_urad": tuple(stored["tilt_urad"])}))


def fibre_wavefront(
    geometry: Geometry, grid: Grid, x_urad: float, y_urad: float, defocus_waves: float
) -> Complex:
    """The phase factor [y, x] of the mode of a fibre that is misaligned by so much."""
    tilt = (x_urad * grid.axis + y_urad * grid.axis[:, None]) * 1e-6 / geometry.wavelength_m
    defocus = defocus_waves * (2 * grid.radius / geometry.receive_aperture_m) ** 2
    return np.asarray(np.exp(2j * np.pi * (tilt + defocus)))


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
