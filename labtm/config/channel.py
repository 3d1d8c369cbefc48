"""The tables [channel] and [fibre]."""

from pydantic import Field

from drivers.settings import Settings
from labtm.optics.geometry import Geometry


class ChannelSettings(Settings):
    """The path from transmitter to receiver."""

    length_m: float = Field(
        default=1.0,
        ge=0.01,
        le=1e8,
        description="The length of the path from transmitter to receiver.",
    )
    wavelength_nm: float = Field(
        default=633.0, ge=200, le=12_000, description="The laser's wavelength."
    )
    transmit_aperture_mm: float = Field(
        default=2.07, ge=0.2, le=10_000, description="The diameter of the transmitter's aperture."
    )
    receive_aperture_mm: float = Field(
        default=2.07, ge=0.2, le=10_000, description="The diameter of the receiver's aperture."
    )
    waist_mm: float = Field(
        default=0.5,
        ge=0.05,
        le=5000,
        description="The waist (1/e² intensity radius) of the modes and of the reference beam.",
    )
    output_pixels: int = Field(
        default=32,
        ge=4,
        le=256,
        description=(
            "A measured field is averaged into square blocks, called super-pixels. This is their "
            "number along each side."
        ),
    )

    def geometry(self) -> Geometry:
        return Geometry(
            self.length_m,
            self.wavelength_nm * 1e-9,
            self.transmit_aperture_mm * 1e-3,
            self.receive_aperture_mm * 1e-3,
            self.waist_mm * 1e-3,
        )


class FibreSettings(Settings):
    """The single-mode fibre whose coupling is computed from the measured field."""

    core_diameter_um: float = Field(
        default=3.5, ge=0.5, le=100, description="The diameter of the fibre's core."
    )
    numerical_aperture: float = Field(
        default=0.12, ge=0.01, le=0.6, description="The fibre's numerical aperture."
    )
    focal_length_mm: float | None = Field(
        default=None,
        ge=0.5,
        le=1e6,
        description=(
            "The focal length of the coupling lens. By default, it is the one that best couples "
            "a Gaussian beam without turbulence."
        ),
    )
