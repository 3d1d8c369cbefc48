"""A live read-out of the Sagnac for the person at the mirrors."""

import math
from dataclasses import dataclass, replace

import numpy as np

from calibration.bench import GAUSSIAN, CalibrationBench
from calibration.pictures import cell_image
from calibration.results import Image
from calibration.sagnac import compare_arms
from calibration.spots import BLOCK_PX, VISIBLE_COUNTS, centroid, find_spots
from calibration.steps.beam import NO_LIGHT, blocked_arm
from labtm.arrays import Complex, Real
from labtm.config import Config
from labtm.devices.rig import Rig
from labtm.optics.binning import block_means
from labtm.optics.decoding import intensity
from labtm.parameters.bench import window_around
from labtm.parameters.calibration import Calibration, parameters_for
from labtm.parts.sensors.pixels import SATURATED_COUNTS

# Tilt in fringes, shear in waists, balance and visibility.
ALIGNED_LIMITS = (1.0, 0.1, 1.25, 0.8)
_DIM_COUNTS, _AIM_COUNTS, _BRIGHT_COUNTS = 100.0, 300.0, 700.0
_LONGEST_S = 0.2
_CLIPPED_SHARE = 0.002
_OFF_CENTRE_WINDOWS = 0.1
_UNKNOWN = math.nan, math.nan


@dataclass(frozen=True)
class Alignment:
    """One reading of the Sagnac's alignment: how the reference differs from the beam.

    Pairs are along the sensor's (x, y), and what cannot be seen is NaN.
    `tilt_fringes` counts fringes across the aperture and `shear_waists` is the offset in waists;
    both should be 0. `balance` is the beam's power over the reference's, best from 1 to 3, and
    `visibility` the fringes' contrast, best near 1. `picture` is one of the camera's
    interferograms. `advice` names what to adjust first, and is empty once all is well.
    """

    tilt_fringes: tuple[float, float]
    shear_waists: tuple[float, float]
    balance: float
    visibility: float
    picture: Image
    advice: str


class AlignmentMonitor:
    """A live measurement of the Sagnac. It takes over an open rig, and needs no calibration."""

    def __init__(self, rig: Rig, config: Config, calibration: Calibration | None = None) -> None:
        parameters = parameters_for(config, calibration, rig.devices.camera.sensor_shape)
        if calibration is not None:
            calibration.check(config, rig.devices.identities())
        # The person at the table may have turned a plate, and does not want it turned back.
        self._bench = CalibrationBench(
            rig, config, replace(parameters, half_wave_deg=None, quarter_wave_deg=None)
        )
        self._unlit: Real | None = None
        self._lost = calibration is None
        self._past_edge = False

    def read(self) -> Alignment:
        """Take three frames (each arm alone, then both) and return what they show.

        The ROI and the exposure follow the beam, which takes more frames whenever it has moved.
        """
        bench = self._bench
        if self._lost:
            self._search()
        if self._unlit is None:
            self._unlit = self._take(None, False)
        beam, reference, both = (
            self._take(*arms) - self._unlit
            for arms in ((GAUSSIAN, False), (None, True), (GAUSSIAN, True))
        )
        picture = cell_image("Interferogram at 45°", both[::2, 1::2], "counts", bench.cells)
        clipped = bool(np.mean(both + self._unlit >= SATURATED_COUNTS) > _CLIPPED_SHARE)
        coarse = [block_means(arm, BLOCK_PX) for arm in (beam, reference)]
        peaks = [float(arm.max()) for arm in coarse]
        self._follow(_leading(*coarse), max(peaks), clipped)
        if trouble := self._trouble(peaks[0], peaks[1], clipped):
            return Alignment(_UNKNOWN, _UNKNOWN, math.nan, math.nan, picture, trouble)
        fringes = bench.decode(both - beam - reference)
        arms = compare_arms(
            intensity(beam), intensity(reference), fringes, bench.cells, bench.geometry
        )
        advice = [*arms.advice(*ALIGNED_LIMITS), ""][0]
        return Alignment(
            arms.tilt_fringes, arms.shear_waists, arms.balance, arms.visibility, picture, advice
        )

    def _take(self, beam: Complex | None, reference: bool) -> Real:
        self._bench.send(beam, reference)
        return self._bench.expose().pixels.astype(np.float32)

    def _trouble(self, beam: float, reference: float, clipped: bool) -> str:
        """Why the frames cannot be measured, or nothing."""
        if clipped:
            return (
                "The camera is saturated. If this lasts, put a neutral-density filter after the "
                "laser."
            )
        if max(beam, reference) < VISIBLE_COUNTS:
            return f"No light reaches the camera. {NO_LIGHT}"
        if self._past_edge:
            return "The beam is at the sensor's edge. Steer it to the middle."
        blocked = blocked_arm(beam, reference)
        return blocked[1] if blocked else ""

    def _follow(self, light: Real, peak: float, clipped: bool) -> None:
        """Choose the next exposure, and search again if the light has left the ROI's middle."""
        if peak < VISIBLE_COUNTS and not clipped:
            self._lost = True
            return
        middle = len(light) / 2, len(light) / 2
        moved = peak > 0 and math.dist(centroid(light), middle) > _OFF_CENTRE_WINDOWS * len(light)
        self._lost = moved or self._past_edge
        if clipped or not _DIM_COUNTS < peak < _BRIGHT_COUNTS:
            factor = 0.25 if clipped else _AIM_COUNTS / peak
            self._expose_for(self._bench.parameters.exposure_s * factor)

    def _search(self) -> None:
        bench = self._bench
        spots = find_spots(bench, _LONGEST_S)
        peaks = float(spots.beam.max()), float(spots.reference.max())
        if max(peaks) >= VISIBLE_COUNTS:
            x, y = centroid(_leading(spots.beam, spots.reference))
            wanted = window_around(bench.config, (x * BLOCK_PX, y * BLOCK_PX))
            height, width = bench.rig.devices.camera.sensor_shape
            window = wanted._replace(
                x=min(max(wanted.x, 0), (width - wanted.width) // 2 * 2),
                y=min(max(wanted.y, 0), (height - wanted.height) // 2 * 2),
            )
            self._past_edge = window != wanted
            bench.parameters = replace(bench.parameters, window=window)
            self._expose_for(spots.exposure_s * _AIM_COUNTS / max(peaks))
        bench.restore()
        self._unlit, self._lost = None, False

    def _expose_for(self, exposure_s: float) -> None:
        bench = self._bench
        exposure_s = bench.rig.devices.camera.set_exposure(min(exposure_s, _LONGEST_S))
        if exposure_s != bench.parameters.exposure_s:
            bench.parameters, self._unlit = replace(bench.parameters, exposure_s=exposure_s), None


def _leading(beam: Real, reference: Real) -> Real:
    """The arm that the ROI follows: the beam, unless it is blocked."""
    return beam if beam.max() > 0.02 * reference.max() else reference
