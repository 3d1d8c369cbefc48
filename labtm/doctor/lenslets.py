"""What the spots behind lenslets look like. It needs no calibration."""

import math
from typing import NamedTuple

from labtm.arrays import Real
from labtm.config import Config
from labtm.optics.lenslet_grid import LensletGrid, find_grid
from labtm.optics.lenslets import LensletReader, as_counts
from labtm.parameters.bench import stated_lenslets

# The pitch's error as a share of the stated one, the turn in degrees, and the least sharpness.
SPOT_LIMITS = (0.02, 5.0, 0.7)
NO_SPOTS = (
    "Mount the lenslets square to the beam, one focal length before the camera's pixels. They must "
    "lie on a square grid."
)


class SpotFigures(NamedTuple):
    """The spots' `grid`, and their pitch on the camera.

    `sharpness` is the share of the light that is in spots as small as diffraction allows.
    """

    grid: LensletGrid
    pitch_um: float
    turn_deg: float
    sharpness: float

    @property
    def words(self) -> str:
        return (
            f"The spots lie {self.pitch_um:.1f} µm apart, on a grid that is turned by "
            f"{self.turn_deg:+z.1f}°. Their sharpness is {self.sharpness:.2f}."
        )

    def pitch_advice(self, config: Config) -> str:
        if abs(self.pitch_um / (stated := config.sensor.lenslet_pitch_um) - 1) <= SPOT_LIMITS[0]:
            return ""
        return (
            f"The spots lie {self.pitch_um:.1f} µm apart, but sensor.lenslet_pitch_um is "
            f"{stated:g}. Correct that or camera.pitch_um. If both are right, collimate the beam."
        )

    def advice(self, config: Config) -> str:
        """What to adjust first; empty if all is well."""
        _, most_turn_deg, least_sharpness = SPOT_LIMITS
        blurred = (
            "The spots are blurred. Move the lenslets along the beam until they are smallest, and "
            "check sensor.lenslet_focal_mm."
        )
        turned = "Turn the lenslets about the beam until the spots run along the camera's rows."
        return (
            self.pitch_advice(config)
            or blurred * (self.sharpness < least_sharpness)
            or turned * (abs(self.turn_deg) > most_turn_deg)
        )


def measure_spots(added: Real, config: Config) -> SpotFigures | None:
    """From a square image of the counts that the beam adds; None if it shows no grid of spots."""
    if (grid := find_grid(added, stated_lenslets(config).spot_px)) is None:
        return None
    counts, _, scale = as_counts(added)
    spots = LensletReader(grid, len(added)).spots(counts)
    sharpness = float(spots.focused.sum()) / scale / float(added.sum())
    pitch_um = grid.pitch_px * config.camera.pitch_um
    return SpotFigures(grid, pitch_um, math.degrees(grid.turn_rad), sharpness)
