"""Exposure, dark frame and the camera's linearity."""

import math

import numpy as np

from calibration.bench import GAUSSIAN, CalibrationBench, StepFailedError, StepMeasurement
from calibration.pictures import cell_image
from calibration.results import KeyFigure
from calibration.spots import LONGEST_EXPOSURE_S
from calibration.steps.beam import NO_LIGHT, PATIENT_S
from drivers.protocols import FULL_SCALE
from drivers.settings import MONITOR_DRIVERS
from labtm.arrays import Integers, Real
from labtm.config.devices import DEFAULT_EXPOSURE_S
from labtm.optics.binning import block_means
from labtm.optics.propagation import vacuum_gaussian
from labtm.parts.media import medium_class

# The vacuum fringes peak at this share of the range; turbulence focuses light to four times that.
_TARGET_SHARE = 0.24
_LEAST_SHARE, _DIM_SHARE, _BRIGHT_SHARE, _MOST_SHARE = 0.02, 0.08, 0.5, 0.8
_HOT_COUNTS = 30
_MOST_HOT_SHARE = 0.01
_DARK_FRAMES = 4
_SPOT_PIXELS = 4  # Fewer bright pixels may be hot ones that flicker.
# How far the camera's gamma may lie from 1.
_GOOD_GAMMA_ERROR, _MOST_GAMMA_ERROR = 0.03, 0.08
_MAKE_LINEAR = (
    "In the camera's own software, switch off gamma, any look-up table, HDR, and automatic gain "
    "and exposure. If they are off, check that the laser's power is steady."
)


def set_exposure(bench: CalibrationBench) -> StepMeasurement:
    camera, stated_ms = bench.rig.devices.camera, bench.config.camera.exposure_ms
    if "slm1_settle_s" not in bench.measured:
        bench.rig.slm1.settle_s = max(bench.rig.slm1.settle_s, PATIENT_S)
    share, arms = fill_range(bench)
    exposure_s = camera.exposure_s
    picture = cell_image(
        "Light of both arms" if bench.sensor.has_reference else "The beam's light",
        block_means(arms, 2),
        "counts",
        bench.cells,
    )
    if share > _MOST_SHARE:
        raise StepFailedError(
            KeyFigure(
                exposure_s * 1e3, "ms", f"The camera is saturated at {exposure_s * 1e3:.3g} ms."
            ),
            _too_bright(stated_ms),
            (picture,),
        )
    pattern = "fringes" if bench.sensor.has_reference else "spots"
    text = f"The Gaussian's {pattern} peak at {share:.0%} of the camera's range."
    if share < _LEAST_SHARE:
        advice = NO_LIGHT if share < 0.1 * _LEAST_SHARE and not stated_ms else _too_dim(stated_ms)
        raise StepFailedError(KeyFigure(exposure_s * 1e3, "ms", text), advice, (picture,))

    bench.send(None, reference=False)
    changed = exposure_s != bench.parameters.exposure_s
    dark = _dark_frame(bench)
    hot = _hot_pixels(bench, dark)
    bench.adopt(exposure_s=exposure_s, hot_pixels=hot)
    text += f" The dark level is {np.median(dark):.0f} counts, with {len(hot)} hot pixels."
    dark_picture = cell_image("Dark frame", block_means(dark, 2), "counts", bench.cells)
    bench.measurements["camera_gamma"] = gamma = _measure_gamma(bench)
    if abs(gamma - 1) > _MOST_GAMMA_ERROR:
        raise StepFailedError(KeyFigure(gamma, "gamma", _not_linear(gamma)), _MAKE_LINEAR)
    return StepMeasurement(
        KeyFigure(exposure_s * 1e3, "ms", f"{text} The camera's gamma is {gamma:.2f}."),
        (picture, dark_picture),
        exposure_advice(bench, share),
        ("reference",) * changed,
    )


def _dark_frame(bench: CalibrationBench) -> Real:
    """A reference that does not come from SLM 1 goes out only with the laser."""
    if blocks_laser := bench.sensor.has_own_reference():
        bench.rig.set_light(False)
    dark: Real = np.mean([bench.expose().pixels for _ in range(_DARK_FRAMES)], axis=0)
    if blocks_laser:
        bench.rig.set_light(True)
        bench.adopt(
            dark=np.full((2, 2), np.median(dark)), exposure_s=bench.rig.devices.camera.exposure_s
        )
    return dark


def fill_range(bench: CalibrationBench) -> tuple[float, Real]:
    """Set the camera's exposure, unless the settings state one; return `_fringe_peak` there."""
    camera = bench.rig.devices.camera
    # Without SLM 1's table the light may be off by half, so round to the nearest period.
    slack = 0.3 if "slm1_response" in bench.measured or bench.config.slm1.has_mirrors else 0.5
    target = _TARGET_SHARE * medium_class(bench.config).exposure_share
    share, arms = _fringe_peak(bench)
    for _ in range(8 if bench.config.camera.exposure_ms is None else 0):
        before_s = camera.exposure_s
        wanted_s = before_s * (1 / 16 if math.isinf(share) else target / max(share, 1e-3))
        if math.isclose(
            camera.set_exposure(_whole_periods(wanted_s, slack)), before_s, rel_tol=0.1
        ):
            camera.set_exposure(before_s)
            break
        share, arms = _fringe_peak(bench)
    return share, arms


def _fringe_peak(bench: CalibrationBench) -> tuple[float, Real]:
    """The share of the range that evenly divided arms would reach in phase, and their light."""
    mosaics = []
    for beam, reference in ((None, False), (GAUSSIAN, False), (None, True)):
        bench.send(beam, reference)
        mosaics.append(bench.expose().pixels.astype(np.float32))
    unlit, beam_alone, reference_alone = mosaics
    arms = beam_alone + reference_alone - 2 * unlit
    if not bench.sensor.has_reference:  # Spots are too small for the blocks below.
        clipped = np.count_nonzero((beam_alone > 0.9 * FULL_SCALE) & (arms > 0.1 * FULL_SCALE))
        peak = float(np.partition(arms, -_SPOT_PIXELS, None)[-_SPOT_PIXELS])
        full = clipped >= _SPOT_PIXELS or np.median(unlit) > 0.9 * FULL_SCALE
        return math.inf if full else peak / (FULL_SCALE - float(np.median(unlit))), arms
    block = 2 * max(1, bench.cells.size // 40)
    if max(block_means(mosaic, block).max() for mosaic in mosaics) > 0.9 * FULL_SCALE:
        return math.inf, arms
    if not bench.sensor.needs_reference:  # It is in all three frames.
        peaks = (max(block_means(image, block).max(), 0) for image in (arms, unlit))
        return float(sum(map(math.sqrt, peaks)) ** 2 / FULL_SCALE), arms
    # From the power, because until SLM 1 has its table the spots are broader or sharper than due.
    model = np.abs(vacuum_gaussian(bench.geometry, bench.cells)) ** 2
    peak = arms.mean() * model.max() / model.mean()
    return 2 * float(peak / (FULL_SCALE - np.median(unlit))), arms


def _measure_gamma(bench: CalibrationBench) -> float:
    """The power of the light that the camera's counts go with, from the beam at three exposures.

    Only differences between the exposures are used, so neither the dark level nor a constant error
    of the exposure matters. The frames go there and back, so the laser's drift cancels.
    """
    camera = bench.rig.devices.camera
    bench.send(
        None if bench.sensor.has_own_reference() else GAUSSIAN, reference=False
    )  # no fringes

    def take(exposure_s: float) -> tuple[float, Real]:
        return camera.set_exposure(exposure_s), bench.expose().pixels.astype(np.float32)

    longest_s, first = take(min(9 * camera.exposure_s, LONGEST_EXPOSURE_S))
    if np.median(first) > 0.7 * FULL_SCALE:  # Room light leaves no room for a longer exposure.
        longest_s, first = take(longest_s / 9)
    times_s, frames = zip(*(take(longest_s / part) for part in (3, 9, 9, 3, 1)), strict=True)
    bench.restore()
    long, middle, short = first + frames[4], frames[0] + frames[3], frames[1] + frames[2]
    unsaturated = np.maximum(first, frames[4]) < 0.9 * FULL_SCALE
    rise = (long - short) * unsaturated
    bright = rise > np.quantile(rise, 0.999) / 3
    if not (times_s[1] < times_s[0] < longest_s and (middle - short)[bright].sum() > 0):
        raise StepFailedError(
            "The camera's counts do not rise with its exposure, so its linearity is unknown.",
            _MAKE_LINEAR,
        )
    gammas = np.linspace(0.1, 4, 400)
    at_short, at_middle, at_long = np.power.outer([times_s[1], times_s[0], longest_s], gammas)
    ratio = (long - middle)[bright].sum() / (middle - short)[bright].sum()
    return float(np.interp(ratio, (at_long - at_middle) / (at_middle - at_short), gammas))


def _not_linear(gamma: float) -> str:
    return f"The camera is not linear: its response to light has a gamma of about {gamma:.2f}."


def _whole_periods(exposure_s: float, slack: float) -> float:
    """Panels flicker at their frame rate, which whole periods of it average out."""
    periods = math.floor(min(exposure_s, LONGEST_EXPOSURE_S) / DEFAULT_EXPOSURE_S + slack)
    return periods * DEFAULT_EXPOSURE_S if periods else exposure_s


def _hot_pixels(bench: CalibrationBench, dark: Real) -> Integers:
    # Stray light may be polarized, so each of the four polarizers has its own usual level.
    usual = [[np.median(dark[y::2, x::2]) for x in (0, 1)] for y in (0, 1)]
    excess = dark - np.tile(usual, bench.inside.shape)
    rows, columns = np.nonzero(excess > max(_HOT_COUNTS, 10 * np.median(np.abs(excess))))
    if len(rows) > _MOST_HOT_SHARE * dark.size:
        raise StepFailedError(
            f"{len(rows) / dark.size:.0%} of the pixels are bright without any hologram.",
            "Stray light reaches the camera. Close the 4f filter's iris until it blocks SLM 1's "
            "zeroth order, and shield the camera from the room.",
            (cell_image("Dark frame", block_means(dark, 2), "counts", bench.cells),),
        )
    window = bench.parameters.window
    return np.column_stack([columns + window.x, rows + window.y]).astype(np.int64)


def exposure_advice(bench: CalibrationBench, share: float) -> str:
    """What to adjust, if the vacuum fringes peak at this share of the camera's range."""
    stated_ms, exposure_s = bench.config.camera.exposure_ms, bench.parameters.exposure_s
    cautions, usual = [], medium_class(bench.config).exposure_share
    if abs((gamma := bench.measurements.get("camera_gamma", 1)) - 1) > _GOOD_GAMMA_ERROR:
        cautions.append(
            f"{_not_linear(gamma)} That raises the systematic error, and makes the measured "
            f"optical path less accurate. {_MAKE_LINEAR}"
        )
    if share > _BRIGHT_SHARE:
        cautions.append(f"Turbulence will saturate some frames. {_too_bright(stated_ms)}")
    if share < _DIM_SHARE * usual:
        cautions.append(f"The fields will be noisy. {_too_dim(stated_ms)}")
    slm1 = bench.config.slm1  # A DMD that is no monitor holds its mirrors still.
    flickers = bench.config.has_slm2 or not slm1.has_mirrors or slm1.driver in MONITOR_DRIVERS
    if flickers and stated_ms is None and exposure_s < 0.9 * DEFAULT_EXPOSURE_S * usual:
        cautions.append(
            "The exposure is shorter than one refresh of a panel, so the panel's flicker is not "
            "averaged out. A filter of optical density "
            f"{math.log10(DEFAULT_EXPOSURE_S / exposure_s):.1f} after the laser would allow a long "
            "enough exposure."
        )
    return " ".join(cautions)


def _too_bright(stated_ms: float | None) -> str:
    shorten = "Shorten camera.exposure_ms or leave it out, or put" if stated_ms else "Put"
    return f"{shorten} a neutral-density filter after the laser."


def _too_dim(stated_ms: float | None) -> str:
    lengthen = "Lengthen camera.exposure_ms or leave it out, or take" if stated_ms else "Take"
    return f"{lengthen} filters out of the beam, and centre the 4f iris on the first order."
