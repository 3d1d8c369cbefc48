"""A free-running view of the camera's whole sensor, and test patterns held on the panels."""

import logging
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from calibration.patterns import Pattern, pattern_frame, pattern_kinds
from calibration.spots import BLOCK_PX, VISIBLE_COUNTS, centroid
from drivers import Camera, DeviceInfo, Frame, Roi, Slm
from drivers.protocols import FULL_SCALE, GreyFrame, WatchedSlm
from labtm.arrays import Counts, Mask, Real
from labtm.config import Config
from labtm.devices.rig import Rig, with_retries
from labtm.errors import InputError
from labtm.optics.binning import block_means
from labtm.parameters.bench import BenchParameters
from labtm.parameters.calibration import Calibration, load_calibration, parameters_for
from labtm.parameters.layout import contains
from labtm.parts.sensors import sensor_class
from labtm.parts.sensors.pixels import SATURATED_COUNTS

log = logging.getLogger("labtm")

PICTURE_BLOCK_PX = 4
CENTRED_ROI_WIDTHS = 0.05
"""The spot counts as centred within this share of the ROI's width."""

# The automatic exposure keeps the peak between these shares of the range above the dark level.
_DIM, _AIM, _BRIGHT = 0.2, 0.5, 0.9
_LONGEST_S = 0.2
_IDLE_S = 0.05
_FRAMES_A_BACKGROUND = 10


@dataclass(frozen=True)
class ViewRequest:
    """The patterns and the exposure that are wanted now. A monitor asks before each frame.

    `patterns` is by panel; one that is left out shows what it does in a check frame. Without
    `exposure_s`, the exposure follows the light.
    """

    config: Config
    patterns: Mapping[str, Pattern] = field(default_factory=dict)
    exposure_s: float | None = None

    def pattern(self, panel: str) -> Pattern:
        kinds = pattern_kinds(panel, sensor_class(self.config).needs_reference)
        return self.patterns.get(panel) or Pattern(next(iter(kinds)))


@dataclass(frozen=True)
class SensorView:
    """One frame of the whole sensor, and where its light lies. Positions are (x, y) in pixels.

    `counts` [y, x] are means over squares of `PICTURE_BLOCK_PX`, and `saturated` marks the squares
    with saturated pixels. `roi` is the part that a run reads. `peak` is a share of full scale;
    lone hot pixels count neither there nor as saturated. `spot_px` is the light's centroid, or
    None without light. `counts_per_ms` is the mean within the ROI above the dark level. Both
    leave out an off-axis reference, unless the camera is open alone.
    """

    counts: Real
    saturated: Mask
    roi: Roi
    roi_is_calibrated: bool
    exposure_s: float
    peak: float
    spot_px: tuple[float, float] | None
    counts_per_ms: float
    roi_on_sensor: bool

    @property
    def offset_px(self) -> tuple[float, float] | None:
        """The spot's position relative to the ROI's middle."""
        if self.spot_px is None:
            return None
        x, y, width, height = self.roi
        return self.spot_px[0] - x - width / 2, self.spot_px[1] - y - height / 2

    @property
    def centred(self) -> bool:
        offset = self.offset_px
        return offset is not None and math.hypot(*offset) <= CENTRED_ROI_WIDTHS * self.roi.width

    @property
    def advice(self) -> str:
        """What to adjust first; empty if all is well."""
        if self.saturated.any():
            return "The camera is saturated. Shorten the exposure, or put a filter after the laser."
        if self.spot_px is None:
            return "No spot is seen. Check the laser, the shutter, SLM 1's pattern and the iris."
        if not self.roi_on_sensor:
            return "The ROI reaches past the sensor's edge. Steer the beam towards the middle."
        if not self.centred:
            other = "calibrate again" if self.roi_is_calibrated else "move the ROI onto it"
            return f"The spot is off the ROI's middle. Steer it there, or {other}."
        return ""


@dataclass(frozen=True)
class ShownPattern:
    """The grey frame that a panel holds while it is open alone."""

    panel: str
    pattern: Pattern
    frame: GreyFrame
    bit_depth: int


class SensorMonitor:
    """A monitor that reads the whole sensor. Given the rig, it also shows the requested patterns.

    Without the rig only the camera is open, and whatever light reaches it is shown. `calibration`
    is the one in use, if the bench is connected; otherwise the settings name it.
    """

    def __init__(
        self,
        camera: Camera,
        request: Callable[[], ViewRequest],
        rig: Rig | None = None,
        calibration: Calibration | None = None,
    ) -> None:
        self._camera, self._request, self._rig = camera, request, rig
        height, width = camera.sensor_shape
        self._whole = Roi(0, 0, width // 2 * 2, height // 2 * 2)
        identities = {"camera": camera.info} if rig is None else rig.devices.identities()
        self._known = _KnownBench(identities, camera.sensor_shape, calibration)
        self._shown: dict[str, tuple[Pattern, Config]] = {}
        self._background: tuple[float, Real] | None = None
        self._background_age = 0
        self._automatic_s = self._known.parameters(request().config).exposure_s
        if rig is None:
            camera.set_roi(self._whole)
        else:
            rig.set_window(self._whole)

    def read(self) -> SensorView:
        """Take one frame, after the panels have settled."""
        request = self._request()
        parameters = self._known.parameters(request.config)
        exposure_s = self._camera.set_exposure(request.exposure_s or self._automatic_s)
        sensor, reference = sensor_class(request.config), None
        off_axis = sensor.has_own_reference()
        if self._rig is not None:
            reference = self._reference_alone(self._rig, exposure_s) if off_axis else None
            self._show_patterns(self._rig, request, parameters)
        pixels = self._expose().pixels
        paired = without_hot_pixels(pixels, not sensor.needs_reference)
        peak, counts = int(paired.max()), block_means(pixels, PICTURE_BLOCK_PX)
        coarse = _coarse(sensor.envelope(counts, PICTURE_BLOCK_PX, request.config))
        dark = float(np.percentile(coarse, 5))
        self._follow_light(exposure_s, peak, dark)
        light = coarse - (dark if reference is None else _coarse(reference))
        x, y = centroid(light) if light.max() >= VISIBLE_COUNTS else (math.nan, math.nan)
        roi = parameters.window
        inside = pixels[max(roi.y, 0) : roi.y + roi.height, max(roi.x, 0) : roi.x + roi.width]
        if reference is not None and inside.size:
            left, top = (max(edge, 0) // PICTURE_BLOCK_PX for edge in roi[:2])
            rows, columns = (-(-size // PICTURE_BLOCK_PX) for size in inside.shape)
            dark = float(reference[top : top + rows, left : left + columns].mean())
        return SensorView(
            counts,
            _saturated_blocks(paired, peak, counts.shape),
            roi,
            self._known.has_measured("window"),
            exposure_s,
            peak / FULL_SCALE,
            None if math.isnan(x) else (x * BLOCK_PX, y * BLOCK_PX),
            (float(inside.mean()) - dark) / (exposure_s * 1e3) if inside.size else math.nan,
            contains(self._whole, roi),
        )

    def _reference_alone(self, rig: Rig, exposure_s: float) -> Real:
        """Its counts with SLM 1 flat. The pattern must give way for that, so it is done seldom."""
        self._background_age += 1
        stale = self._background_age > _FRAMES_A_BACKGROUND
        if self._background is None or self._background[0] != exposure_s or stale:
            rig.slm1.show(rig.slm1.flat)
            self._shown.pop("slm1", None)
            self._background = exposure_s, block_means(self._expose().pixels, PICTURE_BLOCK_PX)
            self._background_age = 0
        return self._background[1]

    def _show_patterns(self, rig: Rig, request: ViewRequest, parameters: BenchParameters) -> None:
        for name, panel in (("slm1", rig.slm1), ("slm2", rig.slm2)):
            if (wanted := (request.pattern(name), request.config)) != self._shown.get(name):
                panel.show(pattern_frame(wanted[0], name, request.config, parameters))
                self._shown[name] = wanted

    def _expose(self) -> Frame:
        """A frame of the whole sensor is the one most likely to be lost on a slow link."""
        return with_retries(self._camera.capture if self._rig is None else self._rig.expose)

    def _follow_light(self, exposure_s: float, peak: int, dark: float) -> None:
        share = max(peak - dark, 1) / max(FULL_SCALE - dark, 1)
        factor = 0.25 if peak >= SATURATED_COUNTS else 1 if _DIM < share < _BRIGHT else _AIM / share
        self._automatic_s = min(exposure_s * factor, _LONGEST_S)


class PatternMonitor:
    """A monitor that holds the requested test pattern on a panel that is open alone."""

    def __init__(self, slm: Slm, panel: str, request: Callable[[], ViewRequest]) -> None:
        self._slm, self._panel, self._request = slm, panel, request
        self._known = _KnownBench({panel: slm.info}, (0, 0))  # no pattern depends on the sensor
        self._shown: tuple[Pattern, Config] | None = None

    def read(self) -> ShownPattern | None:
        """Show the pattern if it has changed. Otherwise let a moment pass, and return None."""
        request = self._request()
        pattern, config = wanted = request.pattern(self._panel), request.config
        if wanted == self._shown:
            time.sleep(_IDLE_S)
            if isinstance(self._slm, WatchedSlm):
                self._slm.restore()
            return None
        frame = pattern_frame(pattern, self._panel, config, self._known.parameters(config))
        self._slm.show(frame)
        self._shown = wanted
        return ShownPattern(self._panel, pattern, frame, self._slm.bit_depth)


class _KnownBench:
    """The bench's parameters, from its calibration for as long as that holds.

    A bench is often aligned because its calibration has become wrong, so that is no error here.
    """

    def __init__(
        self,
        identities: Mapping[str, DeviceInfo],
        sensor_shape: tuple[int, int],
        in_use: Calibration | None = None,
    ) -> None:
        self._identities, self._sensor_shape, self._in_use = identities, sensor_shape, in_use
        self._calibration: Calibration | None = None
        self._config: Config | None = None

    def parameters(self, config: Config) -> BenchParameters:
        if config != self._config:
            self._calibration = self._valid_calibration(config)
            self._parameters = parameters_for(config, self._calibration, self._sensor_shape)
            self._config = config
        return self._parameters

    def has_measured(self, name: str) -> bool:
        return self._calibration is not None and name in self._calibration.values

    def _valid_calibration(self, config: Config) -> Calibration | None:
        named = config.calibration
        try:
            calibration = self._in_use or (load_calibration(named) if named else None)
            if calibration is not None:
                calibration.check(config, {**calibration.devices, **self._identities})
        except InputError as error:
            log.warning(
                "The calibration cannot be used, so the ROI and the patterns follow the settings "
                "alone. %s",
                error.cause,
            )
            return None
        return calibration


def without_hot_pixels(pixels: Counts, fine_fringes: bool) -> Counts:
    """The frame with each pixel limited by its neighbours, so that a lone one sets no peak."""
    if not fine_fringes:  # A hot pixel has no neighbour of its own polarizer that is as bright.
        return np.minimum(pixels[:, :-2], pixels[:, 2:])
    # Any four pixels in a row reach a fringe's crest, or come near it.
    crests = np.maximum(pixels[:, :-1], pixels[:, 1:])
    crests = np.maximum(crests[:, :-2], crests[:, 2:])
    return np.minimum(pixels[:, :-4], crests[:, 1:])


def _coarse(counts: Real) -> Real:
    return np.asarray(ndimage.median_filter(block_means(counts, BLOCK_PX // PICTURE_BLOCK_PX), 3))


def _saturated_blocks(paired: Counts, peak: int, shape: tuple[int, ...]) -> Mask:
    marked = np.zeros(shape, bool)
    if peak >= SATURATED_COUNTS:
        rows, columns = np.divmod(np.flatnonzero(paired >= SATURATED_COUNTS), paired.shape[1])
        marked[
            np.minimum(rows // PICTURE_BLOCK_PX, shape[0] - 1),
            np.minimum(columns // PICTURE_BLOCK_PX, shape[1] - 1),
        ] = True
    return marked
