"""What some settings mean for others."""

import math
from collections.abc import Mapping
from typing import Any

from labtm.config.channel import FIBRE_KEYS, FIBRES
from labtm.config.model import Config
from labtm.config.turbulence import STRENGTHS
from labtm.errors import InputError


def with_implied(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted settings, with those that they imply unless they name others.

    Riding probes mean the predictive estimator, and a medium that stays in means a focus. One way
    of stating the turbulence's strength or the fibre replaces the others.
    """
    implied: dict[str, Any] = {}
    if settings.get("run.probing") == "riding":
        implied["estimator.kind"] = "predictive"
    if settings.get("medium.removable") is False:
        implied["objective.kind"] = "focus"
    if any(settings.get(key) is not None for key in STRENGTHS):
        implied |= dict.fromkeys(STRENGTHS[1:])
    if any(key in settings for key in FIBRE_KEYS):
        implied["fibre.name"] = None
    if isinstance(name := settings.get("fibre.name"), str) and name in FIBRES:
        implied |= zip(FIBRE_KEYS, FIBRES[name], strict=True)
    return implied | dict(settings)


def derived_settings(config: Config) -> dict[str, tuple[str, float]]:
    """For each setting that follows from another: the other's key, and the value that it gives."""
    derived, turbulence = {}, config.turbulence
    if (turbulence.cn2, turbulence.r0_mm) != (None, None):
        source = "turbulence.r0_mm" if turbulence.cn2 is None else "turbulence.cn2"
        derived["turbulence.rytov"] = source, turbulence.rytov
    if (name := config.fibre.name) is not None:
        derived |= {k: ("fibre.name", v) for k, v in zip(FIBRE_KEYS, FIBRES[name], strict=True)}
    return derived


def check_agreement(config: Config, given: Mapping[str, Any], source: str) -> None:
    """Refuse a `given` setting that another one would silently overrule."""
    for key, (other, value) in derived_settings(config).items():
        if key in given and not math.isclose(float(given[key]), value):
            raise InputError(
                f"{source}{key} is {given[key]}, but {other} makes it {value:.4g}.",
                "Give only one of the two.",
            )
