"""Registration of SLM 2: the pixel at which the beam's axis meets it.

A lens on SLM 2 deflects the beam in proportion to the beam's distance from the lens's centre, and
ramps tell how a deflection moves the spot on the camera. Weak lenses find the beam anywhere on the
panel, and stronger ones refine that. Only the beam is lit, so the piston does not matter.
"""

import math

import numpy as np

from calibration.bench import GAUSSIAN, CalibrationBench, StepFailedError, StepMeasurement
from calibration.results import Curve, KeyFigure, LinePlot
from calibration.steps.settling import BLANK_SLM2
from labtm.arrays import Real
from labtm.optics.decoding import intensity

_RAMP_RAD_PER_WAIST = 2.0
_LENS_RAD_AT_WAIST = 0.5
_FINE_ROUNDS = 3
_MOST_SCATTER_WAISTS = 0.1


def register_slm2(bench: CalibrationBench) -> StepMeasurement:
    settings, geometry = bench.config.slm2, bench.geometry
    extents, pitch_m = np.array([settings.width_px, settings.height_px]), settings.pitch_um * 1e-6
    waist_px = geometry.waist_m / pitch_m
    columns, rows = np.arange(extents[0]) + 0.5, np.arange(extents[1])[:, None] + 0.5
    unlit = bench.measure(None, reference=False, frames=2)
    bench.send(GAUSSIAN, reference=False)

    slope = _RAMP_RAD_PER_WAIST / waist_px
    shifts = np.transpose([_shift_m(bench, slope * ramp, unlit) for ramp in (columns, rows)])
    expected_m = slope / pitch_m / geometry.wavenumber * geometry.second_leg_m
    if np.linalg.svd(shifts, compute_uv=False).min() < 0.1 * expected_m:
        bench.restore()
        raise StepFailedError("Phase ramps on SLM 2 do not deflect the beam.", BLANK_SLM2)

    # A lens's strength is in radians per pixel², so it gives a slope of strength × distance.
    strongest = 2 * _LENS_RAD_AT_WAIST / waist_px**2
    coarse = np.geomspace(min(2 * slope / extents.max(), strongest), strongest, 2, endpoint=False)
    centre, found = extents / 2, []
    for strength in (*coarse, *[strongest] * _FINE_ROUNDS):
        lens = strength / 2 * ((columns - centre[0]) ** 2 + (rows - centre[1]) ** 2)
        centre = centre + np.linalg.solve(shifts, _shift_m(bench, lens, unlit)) * slope / strength
        found.append(centre)
    bench.restore()

    fine = np.array(found[-_FINE_ROUNDS:])
    x, y = (round(value) for value in fine.mean(axis=0))
    offsets = np.array(found) - settings.beam_centre
    curves = tuple(
        Curve(name, np.arange(1.0, len(found) + 1), offsets[:, i]) for i, name in enumerate("xy")
    )
    pictures = (LinePlot("The beam on SLM 2", "round", "offset from the settings (px)", curves),)
    text = f"The beam meets SLM 2 at pixel ({x}, {y})."
    figure = KeyFigure(math.dist((x, y), settings.beam_centre), "px from the settings", text)
    if min(x, y, *(extents - (x, y))) < geometry.transmit_aperture_m / 2 / pitch_m:
        advice = (
            "The beam spills over SLM 2's edge. Steer the beam, or slide the panel, until the beam "
            "is in the middle."
        )
        raise StepFailedError(figure, advice, pictures)
    if fine.std(axis=0).max() > _MOST_SCATTER_WAISTS * waist_px:
        advice = (
            "The beam's position changes from one measurement to the next. Shield the path from "
            "draughts, and tighten the mounts of the laser and the steering mirrors."
        )
        raise StepFailedError(figure, advice, pictures)
    bench.adopt(slm2_centre=(x, y))
    return StepMeasurement(figure, pictures)


def _shift_m(bench: CalibrationBench, phase: Real, unlit: Real) -> Real:
    """By how much (x, y) a phase on SLM 2 moves the spot: half the way from its negative's."""
    centroids = []
    for sign in (1, -1):
        # Half a turn apart, the beam's fringes with SLM 2's unmodulated light cancel.
        image = np.zeros(bench.inside.shape)
        for offset in (0, math.pi):
            bench.show_phase(sign * phase.astype(np.float32) + offset)
            image += intensity(bench.counts() - unlit)
        centroids.append([image.sum(axis) @ bench.cells.axis / image.sum() for axis in (0, 1)])
    return np.asarray(np.subtract(centroids[0], centroids[1]) / 2)
