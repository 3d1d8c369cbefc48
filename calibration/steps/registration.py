"""Registration of SLM 2: the pixel at which the beam's axis meets it.

A phase ramp k·(x − x₀) shifts the beam's mean phase by k·(centre − x₀), whichever way the camera
is turned. Gentle ramps find the centre without ambiguity, and steep ones refine it.
"""

import math

import numpy as np

from calibration.bench import GAUSSIAN, CalibrationBench, StepFailedError, StepMeasurement
from calibration.results import Curve, Figure, LinePlot
from calibration.steps.settling import BLANK_SLM2
from labtm.arrays import Real, power
from labtm.optics.decoding import inverse_reference
from labtm.optics.propagation import vacuum_gaussian

_FINEST_RAD_A_WAIST = 2.0
_FINE_ROUNDS = 3
_MOST_SCATTER_WAISTS = 0.1


def register_slm2(bench: CalibrationBench) -> StepMeasurement:
    settings = bench.config.slm2
    extents = np.array([settings.width_px, settings.height_px])
    waist_px = bench.geometry.waist_m / (settings.pitch_um * 1e-6)
    finest = _FINEST_RAD_A_WAIST / waist_px
    coarse = np.geomspace(min(np.pi / extents.max(), finest), finest, 3, endpoint=False)
    centre, found, likeness = extents / 2, [], 1.0
    for slope in (*coarse, *[finest] * _FINE_ROUNDS):
        (x, along_x), (y, along_y) = (_offset(bench, axis, centre, slope) for axis in (0, 1))
        centre, likeness = centre + np.array([x, y]), max(along_x, along_y)
        found.append(centre)
    bench.restore()
    if likeness > 0.8:
        raise StepFailedError("Phase ramps on SLM 2 do not deflect the beam.", BLANK_SLM2)

    fine = np.array(found[-_FINE_ROUNDS:])
    x, y = (round(value) for value in fine.mean(axis=0))
    offsets = np.array(found) - settings.beam_centre
    curves = tuple(
        Curve(name, np.arange(1.0, len(found) + 1), offsets[:, i]) for i, name in enumerate("xy")
    )
    pictures = (LinePlot("The beam on SLM 2", "round", "offset from the settings (px)", curves),)
    text = f"The beam meets SLM 2 at pixel ({x}, {y})."
    figure = Figure(math.dist((x, y), settings.beam_centre), "px from the settings", text)
    if fine.std(axis=0).max() > _MOST_SCATTER_WAISTS * waist_px:
        advice = (
            "The position does not repeat. Shield the Sagnac from draughts and vibration, and "
            "run the step slm2 again."
        )
        raise StepFailedError(figure, advice, pictures)
    room_px = min(x, y, *(extents - (x, y)))
    if room_px < bench.geometry.transmit_aperture_m / 2 / (settings.pitch_um * 1e-6):
        advice = "The beam spills over SLM 2's edge. Steer it, or slide the panel, to the middle."
        raise StepFailedError(figure, advice, pictures)
    bench.adopt(slm2_centre=(x, y))
    return StepMeasurement(figure, pictures)


def _offset(bench: CalibrationBench, axis: int, centre: Real, slope: float) -> tuple[float, float]:
    """The beam's offset in pixels from `centre`, and how like itself the ramp left it, 0 to 1."""
    pixels = np.arange(bench.screen.frame.shape[1 - axis]) + 0.5 - centre[axis]
    ramp = (slope * pixels).astype(np.float32).reshape((-1, 1) if axis else (1, -1))
    fringes = []
    for sign in (1, 0, -1):
        bench.show_phase(sign * ramp)
        fringes.append(bench.fringes(GAUSSIAN))
    # The overlap is that of the fields, so the reference's amplitude is divided out of it.
    rising, flat, falling = (f * _weights(bench) for f in fringes)
    ahead, behind = np.vdot(flat, rising), np.vdot(flat, falling)
    return float(np.angle(ahead * behind.conj())) / (2 * slope), abs(ahead) / power(flat)


def _weights(bench: CalibrationBench) -> Real:
    reference = bench.parameters.reference
    if reference is None:
        reference = vacuum_gaussian(bench.geometry, bench.cells)
    return np.abs(inverse_reference(reference))
