"""Piston stability: how the phase between the arms moves from frame to frame."""

import math

import numpy as np

from calibration.bench import GAUSSIAN, CalibrationBench, StepFailedError, StepMeasurement
from calibration.results import Curve, KeyFigure, LinePlot

_FRAMES = 64
_GOOD_RAD, _SEPARATE_PROBES_RAD, _MOST_RAD = 0.15, 0.5, 1.4
_GOOD_DRIFT_RAD = 0.5

_STEADY = (
    "Put a box over the interferometer, float the table, keep fans off it, make sure that the "
    "camera's cable does not pull, and tighten the mirror mounts."
)


def watch_piston(bench: CalibrationBench) -> StepMeasurement:
    unlit = bench.measure(None, reference=True, frames=2)
    first = bench.decode(bench.interferograms(GAUSSIAN) - unlit)
    times_s, overlaps = [], []
    for _ in range(_FRAMES):
        # Sending the hologram again paces the frames as a run does.
        overlaps.append(np.vdot(first, bench.decode(bench.interferograms(GAUSSIAN) - unlit)))
        times_s.append(bench.rig.time_s)
    phases = np.unwrap(np.angle(overlaps))
    # A step from frame to frame holds the jitter twice. A steady drift turns the mean of the
    # steps' phasors, and only jitter shortens it; this needs no unwrapping.
    mean_step = complex(np.mean(np.exp(1j * np.diff(np.angle(overlaps)))))
    jitter = math.sqrt(abs(math.log(max(abs(mean_step), 1e-9))))
    run = bench.config.run
    slope, _ = np.polyfit(np.arange(_FRAMES), phases, 1)
    # Under strong jitter the unwrapping slips, and the slope means nothing.
    rate = abs(float(slope)) if jitter < _SEPARATE_PROBES_RAD else 0.0
    drift = rate * (1 + run.check_every * (2 + run.gaussian))

    text = (
        f"The phase between the arms (the piston) jitters by {jitter:.3f} rad, and drifts by "
        f"{drift:.2f} rad between check frames."
    )
    figure = KeyFigure(jitter, "rad", text)
    curve = Curve("piston", np.array(times_s) - times_s[0], phases - phases[0])
    pictures = (LinePlot("Phase between the arms", "time (s)", "phase (rad)", (curve,)),)
    if jitter > _MOST_RAD and bench.config.has_slm2:  # whose phase table would be lost in it
        raise StepFailedError(
            figure, f"The piston jitters too much to calibrate. {_STEADY}", pictures
        )
    bench.measurements["piston_jitter_rad"] = jitter
    cautions = []
    if jitter > _GOOD_RAD:
        loss = -math.expm1(-(jitter**2))
        cautions.append(
            f"With separate probes, the piston's jitter of {jitter:.2f} rad lowers the shaped "
            f"beam's η by up to {loss:.0%}. {_STEADY}"
        )
    if drift > _GOOD_DRIFT_RAD and bench.config.has_slm2:  # A real medium's phase is tracked.
        steps = max(1, int(run.check_every * _GOOD_DRIFT_RAD / drift))
        cautions.append(
            "The piston drifts too far between check frames. Let the bench warm up, or set "
            f"run.check_every to {steps}."
        )
    return StepMeasurement(figure, pictures, " ".join(cautions))
