"""A live read-out of the Sagnac for the person at the mirrors."""

from dataclasses import dataclass

from calibration.results import Image
from labtm.bench.calibration import Calibration
from labtm.bench.rig import Rig
from labtm.config import Config


@dataclass(frozen=True)
class Alignment:
    """The reference against the beam, along the sensor's (x, y); NaN for what cannot be seen.

    `tilt_fringes` counts fringes across the aperture and `shear_waists` is the offset in waists;
    both should be 0. `balance` is the beam's power over the reference's and `visibility` the
    fringes' contrast; both should be 1. `picture` is one of the camera's interferograms. `advice`
    names what to adjust first, and is empty once all is well.
    """

    tilt_fringes: tuple[float, float]
    shear_waists: tuple[float, float]
    balance: float
    visibility: float
    picture: Image
    advice: str


class AlignmentMonitor:
    """Takes over an open rig, which `Session.use_calibration` takes back. Needs no calibration."""

    def __init__(self, rig: Rig, config: Config, calibration: Calibration | None = None) -> None:
        raise NotImplementedError

    def read(self) -> Alignment:
        """Take three frames (each arm alone, then both) and return what they show."""
        raise NotImplementedError
