"""Measures riding probes on other links than the paper's, for docs/explanation/riding-probes.md.

    python dev/measure_links.py [ordinary] [drawn] [gap] [--realizations N]

Each part prints median `delivered` in steps 36 to 79. All take about half an hour on one core.
Neither the seed of the air nor that of the drawn links was used to tune the estimator.
"""

import argparse
import math

import numpy as np

from labtm import load_config
from labtm.arrays import power
from labtm.config import with_settings
from labtm.config.loading import layered_config
from labtm.loop import Loop
from labtm.simulation.field_channel import FieldChannel
from labtm.study.design import designed

COMMON, LEARNED = {"seed": 2501, "run.steps": 80, "run.gaussian": False}, 36
RIDING = {"estimator.kind": "predictive", "run.probing": "riding"}
RLS = {"estimator.kind": "rls", "run.probing": "separate", "run.gaussian": True}
ORDINARY = {
    "3 km": {
        "channel.length_m": 3000,
        "channel.wavelength_nm": 1550,
        "channel.transmit_aperture_mm": 100,
        "channel.receive_aperture_mm": 100,
        "channel.waist_mm": 35,
        "fibre.core_diameter_um": 8.2,
        "turbulence.rytov": 1.5,
        "run.step_ms": 0.5,
        "run.latency_steps": 2,
        "study.grid": 256,
        "study.grid_apertures": 7,
    },
    "500 m": {
        "channel.length_m": 500,
        "channel.wavelength_nm": 1550,
        "channel.transmit_aperture_mm": 80,
        "channel.receive_aperture_mm": 80,
        "channel.waist_mm": 20,
        "fibre.core_diameter_um": 8.2,
        "turbulence.rytov": 0.6,
        "run.latency_steps": 1,
    },
    "10 km": {
        "channel.length_m": 10000,
        "channel.wavelength_nm": 1550,
        "channel.transmit_aperture_mm": 250,
        "channel.receive_aperture_mm": 250,
        "channel.waist_mm": 70,
        "fibre.core_diameter_um": 8.2,
        "turbulence.rytov": 2,
        "turbulence.wind_mean_m_s": 5,
        "turbulence.wind_std_m_s": 1.67,
        "run.step_ms": 0.5,
        "run.latency_steps": 1,
        "study.grid": 256,
        "study.grid_apertures": 6,
    },
    "unequal": {
        "channel.length_m": 2000,
        "channel.wavelength_nm": 850,
        "channel.transmit_aperture_mm": 50,
        "channel.receive_aperture_mm": 150,
        "channel.waist_mm": 16,
        "fibre.core_diameter_um": 4.4,
        "turbulence.rytov": 1,
        "study.grid": 256,
        "study.grid_apertures": 3,
    },
    "small": {
        "channel.wavelength_nm": 1064,
        "channel.transmit_aperture_mm": 40,
        "channel.receive_aperture_mm": 40,
        "channel.waist_mm": 14,
        "fibre.core_diameter_um": 5.8,
        "turbulence.rytov": 1,
        "study.grid": 256,
        "study.grid_apertures": 8,
    },
    "slow loop": {
        "turbulence.rytov": 1,
        "turbulence.wind_mean_m_s": 5,
        "turbulence.wind_std_m_s": 1.67,
        "run.step_ms": 1,
        "run.latency_steps": 1,
    },
}
SLANT = [
    {"channel.length_m": 2000, "turbulence.zenith_deg": 80},
    {"channel.length_m": 20_000, "turbulence.zenith_deg": 70},
    {"channel.length_m": 12_000, "turbulence.zenith_deg": 60, "turbulence.downlink": True},
]


def all_steps(loop, realizations):
    return (step for r in range(realizations) for step in loop.run(r))


class SharedChannel(FieldChannel):
    """Makes each step's air once, for several loops."""

    def advance(self, step):
        if not step or step != self.medium.step:
            super().advance(step)


def medians(configs, realizations):
    """Of each shaped beam, and of each Gaussian that is sent. The settings share their air."""
    channel, rows = SharedChannel(configs[0]), []
    loops = [Loop(channel, config) for config in configs]
    for steps in zip(*(all_steps(loop, realizations) for loop in loops), strict=True):
        if steps[0].index >= LEARNED:
            rows.append([b.delivered for s in steps for b in (s.shaped, s.gaussian) if b])
    return np.median(rows, axis=0)


def compare(name, config, realizations):
    riding, rls, gaussian = medians([config, with_settings(config, RLS)], realizations)
    print(f"{name}: riding {riding:.3f}, RLS {rls:.3f}, Gaussian {gaussian:.3f}", flush=True)


def ordinary(realizations):
    for name, settings in ORDINARY.items():
        compare(name, load_config(preset="link", settings=COMMON | RIDING | settings), realizations)


def drawn(realizations):
    rng = np.random.default_rng(2502)

    def between(low, high):
        return float(np.exp(rng.uniform(math.log(low), math.log(high))))

    for slant in [{}] * 20 + SLANT:
        length_m = slant.get("channel.length_m") or between(300, 20_000)
        wavelength_nm, modes, wind = rng.uniform(633, 1550), between(1, 100), between(1, 8)
        mean_mm = math.sqrt(4e-3 * wavelength_nm * length_m * math.sqrt(modes) / math.pi)
        unequal = math.sqrt(between(0.4, 2.5))
        air = {"turbulence.profile": "hufnagel-valley", "turbulence.station_height_m": 10}
        settings = (air | slant if slant else {"turbulence.rytov": between(0.3, 3)}) | {
            "channel.length_m": length_m,
            "channel.wavelength_nm": wavelength_nm,
            "channel.transmit_aperture_mm": mean_mm * unequal,
            "channel.receive_aperture_mm": mean_mm / unequal,
            "turbulence.wind_mean_m_s": wind,
            "turbulence.wind_std_m_s": wind / 3,
            "run.step_ms": between(0.1, 1),
            "run.latency_steps": int(rng.integers(4)),
            "turbulence.screens": 5,
        }
        draft = layered_config(None, None, COMMON | RIDING | settings, "link", draft=True)
        config = designed(draft, kept=settings)
        strength = config.turbulence.path_rytov(config.geometry())
        name = (
            f"{'slant ' * bool(slant)}{length_m:.0f} m, {wavelength_nm:.0f} nm, F {modes:.1f}, "
            f"Rytov {strength:.2f}, {wind * config.run.step_ms / mean_mm:.1%} of an aperture a "
            f"step, latency {config.run.latency_steps}, grid {config.study.grid}"
        )
        compare(name, config, realizations)


def gap(realizations):
    """Takes the estimator's handicaps away on the paper's link, one piece of truth at a time."""
    for independent in (False, True):
        air = {"turbulence.rytov": 2, "turbulence.independent_directions": independent}
        config = load_config(preset="link", settings=COMMON | RIDING | air)
        found = with_truth(config, realizations)
        for name, change in {
            "78 modes": {"estimator.modes": 78},
            "one speed for all layers": {"turbulence.wind_std_m_s": 0},
        }.items():
            (found[name],) = medians([with_settings(config, change)], realizations)
        print(f"independent directions {independent}:", flush=True)
        for name, value in found.items():
            print(f"  {name}: {value:.3f}", flush=True)


def with_truth(config, realizations):
    loop = Loop(channel := FieldChannel(config), config)
    path, rows, before = channel.path, [], None
    modes = path.transmitted_modes(55)
    fibre = config.receiver().fibre_mode()
    for step in all_steps(loop, realizations):
        returned = path.send_back(fibre) * path.transmit_aperture()
        best, plain = np.tensordot(modes, returned, 2), loop.objective.best_input
        if step.index >= LEARNED:
            beams = *before, best
            shaped = [channel.true_reading(beam).delivered for beam in beams]
            rows.append([step.shaped.delivered, *shaped, power(returned)])
        before = plain(loop.estimator), best
    names = "as it is", "without the probe", "the last step's true matrix", "the true matrix"
    return dict(zip((*names, "any number of modes"), np.median(rows, axis=0), strict=True))


def main():
    parts = {part.__name__: part for part in (ordinary, drawn, gap)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--realizations", type=int, default=100)
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        parts[name](arguments.realizations)


if __name__ == "__main__":
    main()
