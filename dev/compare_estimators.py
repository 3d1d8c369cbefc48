"""Compares the predictive estimator with RLS in the same air, step for step.

    python dev/compare_estimators.py [CASE ...] [--realizations 50]

Each case runs that many realizations for each of six seeds. Intervals are 95 % bootstrap intervals
over realizations. The case `bench` goes through the simulated devices, with a fifth as many
realizations, and reports their true figures. The case `speed` times the estimators' steps.
"""

import argparse
from time import perf_counter

import numpy as np

from labtm import open_bench
from labtm.config import load_config, with_settings
from labtm.loop import Loop
from labtm.simulation.field_channel import FieldChannel

SEEDS = range(1001, 1007)
STEPS, LEARNED, TURN = 80, 36, 50
LINK = {"turbulence.rytov": 2.0, "run.steps": STEPS, "run.gaussian": False}
INDEPENDENT = {"turbulence.independent_directions": True}
CASES = {
    "default": {},
    "rytov-1.5": {"turbulence.rytov": 1.5},
    "rytov-1": {"turbulence.rytov": 1.0},
    "rytov-0.5": {"turbulence.rytov": 0.5},
    "independent": INDEPENDENT,
    "independent-0.5": INDEPENDENT | {"turbulence.rytov": 0.5},
    "no-wind": {"turbulence.wind_mean_m_s": 0, "turbulence.wind_std_m_s": 0},
    "turn": {},
    "snr-20": {"study.snr_db": 20},
    "latency-3": {"run.latency_steps": 3},
}
PREDICTIVE = {"predictive": {"estimator.kind": "predictive"}}


def rls(modes, *factors):
    return {
        f"RLS N={modes} λ={factor}": {"estimator.modes": modes, "estimator.forgetting": factor}
        for factor in factors
    }


class SharedChannel(FieldChannel):
    """Several loops take the same step in turn, so its screens are made only once."""

    def begin(self, realization):
        super().begin(realization)
        self.step = None

    def advance(self, step):
        if step != self.step:
            super().advance(step)
            self.step = step


def limit(channel, config, modes):
    """Phase conjugation with the true matrix."""
    beam = channel.true_matrix(modes).conj().T @ config.receiver().fibre_mode().ravel()
    return channel.score([beam])[0]


def realization(case, channel, configs, number):
    """(delivered, η) of each step, by estimator."""
    loops = {name: Loop(channel, config) for name, config in configs.items()}
    config = configs["predictive"]
    channel.atmosphere.change_weather(config.weather())
    for loop in loops.values():
        loop.begin(number)
    figures = {}
    for step in range(STEPS):
        if case == "turn" and step == TURN:
            direction = config.turbulence.wind_direction_deg + 90
            turned = with_settings(config, {"turbulence.wind_direction_deg": direction})
            channel.atmosphere.change_weather(turned.weather())
        readings = {name: loop.step().shaped for name, loop in loops.items()}
        if case == "default" and step >= LEARNED and step % 11 == 8:
            readings |= {f"true matrix N={n}": limit(channel, config, n) for n in (10, 36)}
        for name, reading in readings.items():
            rows = figures.setdefault(name, np.full((STEPS, 2), np.nan))
            rows[step] = reading.delivered, reading.eta
    return figures


def measure(case, realizations):
    """Arrays (realizations, steps, 2) by estimator."""
    estimators = PREDICTIVE | rls(10, 0.5, 0.8)
    if case == "default":
        estimators |= rls(10, 0.1, 0.9) | rls(15, 0.5) | rls(21, 0.5)
    runs = []
    for seed in SEEDS:
        settings = LINK | CASES[case] | {"seed": seed}
        if case == "turn":
            settings["turbulence.wind_direction_deg"] = seed * 37 % 270
        configs = {
            n: load_config(preset="link", settings=settings | s) for n, s in estimators.items()
        }
        channel = SharedChannel(configs["predictive"])
        runs += [realization(case, channel, configs, number) for number in range(realizations)]
    return {name: np.array([run[name] for run in runs]) for name in runs[0]}


def measure_bench(realizations):
    figures = {}
    for name, estimator in (PREDICTIVE | rls(10, 0.5, 0.8)).items():
        settings = {"run.steps": STEPS, "run.realizations": realizations, "run.gaussian": False}
        scores = []
        for seed in SEEDS:
            with open_bench(load_config(settings=settings | estimator | {"seed": seed})) as bench:
                scores += [step.truth["shaped"] for step in bench.steps()]
        figures[name] = np.reshape([(s.delivered, s.eta) for s in scores], (-1, STEPS, 2))
    return figures


def report_speed():
    """Choosing a probe, taking it in and shaping the beam, on probes simulated beforehand."""
    for name, estimator in (PREDICTIVE | rls(10, 0.8)).items():
        config = load_config(preset="link", settings=LINK | estimator | {"run.steps": 3000})
        loop, durations = Loop(FieldChannel(config), config), []
        probes = [step.probe for step in loop.run(0)]
        loop.reset_estimate()
        for probe in probes:
            began = perf_counter()
            loop.estimator.next_probe()
            loop.estimator.update(probe.launched, probe.field)
            loop.objective.best_input(loop.estimator)
            durations.append(1e6 * (perf_counter() - began))
        median, slowest = np.percentile(durations[STEPS:], [50, 99])
        print(f"{name}: median {median:.0f} µs, 99th percentile {slowest:.0f} µs")


def interval(statistic, *samples):
    rng, count = np.random.default_rng(0), len(samples[0])
    picks = rng.integers(count, size=(1000, count))
    low, high = np.percentile([statistic(*(s[p] for s in samples)) for p in picks], [2.5, 97.5])
    return f"{statistic(*samples):.3f} ({low:.3f} to {high:.3f})"


def ratio(ours, theirs):
    return np.median(ours) / np.median(theirs)


def report(case, figures):
    first = TURN if case == "turn" else LEARNED
    print(f"\n{case}: {len(figures['predictive'])} realizations, from step {first}")
    for name, values in figures.items():
        delivered, eta = values[:, first:][:, np.isfinite(values[0, first:, 0])].transpose(2, 0, 1)
        outage = interval(np.mean, 100 * (eta < 0.05))
        print(f"  {name}: delivered {interval(np.median, delivered)}, ", end="")
        print(f"η {np.median(eta):.3f}, outage % {outage}")
    ours = figures["predictive"][..., 0]
    rivals = [values[..., 0] for name, values in figures.items() if name.startswith("RLS N=10")]
    best = max(rivals, key=lambda delivered: np.median(delivered[:, first:]))
    print(f"  ratio to the best RLS at N=10: {interval(ratio, ours[:, first:], best[:, first:])}")
    print(f"  in steps 10 to 49: {interval(ratio, ours[:, 10:50], best[:, 10:50])}")
    spans = [slice(start, start + 5) for start in range(0, ours.shape[1], 5)]
    print("  five steps at a time:", *(f"{ratio(ours[:, s], best[:, s]):.2f}" for s in spans))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    known = [*CASES, "bench", "speed"]
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(known))
    parser.add_argument("--realizations", type=int, default=50)
    arguments = parser.parse_args()
    if not set(arguments.cases) <= set(known) or arguments.realizations < 1:
        parser.error(f"Give at least one realization, and cases among {', '.join(known)}.")
    for case in arguments.cases or known:
        if case == "speed":
            report_speed()
        elif case == "bench":
            report(case, measure_bench(max(1, arguments.realizations // 5)))
        else:
            report(case, measure(case, arguments.realizations))


if __name__ == "__main__":
    main()
