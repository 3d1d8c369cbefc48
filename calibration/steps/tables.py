"""Each panel's phase at each grey level, measured against the reference arm."""

from collections.abc import Callable

import numpy as np
from scipy import interpolate, ndimage, optimize

from calibration.bench import GAUSSIAN, CalibrationBench, StepFailedError, StepMeasurement
from calibration.pictures import response_plot
from calibration.results import Curve, KeyFigure
from calibration.steps.settling import BLANK_SLM2
from labtm.arrays import Complex, Integers, Mask, Real, power
from labtm.optics.geometry import Grid
from labtm.parameters.layout import (
    LEAST_PHASE_RANGE_RAD,
    VIDEO_LEVELS,
    short_range_cost,
    short_range_warnings,
)

_SLM1_GREYS, _SLM2_GREYS, _MOST_SLM2_GREYS = 64, 52, 120
# Under more jitter than this, SLM 2 is measured at more grey levels, which smoothing averages.
_HARMLESS_JITTER_RAD = 0.06
_GOLDEN = (5**0.5 - 1) / 2
_ANCHOR_EVERY = 6
_MOST_SCATTER_RAD, _GOOD_SCATTER_RAD = 0.4, 0.15


def measure_slm1(bench: CalibrationBench) -> StepMeasurement:
    """A grating of greys m and g sends e^{iφ(g)} − e^{iφ(m)} into the first order.

    One half of the grating goes through all g while the other stays as it is. The ratio of the two
    halves' fields comes from a single frame, so neither the piston nor the laser's power matters.
    """
    greys = spread_greys(_SLM1_GREYS, bench.config.slm1.bit_depth)
    alone = bench.measure(None, reference=True, frames=4)
    rows, columns, stepped = _grating(bench)
    left = columns < bench.config.slm1.beam_centre[0]
    middle = round(0.45 * greys[-1])

    def grating(left_grey: int, right_grey: int) -> Complex:
        bench.draw(None)
        frame, seen = bench.encoder.canvas.frame, []
        for high in stepped:
            frame[rows, columns] = np.where(high, np.where(left, left_grey, right_grey), middle)
            bench.rig.slm1.show(frame)
            seen.append(bench.counts() - alone)
        return bench.coarsen(bench.decode(np.array(seen))).ravel()

    candidates = {int(grey): grating(int(grey), middle) for grey in greys[:: len(greys) // 5]}
    fixed = max(candidates, key=lambda grey: power(candidates[grey]))
    solver = np.linalg.pinv(np.c_[candidates[fixed], grating(middle, fixed)])
    steady, changing = solver @ np.transpose([grating(fixed, int(grey)) for grey in greys])
    points = changing / steady
    # The points lie on a circle through zero: |z|² = 2·Re(z·centre*).
    x, y = np.linalg.lstsq(np.c_[points.real, points.imag], np.abs(points) ** 2 / 2)[0]
    response, _, measurement = _judge(1, greys, 1 - points / complex(x, y), 0)
    bench.adopt(slm1_response=response)
    return measurement


def measure_slm2(bench: CalibrationBench) -> StepMeasurement:
    """A uniform grey on SLM 2 shifts the phase of the beam, and not that of the reference."""
    wanted = _SLM2_GREYS * max(bench.jitter_rad / _HARMLESS_JITTER_RAD, 1) ** 2
    greys = spread_greys(min(round(wanted), _MOST_SLM2_GREYS), bench.config.slm2.bit_depth)

    def uniform(grey: int) -> Complex:
        bench.rig.slm2.show(np.full_like(bench.screen.flat, grey))
        return bench.coarsen(bench.fringes(GAUSSIAN))

    points = _sweep(greys, uniform, bench.jitter_rad)
    response, scatter_rad, measurement = _judge(2, greys, points, bench.jitter_rad)
    bench.measurements["slm2_phase_error_rad"] = scatter_rad / len(greys) ** 0.5
    bench.adopt(slm2_response=response)
    return measurement


def spread_greys(count: int, bit_depth: int) -> Integers:
    """Evenly spaced grey levels, from the lowest to the highest."""
    return np.unique(np.rint(np.linspace(0, 2**bit_depth - 1, count)).astype(int))


def scrambled_order(count: int) -> Integers:
    """An order in which to measure grey levels, such that neighbours lie far apart in time.

    A drift then becomes scatter, which smoothing removes, and not a false bend.
    """
    return np.argsort(np.arange(count) * _GOLDEN % 1)


def _grating(bench: CalibrationBench) -> tuple[Integers, Integers, Mask]:
    """The rows and columns of a disc too small to focus, and where a binary carrier is high.

    The last has a row for each of the sensor's phase steps, which shift the carrier.
    """
    slm1, geometry = bench.config.slm1, bench.geometry
    radius_m = min(
        geometry.waist_m,
        geometry.transmit_aperture_m / 2.1,
        np.sqrt(geometry.wavelength_m * geometry.length_m / 3),
    )
    grid = Grid.covering(2 * radius_m, slm1.pitch_um * 1e-6)
    y, x = np.array(np.nonzero(grid.radius <= radius_m)) - grid.size // 2
    along_x, along_y = slm1.carrier(1)
    shifts = bench.parameters.order * np.angle(bench.phase_steps)[:, None] / (2 * np.pi)
    high = (along_x * x + along_y * y + shifts + 1e-6) % 1 < 0.5
    return y + slm1.beam_centre[1], x + slm1.beam_centre[0], high


def _sweep(greys: Integers, measure: Callable[[int], Complex], jitter_rad: float) -> Complex:
    """One complex amplitude for each grey level, less the piston's drift.

    Level 0 is measured again and again as an anchor, which follows the drift.
    """
    order, first = scrambled_order(len(greys)), measure(0)
    places, anchors, points = [-0.5], [complex(power(first))], []
    for place, grey in enumerate(greys[order]):
        points.append(np.vdot(first, measure(int(grey))))
        if (place + 1) % _ANCHOR_EVERY == 0 or place == len(greys) - 1:
            places.append(place + 0.5)
            anchors.append(complex(np.vdot(first, measure(0))))
    # The anchors jitter too, so the more they do, the more of them are averaged.
    steady = ndimage.gaussian_filter1d(anchors, 0.01 + 2 * jitter_rad, mode="nearest")
    piston = np.interp(np.arange(len(greys)), places, np.unwrap(np.angle(steady)))
    return np.asarray(points * np.exp(-1j * piston))[np.argsort(order)]


def _judge(
    panel: int, greys: Integers, points: Complex, jitter_rad: float
) -> tuple[Real, float, StepMeasurement]:
    """A smooth, monotonic response through the phases of `points`, unless they rule one out.

    Also returns by how many radians they scatter about it. `jitter_rad` of that is expected.
    """
    # Single points may be too noisy to unwrap, so their running mean shows the way.
    guide = np.unwrap(np.angle(ndimage.gaussian_filter1d(points, len(points) / 40, mode="nearest")))
    phases = guide + np.angle(points * np.exp(-1j * guide))
    levels = np.arange(greys[-1] + 1)
    smooth = interpolate.make_smoothing_spline(greys / greys[-1], phases)(levels / greys[-1])
    response = optimize.isotonic_regression(smooth, increasing=smooth[-1] > smooth[0]).x
    phases, response = phases - response[0], response - response[0]
    reach, scatter = float(abs(response[-1])), float(np.std(phases - response[greys]))
    pictures = (response_plot(panel, response, Curve("measured", greys * 1.0, phases, True)),)
    text = f"The phase {'rises' if response[-1] > 0 else 'falls'} by {reach / np.pi:.2f}π"
    if reach >= 2 * np.pi:
        text += (
            f", and reaches 2π at grey level {np.interp(2 * np.pi, np.abs(response), levels):.0f}"
        )
    elif panel == 2 and reach > 0:
        text += f", so {short_range_cost(response):.1%} of the light gets a wrong phase"
    figure = KeyFigure(reach / np.pi, "π", f"{text}. The points scatter by {scatter:.3f} rad.")
    noisy = (
        f"The phase of SLM {panel} does not follow the grey level smoothly. Switch off night "
        "light, HDR, colour profiles and video levels of 16–235 on its display, and shield the "
        "interferometer from draughts."
    )
    if scatter > _MOST_SCATTER_RAD + jitter_rad:
        raise StepFailedError(figure, noisy, pictures)
    if reach < LEAST_PHASE_RANGE_RAD[panel]:
        short = (
            f"SLM {panel} has too little phase range, and needs "
            f"{LEAST_PHASE_RANGE_RAD[panel] / np.pi:.3g}π. Load its maker's table or voltages for "
            "this wavelength, and polarize the light along the axis of its liquid crystal (its "
            f"director). {VIDEO_LEVELS}"
        )
        raise StepFailedError(figure, BLANK_SLM2 if panel == 2 and reach < 0.5 else short, pictures)
    cautions = [noisy] * (scatter > _GOOD_SCATTER_RAD + jitter_rad)
    if panel == 2:
        cautions += short_range_warnings(response)
    spoils = ("reference",) if panel == 1 else ("reflectance",)
    return response, scatter, StepMeasurement(figure, pictures, " ".join(cautions), spoils)
