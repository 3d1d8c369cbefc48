"""Piston stability: how the phase between the arms moves from frame to frame."""

import math

import numpy as np

from calibration.bench import GAUSSIAN, CalibrationBench, StepFailedError, StepMeasurement
from calibration.results import Curve, Figure, LinePlot

_FRAMES = 64
_GOOD_RAD, _MOST_RAD = 0.15, 0.5
_GOOD_DRIFT_RAD = 0.5

_STEADY = (
    "Put a box over the Sagnac, float the table, take fans and the camera's cable strain off it, "
    "and tighten the mirror mounts."
)


def watch_piston(bench: CalibrationBench) -> StepMeasurement:
    unlit = bench.measure(None, reference=True, frames=2)
    first = bench.decode(bench.measure(GAUSSIAN, reference=True) - unlit)
    times_s, overlaps = [], []
    for _ in range(_FRAMES):
        # Sending the hologram again paces the frames as a run does.
        overlaps.append(np.vdot(first, bench.decode(bench.measure(GAUSSIAN, True) - unlit)))
        times_s.append(bench.rig.time_s)
    phases = np.unwrap(np.angle(overlaps))
    # Second differences ignore a steady drift, and hold six times a white jitter's variance.
    jitter = float(np.std(np.diff(phases, 2)) / math.sqrt(6))
    run = bench.config.run
    rate = abs(float(np.polyfit(np.arange(_FRAMES), phases, 1)[0]))
    drift = rate * (1 + run.check_every * (2 + run.gaussian))

    text = f"The piston jitters by {jitter:.3f} rad, and drifts {drift:.2f} rad between checks."
    figure = Figure(jitter, "rad", text)
    curve = Curve("piston", np.array(times_s) - times_s[0], phases - phases[0])
    pictures = (LinePlot("Phase between the arms", "time (s)", "phase (rad)", (curve,)),)
    if jitter > _MOST_RAD:
        raise StepFailedError(figure, _STEADY, pictures)
    cautions = [_STEADY] * (jitter > _GOOD_RAD)
    if drift > _GOOD_DRIFT_RAD:
        steps = max(1, int(run.check_every * _GOOD_DRIFT_RAD / drift))
        cautions.append(f"Let the bench warm up, or set run.check_every to {steps}.")
    return StepMeasurement(figure, pictures, " ".join(cautions))
