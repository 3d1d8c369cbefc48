"""Settings in ordinary words, for the titles of figures and summaries."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import PureWindowsPath
from typing import Any

from labtm.analysis.knowable import judged_by_eta
from labtm.config import Config
from labtm.config.channel import FIBRE_KEYS
from labtm.config.loading import plain_settings
from labtm.config.schema import (
    all_settings,
    describe_setting,
    has_effect,
    ruled_out_by,
    setting_value,
)
from labtm.parts.estimators import mode_count
from labtm.parts.media import known_medium
from labtm.parts.objectives import objective_words

AUTOMATIC = " (automatic)"
"""The end of a phrase that states a value which labtm chose."""
_APERTURES = ("channel.transmit_aperture_mm", "channel.receive_aperture_mm")
_UNITS_IN_WORDS = {"°": "degrees", "px": "pixels"}


def conditions_in_words(config: Config) -> str:
    """Such as "Rytov variance 1, 1 m path, RLS estimator, N = 10 modes, objective: …"."""
    return ", ".join(condition_phrases(config))


def condition_phrases(
    config: Config,
    modes: int | None = None,
    settings: Mapping[str, Any] | None = None,
    rytov_on_table: float | None = None,
    designed: Collection[str] = (),
) -> list[str]:
    """The conditions of a case, one phrase for each.

    `modes` is the N that was in use, which in an old file need not be today's default. `settings`
    are further ones to state, such as those of a sweep. `designed` keys were chosen by labtm.
    """
    medium = known_medium(config)
    phrases = medium.phrases(config) | {
        "estimator.kind": _phrase("estimator.kind", config.estimator.kind),
        "estimator.modes": _phrase("estimator.modes", modes or mode_count(config)),
        "objective.kind": f"objective: {objective_words(config)}",
    }
    link = _link_phrases(config, designed)
    if rytov_on_table and config.turbulence.profile == "uniform":
        phrases["turbulence.rytov"] += f" ({rytov_on_table:.2f} on the table)"
    further = {
        key: value
        for key, value in plain_settings(config).items()
        if describe_setting(key).notable
        and value != all_settings()[key].default
        and has_effect(config, key)
    }
    further |= {
        key: value
        for key, value in (settings or {}).items()
        if key.rpartition(".")[0] not in further and ruled_out_by(config, key) != "medium.kind"
    }
    if medium.phase_drifts and config.estimator.track_phase is None:
        further["estimator.track_phase"] = True
    stated = {*phrases, *link, *["objective.mode"] * has_effect(config, "objective.mode")}
    others = (_phrase(key, value) for key, value in further.items() if key not in stated)
    return [*phrases.values(), *others, *filter(None, link.values())]


def _link_phrases(config: Config, designed: Collection[str]) -> dict[str, str]:
    """The wavelength, the apertures, the waist and whatever labtm chose, by their keys."""
    keys = ["channel.wavelength_nm", *_APERTURES, "channel.waist_mm"]
    if designed:  # A designer may not have thought of these, which then are the preset's.
        fibre = FIBRE_KEYS * (config.fibre.name is None)
        keys = ["turbulence.wind_mean_m_s", "run.step_ms", *keys, *fibre, *designed]
    values, automatic = {key: setting_value(config, key) for key in keys}, set(designed)
    if config.fibre.focal_length_mm is None and judged_by_eta(config):
        values["fibre.focal_length_mm"] = float(f"{config.receiver().focal_length_m * 1e3:.3g}")
        automatic.add("fibre.focal_length_mm")
    phrases = {k: _phrase(k, value) + AUTOMATIC * (k in automatic) for k, value in values.items()}
    if len(sizes := {values[key] for key in _APERTURES}) == 1:
        phrases |= zip(_APERTURES, (f"apertures {sizes.pop():g} mm", ""), strict=True)
    return phrases


def settings_in_words(settings: Mapping[str, Any]) -> str:
    """Values by dotted key as, for example, "Rytov variance 0.5, forgetting factor 0.9"."""
    return ", ".join(_phrase(key, value) for key, value in settings.items())


def for_case(settings: Mapping[str, Any], warning: str) -> str:
    """A warning that names the case with these settings, if there are any."""
    return f"With {settings_in_words(settings)}: {warning}" if settings else warning


def setting_name(key: str) -> tuple[str, str]:
    """A setting's name in words, and its unit, which may be empty."""
    setting = describe_setting(key)
    unit = _UNITS_IN_WORDS.get(setting.unit, setting.unit)
    return f"{setting.owner} {setting.title}".strip(), unit


def shared_and_own(cases: Sequence[Sequence[str]]) -> tuple[str, list[str]]:
    """From each case's phrases, the words that hold for all cases, and each case's others."""
    shared = [phrase for phrase in cases[0] if all(phrase in case for case in cases)]
    own = [", ".join(phrase for phrase in case if phrase not in shared) for case in cases]
    return ", ".join(shared), own


def _phrase(key: str, value: Any) -> str:
    setting, (name, unit) = describe_setting(key), setting_name(key)
    if value is None:
        return setting.unset if setting.notable and setting.unset else f"default {name}"
    if isinstance(value, str) and value.startswith("__main__:"):  # a class in a script or notebook
        value = value.removeprefix("__main__:")
    if isinstance(value, dict):
        value = " ".join(f"{option}={chosen}" for option, chosen in value.items()) or "none"
    elif key.endswith("file"):
        value = PureWindowsPath(value).name  # which takes both kinds of slash
    elif isinstance(value, str | bool) and value in setting.choices:
        return (setting.phrase or "{}").format(setting.choices[value])
    elif isinstance(value, bool):
        value = "on" if value else "off"
    text = f"{value:g}" if isinstance(value, float) else str(value)
    if not setting.phrase:
        return f"{name} {text} {unit}".strip()
    singular = re.sub(r"(\{} [a-z ]+?)s\b", r"\1", setting.phrase)
    return (singular if value == 1 else setting.phrase).format(text)
