"""Calibrate simulated imperfect benches, and compare what labtm then measures with the truth.

    python dev/check_calibration.py [--seeds 20] [--steps 200] [--drift-seeds 10]

Only this script looks at the simulator's truth; the calibration and the runs do not.
"""

import argparse
import logging

import numpy as np

from calibration.procedure import calibrate
from labtm.arrays import fidelity
from labtm.config import load_config
from labtm.controller import Controller
from labtm.controller.connection import open_rig
from labtm.optics.modes import unit_vector

REALIZATION_STEPS = 50
DRIFT_STEPS = 2000


def imperfect(seed, **settings):
    return load_config(preset="bench-imperfect", settings={"seed": seed} | settings)


def calibrated(seed):
    config = imperfect(seed)
    rig, _ = open_rig(config)
    with rig:
        outcome = calibrate(rig, config)
    if outcome.calibration is None:
        raise SystemExit(f"Seed {seed}: {outcome.results[-1]}")
    return outcome


def worst_fidelity(seed, calibration):
    """Of the ten modes in vacuum, each decoded from one frame, to the true field at the camera."""
    with Controller(imperfect(seed), calibration) as controller:
        controller.bench.channel.vacuum()
        readings = (controller.bench.channel.score(unit_vector(mode, 10)) for mode in range(10))
        return min(
            fidelity(r.field, controller.bench.twin.true_field(r.frame_id)) for r in readings
        )


def shaped_medians(config, calibration):
    """The true and the measured median η of the shaped beam, after the learning period."""
    with Controller(config, calibration) as controller:
        etas = [
            (s.truth["shaped"].eta, s.shaped.eta) for s in controller.run.steps() if not s.learning
        ]
    true, measured = np.array(etas).T
    usable = measured[np.isfinite(measured)]
    return np.median(true), np.median(usable) if usable.size else np.nan


def compare_benches(seeds, steps):
    print("            calibrated                       uncalibrated")
    print("seed frames     s  ideal | fidelity  true measured | fidelity  true measured")
    run = {"run.steps": REALIZATION_STEPS, "run.realizations": max(1, steps // REALIZATION_STEPS)}
    rows = []
    for seed in range(seeds):
        outcome = calibrated(seed)
        ideal, _ = shaped_medians(load_config(settings={"seed": seed} | run), None)
        row = [outcome.frames, outcome.duration_s, ideal]
        for calibration in (outcome.calibration, None):
            medians = shaped_medians(imperfect(seed, **run), calibration)
            row += [worst_fidelity(seed, calibration), *medians]
        rows.append(row)
        print(f"{seed:4} {row[0]:6} {row[1]:5.0f}", *(f"{v:8.3f}" for v in row[2:]), flush=True)
    frames, seconds, ideal, *figures = np.array(rows).T
    print(f"At most {frames.max():.0f} frames and {seconds.max():.0f} s of the bench's time.")
    for name, (worst, true, measured) in (("Calibrated", figures[:3]), ("Not", figures[3:])):
        print(f"{name}: median (range) over the seeds")
        print(f"  worst mode's fidelity  {spread(worst)}")
        print(f"  true - ideal           {spread(true - ideal)}")
        print(f"  measured - true        {spread(measured - true)}")


def compare_drift(seeds):
    for seed in range(seeds):
        calibration, run = calibrated(seed).calibration, {"run.steps": DRIFT_STEPS}
        drifting = shaped_medians(imperfect(seed, **run), calibration)
        steady = shaped_medians(imperfect(seed, **run, **{"simulation.drift_rad": 0}), calibration)
        print(
            f"Seed {seed}, {DRIFT_STEPS} steps with and without drift: true {drifting[0]:.3f} and "
            f"{steady[0]:.3f}, measured {drifting[1]:.3f} and {steady[1]:.3f}",
            flush=True,
        )


def spread(values):
    return f"{np.nanmedian(values):+.3f} ({np.nanmin(values):+.3f} to {np.nanmax(values):+.3f})"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20, help="benches to compare")
    parser.add_argument("--steps", type=int, default=200, help="steps on each")
    parser.add_argument("--drift-seeds", type=int, default=10, help="benches for the long runs")
    arguments = parser.parse_args()
    logging.getLogger("labtm").setLevel(logging.ERROR)
    if arguments.seeds:
        compare_benches(arguments.seeds, arguments.steps)
    compare_drift(arguments.drift_seeds)
