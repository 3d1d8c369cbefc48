"""The tables [channel] and [fibre]."""

from drivers.settings import Settings, setting
from labtm.optics.geometry import Geometry


class ChannelSettings(Settings):
    """The path from transmitter to receiver."""

    length_m: float = setting(1.0, "path length", ge=0.01, le=1e8, step=0.05)
    """The length of the path from transmitter to receiver."""
    slm2_distance_m: float | None = setting(
        None, "distance to SLM 2", gt=0, le=1e8, step=0.05, typical=0.5, notable=True
    )
    """The distance from the transmitter to SLM 2, to a study's only screen, or to a real medium. By
    default, it is half of the path's length."""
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

    core_diameter_um: float = setting(3.5, "core diameter", ge=0.5, le=100, step=0.1)
    """The diameter of the fibre's core."""
    numerical_aperture: float = setting(0.12, "numerical aperture", ge=0.01, le=0.6, step=0.01)
    """The fibre's numerical aperture."""
    focal_length_mm: float | None = setting(
        None, "focal length", ge=0.5, le=1e6, step=0.5, typical=6
    )
    """The focal length of the coupling lens. By default, it is the one that best couples a Gaussian
    beam in free space."""
