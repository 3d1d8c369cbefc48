"""The tables [channel] and [fibre]."""

from typing import Literal, Self

from pydantic import model_validator

from drivers.settings import Settings, setting
from labtm.optics.fibre import SINGLE_MODE_CUTOFF, Fibre
from labtm.optics.geometry import Geometry

FIBRES = {
    "460HP": (2.5, 0.13),
    "630HP": (3.5, 0.13),
    "780HP": (4.4, 0.13),
    "HI1060": (5.3, 0.14),
    "SMF-28": (8.2, 0.12),
    "SM2000": (11.0, 0.12),
}
"""The core diameter in µm and the numerical aperture of a step-index fibre like each of these."""
FIBRE_KEYS = ("fibre.core_diameter_um", "fibre.numerical_aperture")
_NAMES = {None: "by its core and aperture"} | {name: name for name in FIBRES}
_GOOD_V_NUMBER = 2.1
# Nearer to the camera, a screen must bend the light too steeply for the sensor in order to matter.
_SCREEN_SHARES = 0.05, 0.8


class ChannelSettings(Settings):
    """The path from transmitter to receiver."""

    length_m: float = setting(1.0, "path length", ge=0.01, le=1e8, step=0.05)
    """The length of the path from transmitter to receiver."""
    slm2_distance_m: float | None = setting(
        None, "distance to SLM 2", gt=0, le=1e8, step=0.05, typical=0.5, notable=True
    )
    """The distance from the transmitter to SLM 2, to a study's only screen, or to a real medium. By
    default, it is half of the path's length, and it may be 5 to 80 % of that length."""
    wavelength_nm: float = setting(633.0, "wavelength", ge=200, le=12_000)
    """The laser's wavelength."""
    transmit_aperture_mm: float = setting(2.07, "transmit aperture", ge=0.2, le=10_000, step=0.1)
    """The diameter of the transmitter's aperture."""
    receive_aperture_mm: float = setting(2.07, "receive aperture", ge=0.2, le=10_000, step=0.1)
    """The diameter of the receiver's aperture."""
    waist_mm: float = setting(0.5, "waist", ge=0.05, le=5000, step=0.05)
    """The waist (1/e² intensity radius) of the modes and of the reference beam."""
    output_pixels: int = setting(32, "super-pixels across", ge=4, le=256)
    """A measured field is averaged into square blocks, called super-pixels. This is their number
    along each side."""

    @model_validator(mode="after")
    def _check_distance(self) -> Self:
        least_m, most_m = (share * self.length_m for share in _SCREEN_SHARES)
        distance_m = self.slm2_distance_m
        if distance_m is not None and not least_m - 1e-9 <= distance_m <= most_m + 1e-9:
            raise ValueError(
                f"channel.slm2_distance_m is {distance_m:g}, but on this path it must lie between "
                f"{least_m:g} and {most_m:g} m. Change it, or channel.length_m."
            )
        return self

    def geometry(self) -> Geometry:
        return Geometry(
            self.length_m,
            self.wavelength_nm * 1e-9,
            self.transmit_aperture_mm * 1e-3,
            self.receive_aperture_mm * 1e-3,
            self.waist_mm * 1e-3,
            0.5 if self.slm2_distance_m is None else self.slm2_distance_m / self.length_m,
        )


class FibreSettings(Settings):
    """The single-mode fibre whose coupling is computed from the measured field."""

    name: Literal["460HP", "630HP", "780HP", "HI1060", "SMF-28", "SM2000"] | None = setting(
        None, "type", choices=_NAMES, notable=True, phrase="fibre {}"
    )
    """A common fibre, which sets the core diameter and the numerical aperture. SMF-28 is the usual
    one at 1310 and 1550 nm, and the others have their wavelength in their names."""
    core_diameter_um: float = setting(3.5, "core diameter", ge=0.5, le=100, step=0.1)
    """The diameter of the fibre's core."""
    numerical_aperture: float = setting(0.12, "numerical aperture", ge=0.01, le=0.6, step=0.01)
    """The fibre's numerical aperture."""
    focal_length_mm: float | None = setting(
        None, "focal length", ge=0.5, le=1e6, step=0.5, typical=6, phrase="focal length {} mm"
    )
    """The focal length of the coupling lens. By default, it is the one that best couples a Gaussian
    beam in free space."""
    focus_m: float | None = setting(
        None,
        "focus distance",
        typical=2.5,
        ge=0.01,
        le=1e12,
        unset="receiver focused at infinity",
        notable=True,
        phrase="receiver focused at {} m",
    )
    """The distance in front of the receiver at which it is focused. A beam couples best if its
    wavefront has this radius. By default, the focus is at infinity, as in the paper."""

    def at(self, wavelength_m: float) -> Fibre:
        return Fibre(self.core_diameter_um * 1e-6, self.numerical_aperture, wavelength_m)

    def warnings(self, wavelength_m: float) -> list[str]:
        """A fibre that is multimode at this wavelength, or that barely guides."""
        if (fibre := self.at(wavelength_m)).guides_one_mode_well:
            return []
        fault = (
            "is multimode, but labtm counts only the light in its fundamental mode"
            if fibre.v_number > SINGLE_MODE_CUTOFF
            else "barely guides: its mode spreads far beyond the core, and any bend would lose it"
        )
        better = " and ".join(f"{k} to {v}" for k, v in suitable_fibre(wavelength_m).items())
        return [
            f"At {wavelength_m * 1e9:g} nm the fibre has a V number of {fibre.v_number:.2f}, so "
            f"it {fault}. Set {better}, or describe your own single-mode fibre."
        ]


def suitable_fibre(wavelength_m: float) -> dict[str, str | float]:
    """The dotted settings of a fibre for a wavelength: a common one, if any guides it well."""
    for name, (core_um, aperture) in reversed(FIBRES.items()):
        if Fibre(core_um * 1e-6, aperture, wavelength_m).guides_one_mode_well:
            return {"fibre.name": name}
    core_um = _GOOD_V_NUMBER / Fibre(1e-6, 0.12, wavelength_m).v_number
    return dict(zip(FIBRE_KEYS, (round(core_um, 1), 0.12), strict=True))
