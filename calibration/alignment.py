"""A live read-out of how the beam meets the reference or the lenslets, for aligning them."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from calibration.bench import GAUSSIAN, CalibrationBench
from calibration.knob_guide import KnobGuide, Turn
from calibration.pictures import cell_image, spectrum_picture, spots_picture
from calibration.results import Image
from calibration.sagnac import ArmComparison, compare_arms
from calibration.spots import BLOCK_PX, VISIBLE_COUNTS, centroid, find_spots
from calibration.steps.beam import NO_LIGHT, blocked_arm
from calibration.steps.off_axis import overlap_advice
from labtm.arrays import Complex, Real
from labtm.config import Config
from labtm.config.knobs import bench_knobs
from labtm.devices.rig import Rig
from labtm.doctor.lenslets import NO_SPOTS, measure_spots
from labtm.doctor.off_axis import measure_fringes, steady_light
from labtm.optics.binning import block_means
from labtm.optics.decoding import intensity
from labtm.parameters.bench import window_around
from labtm.parameters.calibration import Calibration, parameters_for
from labtm.parts.sensors.pixels import SATURATED_COUNTS
from labtm.parts.sensors.protocols import Sensor

# Tilt in fringes, shear in waists, balance and visibility.
ALIGNED_LIMITS = (1.0, 0.1, 1.25, 0.8)
# Off axis: the least rim, the factor by which the balance may differ from 1, the least visibility.
OFF_AXIS_LIMITS = (0.3, 5.0, 0.6)
_DIM_COUNTS, _AIM_COUNTS, _BRIGHT_COUNTS = 100.0, 300.0, 700.0
_LONGEST_S = 0.2
_CLIPPED_SHARE, _CLIPPED_SPOT_PIXELS = 0.002, 20
_OFF_CENTRE_WINDOWS = 0.1
_UNKNOWN = math.nan, math.nan
_NO_FRINGES = (
    "There are no fringes, or only very coarse ones. Give the reference the beam's polarization "
    "and path length, and tilt it until the fringes run diagonally, about three pixels apart."
)


@dataclass(frozen=True)
class Alignment:
    """One reading of the Sagnac's alignment: how the reference differs from the beam.

    Pairs are along the sensor's (x, y), and what cannot be seen is NaN.
    `tilt_fringes` counts fringes across the aperture and `shear_waists` is the offset in waists;
    both should be 0. `balance` is the beam's power over the reference's, best from 1 to 3, and
    `visibility` the fringes' contrast, best near 1. `picture` is one of the camera's
    interferograms. `advice` names what to adjust first, and is empty once all is well. On a
    simulated bench, it ends with the `turn` of a knob.
    """

    tilt_fringes: tuple[float, float]
    shear_waists: tuple[float, float]
    balance: float
    visibility: float
    picture: Image
    advice: str
    turn: Turn | None = None


@dataclass(frozen=True)
class OffAxisAlignment:
    """One reading of an off-axis reference. What cannot be seen is NaN.

    `fringes_per_px` is the place (x, y) of the side band whose x is positive. `room_used` is the
    share of the free room about it that a beam needs; above 1, the bands overlap. `rim` is the
    reference's least intensity in the aperture over its greatest, and `balance` the beam's peak
    over the reference's. `visibility` is the fringes' contrast over the most that these two allow.
    `picture` is the frame's spectrum, and `advice` is as for the Sagnac.
    """

    picture: Image
    advice: str
    fringes_per_px: tuple[float, float] = _UNKNOWN
    room_used: float = math.nan
    rim: float = math.nan
    balance: float = math.nan
    visibility: float = math.nan


@dataclass(frozen=True)
class LensletAlignment:
    """One reading of the spots behind lenslets. What cannot be seen is NaN.

    `pitch_error` is the share by which their distance exceeds the lenslets' stated pitch, and
    `turn_deg` their grid's angle to the camera's rows. `sharpness` is the share of the light that
    is in spots as small as diffraction allows. `advice` is as for the Sagnac.
    """

    picture: Image
    advice: str
    pitch_error: float = math.nan
    turn_deg: float = math.nan
    sharpness: float = math.nan


AnyAlignment = Alignment | OffAxisAlignment | LensletAlignment


def alignment_kind(sensor: type[Sensor]) -> type[AnyAlignment]:
    """What the monitor reads of a bench with this sensor."""
    if not sensor.has_reference:
        return LensletAlignment
    return Alignment if sensor.needs_reference else OffAxisAlignment


class AlignmentMonitor:
    """A live measurement of both arms. It takes over an open rig, and needs no calibration."""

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
        self._peak = 0.0
        self._guide = KnobGuide(bench_knobs(config))

    def read(self) -> AnyAlignment:
        """Take a few frames, of each arm alone and of both, and return what they show.

        The ROI and the exposure follow the beam, which takes more frames whenever it has moved.
        """
        if self._lost:
            self._search()
        if not self._bench.sensor.has_reference:
            return self._read_lenslets()
        return self._read_sagnac() if self._bench.sensor.needs_reference else self._read_off_axis()

    def _read_sagnac(self) -> Alignment:
        bench = self._bench
        if self._unlit is None:
            self._unlit = self._take(None, False)
        beam, reference = (
            self._take(*arms) - self._unlit for arms in ((GAUSSIAN, False), (None, True))
        )
        both = np.array([self._take(GAUSSIAN * f, True) for f in bench.phase_steps]) - self._unlit
        picture = cell_image("Interferogram at 45°", both[0, ::2, 1::2], "counts", bench.cells)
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
        self._guide.note(arms, bench.rig.devices.knob_clicks)
        advice, turn = "", None
        if figure := _first_fault(arms):
            turn = self._guide.turn_for(figure)
            remedy = turn or arms.remedy(figure, bench.sensor.sees_polarization)
            advice = f"{arms.finding(figure)} {remedy}"
        figures = arms.tilt_fringes, arms.shear_waists, arms.balance, arms.visibility
        return Alignment(*figures, picture, advice, turn)

    def _read_off_axis(self) -> OffAxisAlignment:
        bench = self._bench
        both, alone = self._take(GAUSSIAN, True), self._take(None, True)
        added, reference = both - alone, steady_light(bench.rig, alone)
        picture = spectrum_picture(added)
        clipped = bool(np.mean(both >= SATURATED_COUNTS) > _CLIPPED_SHARE)
        beam = block_means(added, BLOCK_PX)
        wide = ndimage.median_filter(block_means(reference, BLOCK_PX), 3)  # against hot pixels
        peaks = float(beam.max()), float(wide.max())
        unseen = peaks[0] < VISIBLE_COUNTS
        self._follow(beam * (not (clipped or unseen)), max(peaks), clipped)
        self._lost |= unseen and not clipped
        if trouble := self._trouble(*peaks, clipped):
            return OffAxisAlignment(picture, trouble)
        inside = wide[block_means(bench.inside, BLOCK_PX // 2) == 1]
        rim, balance = max(float(inside.min()), 0) / peaks[1], peaks[0] / peaks[1]
        if (fringes := measure_fringes(added, reference, bench.config)) is None:
            return OffAxisAlignment(picture, _NO_FRINGES, rim=rim, balance=balance)
        band, room_used, visibility = fringes
        if advice := overlap_advice(bench, *band):  # The central band would pass for fringes.
            room_used, visibility = room_used if room_used > 1 else math.inf, math.nan
        advice = advice or _off_axis_advice(rim, balance, visibility)
        return OffAxisAlignment(picture, advice, band.carrier, room_used, rim, balance, visibility)

    def _read_lenslets(self) -> LensletAlignment:
        bench, config = self._bench, self._bench.config
        lit, unlit = self._take(GAUSSIAN, False), self._take(None, False)
        picture = spots_picture(added := lit - unlit, bench.parameters.window)
        hot = min(int(np.count_nonzero(unlit >= SATURATED_COUNTS)), lit.size // 100)
        clipped = int(np.count_nonzero(lit >= SATURATED_COUNTS)) > hot + _CLIPPED_SPOT_PIXELS
        blocks = block_means(added, BLOCK_PX)
        # The exposure suits the spots, whose peaks get as many counts as fringes would.
        peak = float(added.max()) / 3 * (blocks.max() >= VISIBLE_COUNTS)
        self._follow(bench.sensor.envelope(blocks, BLOCK_PX, config), peak, clipped)
        if trouble := self._trouble(peak, peak, clipped):
            return LensletAlignment(picture, trouble)
        if (seen := measure_spots(added, config)) is None:
            return LensletAlignment(picture, f"The light forms no grid of spots. {NO_SPOTS}")
        error = seen.pitch_um / config.sensor.lenslet_pitch_um - 1
        return LensletAlignment(picture, seen.advice(config), error, seen.turn_deg, seen.sharpness)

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
        if blocked and not self._bench.sensor.needs_reference:
            return f"{blocked[0]} Follow it with a card, or send more of the laser's light into it."
        return blocked[1] if blocked else ""

    def _follow(self, light: Real, peak: float, clipped: bool) -> None:
        """Choose the next exposure, and search again if the light has left the ROI's middle."""
        self._peak = peak
        if peak < VISIBLE_COUNTS and not clipped:
            self._lost = True
            return
        middle = len(light) / 2, len(light) / 2
        reach = _OFF_CENTRE_WINDOWS * len(light)
        moved = bool(light.max() > 0) and math.dist(centroid(light), middle) > reach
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
            # The search does not see an off-axis reference, which may be the brighter arm.
            if not bench.sensor.has_reference:  # Nor does it see how bright the spots are.
                self._expose_for(spots.exposure_s)
            elif bench.sensor.needs_reference or self._peak < VISIBLE_COUNTS:
                self._expose_for(spots.exposure_s * _AIM_COUNTS / max(peaks))
        bench.restore()
        self._unlit, self._lost = None, False

    def _expose_for(self, exposure_s: float) -> None:
        bench = self._bench
        exposure_s = bench.rig.devices.camera.set_exposure(min(exposure_s, _LONGEST_S))
        if exposure_s != bench.parameters.exposure_s:
            bench.parameters, self._unlit = replace(bench.parameters, exposure_s=exposure_s), None


def _first_fault(arms: ArmComparison) -> str:
    """Arms that are only just balanced can be what keeps the visibility below its limit."""
    figure = [*arms.faults(*ALIGNED_LIMITS), ""][0]
    if_even = arms.visibility * (1 + arms.balance) / (2 * math.sqrt(max(arms.balance, 1e-9)))
    is_uneven = arms.balance > 2 and if_even > ALIGNED_LIMITS[3] + 0.02
    return "balance" if figure == "visibility" and is_uneven else figure


def _off_axis_advice(rim: float, balance: float, visibility: float) -> str:
    least_rim, most_balance, least_visibility = OFF_AXIS_LIMITS
    if rim < least_rim:
        return (
            f"The reference falls to {rim:.0%} of its peak within the aperture. Centre it on the "
            "beam, or widen it."
        )
    if not 1 / most_balance <= balance <= most_balance:
        return (
            f"The beam's peak has {balance:.2g} times the reference's intensity. Turn the "
            "half-wave plate before the splitter, or dim the brighter arm, until they are alike."
        )
    if visibility < least_visibility:
        return (
            f"The visibility is only {visibility:.2f}. Make the two paths equally long and their "
            "polarizations equal. Look for vibration, and for a laser that runs on several modes."
        )
    return ""


def _leading(beam: Real, reference: Real) -> Real:
    """The arm that the ROI follows: the beam, unless it is blocked."""
    return beam if beam.max() > 0.02 * reference.max() else reference
