"""Measures the figures of docs/explanation/riding-probes.md, and draws docs/images/riding.png.

    python dev/measure_riding.py FOLDER [PART ...] [--workers N]

The studies are made by `labtm study` and kept in FOLDER, so a second call only prints them. All
parts take about a quarter of an hour on one core. The seed was not used to tune the estimator.
"""

import argparse
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from labtm import Flag, load_config, load_study
from labtm.loop import Loop
from labtm.simulation.baselines import BASELINES
from labtm.simulation.field_channel import FieldChannel

SEED, STEPS, LEARNED = 2001, 120, 36
RYTOVS = (0.5, 1.0, 1.5, 2.0)
METHODS = {
    "paper": {},
    "separate": {"estimator.kind": "predictive"},
    "riding": {"estimator.kind": "predictive", "run.probing": "riding"},
}
CONDITIONS = {
    **{f"rytov-{rytov:g}": {"turbulence.rytov": rytov} for rytov in (0, *RYTOVS)},
    "random-phase": {"study.piston_rad": 10},
    "0-dB": {"study.snr_db": 0},
    "boiling-1": {"turbulence.boiling_ms": 1},
    "wind-15": {"turbulence.wind_mean_m_s": 15, "turbulence.wind_std_m_s": 5},
    "latency-3": {"run.latency_steps": 3},
    "latency-20": {"run.latency_steps": 20},
}
LIMITS = ("rytov-0", "wind-15", "boiling-1", "0-dB", "latency-3", "latency-20")
LINK = {"seed": SEED, "turbulence.rytov": 2, "run.steps": STEPS, "run.gaussian": False}


class Studies:
    """Runs each study once, and loads it."""

    def __init__(self, folder, workers):
        self._folder, self._workers = folder, workers

    def of_method(self, method, condition, realizations=None):
        """The shaped beam's arrays (realization, step)."""
        settings = LINK | METHODS[method] | CONDITIONS[condition]
        realizations = realizations or (300 if condition == "rytov-2" else 100)
        return self.study(f"{method}-{condition}", settings, realizations).sel(beam="shaped")

    def of_baselines(self, rytov):
        """Arrays (realization, beam) at the middle of the steps that the methods are scored on."""
        settings = {"turbulence.rytov": rytov, "study.baselines": True, "run.gaussian": True}
        settings |= {"estimator.modes": 1, "run.steps": 2, "run.step_ms": 15.6}
        return self.study(f"baselines-{rytov:g}", LINK | settings, 300).isel(step=1)

    def study(self, name, settings, realizations):
        """Arrays (realization, step, beam)."""
        path = self._folder / f"{name}-{realizations}.h5"
        if not path.exists() or load_study(path).sizes["realization"] < realizations:
            command = [sys.executable, "-m", "labtm", "study", "--out", str(path)]
            command += ["--realizations", str(realizations), "--workers", str(self._workers)]
            command += [f"--set={key}={str(value).lower()}" for key, value in settings.items()]
            subprocess.run(command + ["--resume"] * path.exists(), check=True, stdout=sys.stderr)
        return load_study(path).isel(case=0)


def with_interval(statistic, values):
    """A statistic of (realization, step), and its 95 % bootstrap interval over realizations."""
    picks = np.random.default_rng(0).integers(len(values), size=(500, len(values)))
    low, high = np.percentile([statistic(values[pick]) for pick in picks], [2.5, 97.5])
    return f"{statistic(values):.3f} ({low:.3f} to {high:.3f})"


def print_row(studies, method, condition, realizations=None):
    data = studies.of_method(method, condition, realizations).isel(step=slice(LEARNED, None))
    delivered, eta = data["delivered"].values, data["eta"].values
    print(
        f"{method}, {condition}, {len(eta)} realizations: delivered "
        f"{with_interval(np.median, delivered)}, eta {np.median(eta):.3f}, "
        f"in outage {100 * np.mean(eta < 0.05):.2f} %",
        flush=True,
    )


def main_cases(studies):
    for method in METHODS:
        print_row(studies, method, "rytov-2")
    print_row(studies, "riding", "random-phase")
    print_row(studies, "paper", "random-phase", 30)


def strengths(studies):
    for condition in (f"rytov-{rytov:g}" for rytov in RYTOVS):
        medians = {}
        for method in ("paper", "riding"):
            print_row(studies, method, condition)
            medians[method] = studies.of_method(method, condition)["delivered"].median(
                "realization"
            )
        behind = np.flatnonzero(medians["riding"].values < medians["paper"].values)
        print(f"  steps in which riding's median is below the paper's: {behind.tolist()}")


def baselines(studies):
    medians = studies.of_baselines(2.0).median("realization")
    for beam in ("gaussian", *BASELINES):
        eta, delivered = (float(medians[name].sel(beam=beam)) for name in ("eta", "delivered"))
        print(f"{beam}: eta {eta:.3f}, delivered {delivered:.3f}")


def limits(studies):
    for condition in LIMITS:
        for method in ("paper", "riding"):
            print_row(studies, method, condition, 30)


class FadingChannel(FieldChannel):
    """Its frames are dark in the steps `dark`."""

    dark = range(0)

    def score(self, *beam):
        flag = Flag.DARK if self.medium.step in self.dark else Flag.OK
        return replace(super().score(*beam), flag=flag)


def riding_loop(settings):
    config = load_config(preset="link", settings=LINK | METHODS["riding"] | settings)
    return Loop(FadingChannel(config), config)


def fade(studies, realizations=30):
    """Lock is regained once five steps deliver 90 % of what they would have without the fade."""
    for condition in ("rytov-2", "random-phase"):
        loop = riding_loop(CONDITIONS[condition])
        loop.channel.dark = range(50, 70)
        faded = np.array([[s.shaped.delivered for s in loop.run(r)] for r in range(realizations)])
        unfaded = studies.of_method("riding", condition)["delivered"].values[:realizations]
        ours, theirs = (
            np.lib.stride_tricks.sliding_window_view(values[:, 70:], 5, axis=1).mean(axis=2)
            for values in (faded, unfaded)
        )
        locked = ours >= 0.9 * theirs
        waits = np.where(locked.any(axis=1), locked.argmax(axis=1), np.inf)
        print(
            f"{condition}: after 20 dark frames, lock returns in {np.median(waits):g} steps "
            f"(median of {realizations}), and at worst in {waits.max():g}"
        )


def endurance(studies, steps=5000):
    """The share of the ideal conjugate's power takes out the air's own slow changes."""
    for name, settings in {"frozen": {}, "random phase": CONDITIONS["random-phase"]}.items():
        settings = LINK | METHODS["riding"] | settings | {"run.steps": steps}
        data = studies.study(f"long-{name[0]}", settings | {"study.baselines": True}, 1)
        shaped, ideal = (data["delivered"].sel(beam=b).values for b in ("shaped", "conjugate"))
        for label, values in {"delivered": shaped, "share of ideal": shaped / ideal}.items():
            fifths = np.median(values.reshape(5, -1), axis=1)
            print(f"{name}, {label} in each fifth of {steps} steps:", np.round(fifths, 3))


def figure(studies, path=Path(__file__).parents[1] / "docs" / "images" / "riding.png"):
    from matplotlib.figure import Figure

    drawing = Figure(figsize=(10, 4), layout="constrained")
    over_time, over_strength = drawing.subplots(1, 2, sharey=True)
    curves = {
        "predictive, separate probes (2 frames a step)": ("separate", "rytov-2", "#009E73", "-"),
        "riding (1 frame a step)": ("riding", "rytov-2", "#0072B2", "-"),
        "riding, no phase reference": ("riding", "random-phase", "#0072B2", ":"),
        "the paper's method (2 frames a step)": ("paper", "rytov-2", "#D55E00", "-"),
    }
    for label, (method, condition, colour, style) in curves.items():
        medians = studies.of_method(method, condition)["delivered"].median("realization")
        over_time.plot(medians, style, color=colour, label=label)
    over_time.set(xlabel="step (0.2 ms)", ylabel="median power in the fibre / launched")
    over_time.set(title="Rytov variance 2", xlim=(0, STEPS - 1), ylim=(0, 1))
    over_time.legend(loc="upper left", frameon=False)

    ideal = [studies.of_baselines(rytov)["delivered"].median("realization") for rytov in RYTOVS]
    names = {
        "conjugate": "full conjugate (ideal)",
        "phase_receiver": "receiver phase (ideal)",
        "phase_transmitter": "transmitter phase (ideal)",
        "tip_tilt": "tip-tilt (ideal)",
        "gaussian": "plain Gaussian",
    }
    lines = [([m.sel(beam=beam) for m in ideal], "0.4", "--", name) for beam, name in names.items()]
    for method, colour, name in (
        ("riding", "#0072B2", "riding"),
        ("paper", "#D55E00", "the paper's method"),
    ):
        cases = [studies.of_method(method, f"rytov-{rytov:g}") for rytov in RYTOVS]
        medians = [case["delivered"][:, LEARNED:].median() for case in cases]
        lines.append((medians, colour, "o-", name))
    for medians, colour, style, name in lines:
        over_strength.plot(RYTOVS, medians, style, color=colour)
        over_strength.text(2.05, float(medians[-1]), name, color=colour, va="center")
    over_strength.set(
        xlabel="Rytov variance", title="After learning", xticks=RYTOVS, xlim=(0.4, 3.15)
    )
    drawing.suptitle("Simulated 1 km link")
    drawing.savefig(path, dpi=100)


PARTS = [main_cases, strengths, baselines, fade, endurance, limits, figure]


def main():
    parts = {part.__name__: part for part in PARTS}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    if not set(arguments.parts) <= set(parts):
        parser.error(f"Choose among the parts {', '.join(parts)}.")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    studies = Studies(arguments.folder, arguments.workers)
    for name in arguments.parts or parts:
        parts[name](studies)


if __name__ == "__main__":
    main()
