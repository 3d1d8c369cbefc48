"""Which settings may change when, and what a change of preset keeps."""

from collections.abc import Mapping
from typing import Any

from labtm.campaign import SWEEPABLE, Campaign
from labtm.config import Config, load_config, with_settings
from labtm.config.loading import differences, plain_settings
from labtm.errors import InputError

LIVE_SETTINGS = (
    "turbulence.rytov",
    "turbulence.wind_",
    "turbulence.independent_directions",
    "turbulence.boiling_ms",
    "run.probing",
    "estimator.",
    "objective.",
    "camera.exposure_ms",
    "run.gaussian",
    "run.check_every",
)
"""The beginnings of the keys that may change during a run."""


def changed_while_closed(config: Config, settings: Mapping[str, Any]) -> Config:
    """Any setting may change. Another preset keeps the user's own, but not the calibration."""
    if "preset" not in settings:
        return with_settings(config, settings)
    own = differences(load_config(preset=config.preset), config)
    return load_config(settings=own | {"calibration": None} | dict(settings))


def settings_to_restore(before: Config, first: Config, campaign: Campaign) -> dict[str, Any]:
    """The values from `before` a campaign that it replaced, so that no later run inherits them."""
    own = (*SWEEPABLE, "run.steps", "run.realizations", "run.until_stopped", "run.note")
    replaced = {*differences(before, first), *campaign.cases[0]}
    old = plain_settings(before)
    return {key: old[key] for key in replaced if key.startswith(own)}


def check_live_change(changed: Mapping[str, Any], campaign: Campaign | None) -> None:
    """Raise `InputError` unless these keys may change while the devices are open."""
    if fixed := [key for key in changed if not key.startswith(LIVE_SETTINGS)]:
        raise InputError(
            f"{' and '.join(fixed)} cannot change while the devices are connected.",
            "Disconnect them, change the settings, and connect again.",
        )
    if campaign is not None and (swept := changed.keys() & campaign.cases[0].keys()):
        raise InputError(
            f"The campaign sweeps {' and '.join(swept)}, so you cannot change it now.",
            "Stop the campaign first.",
        )
