"""Settings in ordinary words, for the titles of figures and summaries."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import PureWindowsPath
from typing import Any

from labtm.config import Config
from labtm.config.loading import plain_settings
from labtm.errors import InputError
from labtm.estimation.factory import mode_count

GAIN_LABEL = "gain in η (shaped − Gaussian)"

# The other settings are named after their keys.
_NAMES = {
    "turbulence.rytov": "Rytov variance",
    "turbulence.wind_mean_m_s": "mean wind speed",
    "turbulence.wind_std_m_s": "spread of the wind speed",
    "turbulence.boiling_ms": "boiling time",
    "turbulence.ground_cn2": "Cn² at the ground",
    "turbulence.zenith_deg": "zenith angle",
    "channel.length_m": "path length",
    "estimator.kind": "estimator",
    "estimator.modes": "number of modes N",
    "estimator.forgetting": "forgetting factor",
    "objective.kind": "objective",
    "objective.mode": "target mode",
    "objective.field_file": "target field",
    "run.step_ms": "channel time of a step",
    "run.outage_eta": "outage below η of",
    "run.gaussian": "Gaussian beam",
    "study.snr_db": "signal-to-noise ratio",
    "study.piston_rad": "random phase on each field",
    "study.limit": "true-matrix beam",
}
_COUNTED = {
    "turbulence.screens": "phase screens",
    "channel.output_pixels": "pixels across the measured field",
    "run.steps": "steps in a realization",
    "run.latency_steps": "steps of latency",
    "run.check_every": "steps between check frames",
    "study.grid": "samples across the grid",
    "study.grid_apertures": "apertures across the grid",
}
_DEVICES = {
    "slm1": "SLM 1",
    "slm2": "SLM 2",
    "camera": "camera",
    "shutter": "shutter",
    "half_wave_plate": "half-wave plate",
    "quarter_wave_plate": "quarter-wave plate",
    "fibre": "fibre",
    "simulation": "simulated",
}
_UNITS = {"_m_s": "m/s", "_db": "dB", "_um": "µm", "_deg": "degrees", "_px": "pixels"} | {
    f"_{unit}": unit for unit in ("ms", "mm", "nm", "m", "s", "rad")
}
_CHOICES: dict[str, dict[Any, str]] = {
    "estimator.kind": {"rls": "RLS estimator", "predictive": "predictive estimator"},
    "run.probing": {"separate": "separate probes", "riding": "probes riding on the shaped beam"},
    "turbulence.independent_directions": {
        True: "independent wind directions",
        False: "one wind direction",
    },
    "turbulence.boiling_ms": {None: "no boiling"},
    "turbulence.outer_scale_m": {None: "infinite outer scale"},
    "study.snr_db": {None: "no sensor noise"},
}
_TARGETS = {
    "fibre": "the fibre",
    "power": "the aperture",
    "focus": "the focus",
    "field": "the target field",
}
# These change the results so much that they are stated whenever they are not at this usual value.
_USUAL = {
    "run.probing": "separate",
    "run.latency_steps": 0,
    "estimator.forgetting": None,
    "turbulence.profile": "uniform",
    "turbulence.independent_directions": False,
    "turbulence.boiling_ms": None,
    "study.snr_db": None,
    "study.piston_rad": 0,
}


def conditions_in_words(config: Config) -> str:
    """Such as "Rytov variance 1, 1 m path, RLS estimator, N = 10 modes, objective: …"."""
    return ", ".join(condition_phrases(config))


def condition_phrases(
    config: Config,
    modes: int | None = None,
    settings: Mapping[str, Any] | None = None,
    rytov_on_table: float | None = None,
) -> list[str]:
    """The conditions of a case, one phrase for each.

    `modes` is the N that was in use, which in an old file need not be today's default. `settings`
    are further ones to state, such as those of a sweep.
    """
    rytov = f"Rytov variance {config.turbulence.rytov:g}"
    if config.turbulence.profile != "uniform":
        rytov = "slant path"
        with suppress(InputError):  # the profile's file may have stayed on another computer
            rytov += f" with Rytov variance {config.turbulence.path_rytov(config.geometry()):.3g}"
    elif rytov_on_table:
        rytov += f" ({rytov_on_table:.2f} on the table)"
    length_m = config.channel.length_m
    length = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
    phrases = {
        "turbulence.rytov": rytov,
        "channel.length_m": f"{length} path",
        "estimator.kind": _phrase("estimator.kind", config.estimator.kind),
        "estimator.modes": _phrase("estimator.modes", modes or mode_count(config)),
        "objective.kind": f"objective: power in {_target(config)}",
    }
    plain = plain_settings(config)
    further = {key: plain[key] for key, usual in _USUAL.items() if plain.get(key, usual) != usual}
    further |= settings or {}
    stated = {*phrases, "objective.mode"} if config.objective.kind == "mode" else set(phrases)
    return [*phrases.values(), *(_phrase(k, v) for k, v in further.items() if k not in stated)]


def settings_in_words(settings: Mapping[str, Any]) -> str:
    """Values by dotted key as, for example, "Rytov variance 0.5, forgetting factor 0.9"."""
    return ", ".join(_phrase(key, value) for key, value in settings.items())


def setting_name(key: str) -> tuple[str, str]:
    """A setting's name in words, and its unit, which may be empty."""
    table, _, name = key.partition(".") if "." in key else ("", "", key)
    suffix = next((suffix for suffix in _UNITS if name.endswith(suffix)), "")
    words = f"{_DEVICES.get(table, '')} {name.removesuffix(suffix).replace('_', ' ')}".strip()
    return (_NAMES | _COUNTED).get(key, words), _UNITS.get(suffix, "")


def device_name(table: str) -> str:
    """Such as "half-wave plate" for the settings' table "half_wave_plate"."""
    return _DEVICES.get(table, table)


def merit_name(config: Config) -> str:
    """What the objective's figure of merit measures. It needs no target file to be at hand."""
    if config.objective.kind == "fibre":
        return "coupling efficiency η"
    return f"power in {_target(config)} / launched"


def shared_and_own(cases: Sequence[Sequence[str]]) -> tuple[str, list[str]]:
    """From each case's phrases, the words that hold for all cases, and each case's others."""
    shared = [phrase for phrase in cases[0] if all(phrase in case for case in cases)]
    own = [", ".join(phrase for phrase in case if phrase not in shared) for case in cases]
    return ", ".join(shared), own


def _target(config: Config) -> str:
    return _TARGETS.get(config.objective.kind, config.objective.mode)


def _phrase(key: str, value: Any) -> str:
    name, unit = setting_name(key)
    if key in _CHOICES and value in _CHOICES[key]:
        return _CHOICES[key][value]
    if value is None:
        return f"default {name}"
    if key == "estimator.modes":
        return f"N = {value} mode{'s' * (value != 1)}"
    if key in _COUNTED:
        return f"{value:g} {name}"
    if key == "objective.kind":
        return f"objective: power in {_TARGETS.get(value, 'a mode')}"
    if isinstance(value, bool):
        return f"{name} {'on' if value else 'off'}"
    if key.endswith("_file"):
        value = PureWindowsPath(value).name  # which takes both kinds of slash
    return f"{name} {value:{'g' if isinstance(value, float) else ''}} {unit}".strip()
