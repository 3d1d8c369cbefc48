"""What SLM 2 does besides shifting the phase: its reflectance, and its effect on polarization.

Over the grey levels, an ideal panel's complex reflection runs round a circle about zero. Light that
the panel's front face reflects is unmodulated, and moves the circle's centre. A loss that follows
the phase moves the centre too, and also dents the circle a little.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import interpolate, special

from calibration.bench import GAUSSIAN, CalibrationBench, StepMeasurement
from calibration.pictures import reflectance_plot
from calibration.results import Curve, KeyFigure
from calibration.sagnac import smooth
from calibration.steps.tables import scrambled_order, spread_greys
from labtm.arrays import Complex, Integers, Real
from labtm.optics.binning import block_means
from labtm.optics.decoding import intensity
from labtm.parameters.accuracy import screen_strength

_GREYS, _ANCHOR_EVERY = 48, 4
# A smaller change of amplitude over the grey levels cannot matter to `delivered`.
_LEAST_LOSS = 0.002
_GOOD_UNMODULATED, _GOOD_SWING, _GOOD_AXIS_DEG = 0.01, 0.2, 2.5


class ReflectionCircle(NamedTuple):
    """SLM 2's complex reflection, split into its parts.

    `power` is that of the modulated light at its best grey level, plus that of the unmodulated
    light. `unmodulated` is a share of that power, and `loss` the share of its power that the
    modulated light loses at its worst grey level.
    """

    power: float
    unmodulated: float
    loss: float


def measure_reflectance(bench: CalibrationBench) -> StepMeasurement:
    response = bench.parameters.slm2_response
    greys = spread_greys(_GREYS, bench.config.slm2.bit_depth)
    unlit = bench.measure(None, reference=False, frames=2)
    powers, polarizations = _sweep(bench, greys, unlit)
    places = np.arange(response.size) / greys[-1]
    table = np.maximum(interpolate.make_smoothing_spline(greys / greys[-1], powers)(places), 0)
    phasors = np.exp(1j * response[greys])
    circle = fit_reflection_circle(
        np.sqrt(np.maximum(powers, 0)) * phasors,
        bench.measurements.get("slm2_phase_error_rad", 0.01),
    )
    reflectance = table / table.max()

    # A director at an angle α turns sin α·cos α of the beam's field into the other polarization.
    harmonics = np.c_[np.ones_like(phasors), phasors, phasors.conj()]
    mixing = abs(np.linalg.lstsq(harmonics, polarizations / circle.power)[0][1])
    axis_deg = math.degrees(math.asin(min(2 * mixing, 1))) / 2
    bench.measurements |= {
        "unmodulated_share": circle.unmodulated,
        "reference_modulation": bench.sensor.needs_reference
        and _reference_modulation(bench, unlit),
    }
    bench.adopt(slm2_reflectance=reflectance, slm2_mixing=float(mixing))

    strength = screen_strength(bench.config, response, reflectance)
    text = (
        f"SLM 2's worst grey level reflects {reflectance.min():.0%} as much as its best, and "
        f"{circle.unmodulated:.1%} of the light stays unmodulated. Its turbulence has "
        f"{strength:.0%} of the strength asked for."
    )
    if bench.sensor.sees_polarization:
        text += (
            f" Its liquid crystal's axis (director) lies {axis_deg:.1f}° off the beam's "
            "polarization."
        )
    measured = Curve("measured", greys * 1.0, powers / table.max(), points=True)
    return StepMeasurement(
        KeyFigure(100 * circle.unmodulated, "% unmodulated", text),
        (reflectance_plot(reflectance, measured),),
        " ".join(_advice(circle, strength, axis_deg)),
        spoils=("reference", "modes"),
    )


def fit_reflection_circle(reflections: Complex, phase_error_rad: float) -> ReflectionCircle:
    """Split the complex reflections of evenly spaced grey levels into modulated and other light.

    An amplitude 1 + d·cos φ and unmodulated light of amplitude d both move the circle's centre by
    d. Only the first dents it, by d²/4 twice a turn. Where noise hides so small a dent, all sizes
    of d up to the whole offset remain possible. Each factor of two is then taken to be equally
    likely, and the geometric mean is used.

    `phase_error_rad` is the standard error of the mean of the reflections' phases.
    """
    x, y = reflections.real, reflections.imag
    fit = np.linalg.lstsq(np.c_[2 * x, 2 * y, np.ones_like(x)], np.abs(reflections) ** 2)[0]
    about_centre = reflections - complex(fit[0], fit[1])
    radius = float(np.abs(about_centre).mean())
    offset = math.hypot(fit[0], fit[1]) / radius

    angles, radii = np.angle(about_centre), np.abs(about_centre) / radius
    waves = [part(n * angles) for n in (2, 1) for part in (np.cos, np.sin)]
    design = np.column_stack([*waves, np.ones_like(angles)])
    solver = np.linalg.pinv(design)
    harmonics = solver @ radii
    by_phase = offset * phase_error_rad * math.sqrt(len(radii) / 2)
    scatter = math.hypot(np.std(radii - design @ harmonics), by_phase, 1e-6)
    dent, dent_error = math.hypot(*harmonics[:2]), scatter * np.linalg.norm(solver[:2]) / 2**0.5

    swings = np.geomspace(min(_LEAST_LOSS, offset / 2), offset, 400)
    # The measured dent is the length of a noisy vector, so it follows Rice's distribution.
    expected, seen = swings**2 / 4 / dent_error, dent / dent_error
    surprise = (expected - seen) ** 2 / 2 - np.log(special.i0e(expected * seen))
    likelihood = np.exp(surprise.min() - surprise)
    swing = math.exp(np.average(np.log(swings), weights=likelihood))
    total = (1 + swing) ** 2 + (offset - swing) ** 2
    loss = 1 - ((1 - swing) / (1 + swing)) ** 2
    return ReflectionCircle(radius**2 * total, (offset - swing) ** 2 / total, loss)


def _sweep(bench: CalibrationBench, greys: Integers, unlit: Real) -> tuple[Real, Complex]:
    """The power of the beam alone at each grey level, and the analyser's output for it.

    Both are relative to the power at one grey level, which is measured again and again to follow
    the laser.
    """
    bench.send(GAUSSIAN, reference=False)

    def light(grey: int) -> tuple[Real, Complex]:
        bench.rig.slm2.show(np.full_like(bench.screen.flat, grey))
        mosaic = bench.counts() - unlit
        power = intensity(mosaic) * bench.inside
        return power, bench.decode(mosaic) if bench.sensor.sees_polarization else 0j * power

    anchor_grey = int(greys[-1]) // 2
    pattern = smooth(light(anchor_grey)[0], bench.cells).real

    def totals(grey: int) -> Complex:
        return np.array([np.sum(image * pattern, dtype=complex) for image in light(grey)])

    order, places, anchors, seen = scrambled_order(len(greys)), [-0.5], [totals(anchor_grey)], []
    for place, grey in enumerate(greys[order]):
        seen.append(totals(int(grey)))
        if (place + 1) % _ANCHOR_EVERY == 0 or place == len(greys) - 1:
            places.append(place + 0.5)
            anchors.append(totals(anchor_grey))
    bench.restore()
    laser = np.interp(np.arange(len(greys)), places, np.real(anchors)[:, 0])
    relative = (np.array(seen) / laser[:, None])[np.argsort(order)]
    return relative[:, 0].real, relative[:, 1]


def _reference_modulation(bench: CalibrationBench, unlit: Real) -> float:
    """How strongly a gentle ripple on SLM 2 bends the reference, as a share of the beam's bend."""
    period_px = 3 * bench.geometry.waist_m / (bench.config.slm2.pitch_um * 1e-6)
    ripple = 0.5 * np.sin(2 * np.pi * np.arange(bench.config.slm2.width_px) / period_px)
    # Behind one polarizer the leak interferes with the reference, which half a turn undoes.
    bends, offsets = [], (0.0,) if bench.sensor.sees_polarization else (0.0, math.pi)
    for beam, reference in ((GAUSSIAN, False), (None, True)):
        images = []
        for sign in (1, -1):
            seen = []
            for offset in offsets:
                bench.show_phase(sign * ripple + offset)
                seen.append(bench.measure(beam, reference))
            image = np.mean(seen, axis=0) - unlit
            image = block_means(image, 2 * max(1, bench.cells.size // 20))
            images.append(image / image.sum())
        bends.append((images[0] - images[1]).ravel())
    bench.restore()
    return float(abs(bends[0] @ bends[1]) / (bends[0] @ bends[0]))


def _advice(circle: ReflectionCircle, strength: float, axis_deg: float) -> list[str]:
    advice = []
    if circle.unmodulated > _GOOD_UNMODULATED:
        advice.append(
            f"SLM 2 leaves {circle.unmodulated:.1%} of the light unmodulated, so its turbulence "
            f"has {strength:.0%} of the strength asked for. That light comes from the panel's "
            "front face: use a panel that is coated for this wavelength."
        )
    if circle.loss > _GOOD_SWING:
        advice.append(
            f"SLM 2's reflectance dips by {circle.loss:.0%} at some grey levels, and `delivered` "
            "includes that loss. Bring the beam nearer to normal incidence, or use another panel."
        )
    if axis_deg > _GOOD_AXIS_DEG:
        advice.append(
            f"The axis of SLM 2's liquid crystal (its director) lies {axis_deg:.1f}° off the "
            "beam's polarization, so it mixes beam and reference, and η is less accurate. Turn SLM "
            "2 about the beam, or put a half-wave plate before it."
        )
    return advice
