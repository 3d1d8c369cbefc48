"""Which settings may change when, and what a change of preset keeps."""

from collections.abc import Mapping
from typing import Any

from labtm.campaign import SWEEPABLE, Campaign
from labtm.config import Config, load_config, with_settings
from labtm.config.dry_run import implied_by_other_devices
from labtm.config.loading import check_medium_has, differences, plain_settings
from labtm.config.schema import has_effect, ruled_out_by
from labtm.config.turbulence import STRENGTHS
from labtm.errors import InputError
from labtm.loop import Loop
from labtm.parameters.bench import BenchParameters
from labtm.parts.estimators import estimator_kind

LIVE_SETTINGS = (
    *STRENGTHS,
    "turbulence.wind_",
    "turbulence.independent_directions",
    "turbulence.boiling_ms",
    "run.probing",
    "run.steps",
    "estimator.",
    "objective.",
    "camera.exposure_ms",
    "run.gaussian",
    "run.check_every",
)
"""The beginnings of the keys that may change during a run."""


def changed_while_closed(config: Config, settings: Mapping[str, Any]) -> Config:
    """Any setting may change. Another preset keeps the user's own, but not the calibration.

    Real devices inherit nothing that was found on simulated ones, nor the other way round.
    """
    if "preset" not in settings:
        implied = implied_by_other_devices(config, with_settings(config, settings))
        return with_settings(config, implied | dict(settings))
    changed = differences(load_config(preset=config.preset), config)
    own = {key: value for key, value in changed.items() if has_effect(config, key)}
    chosen = with_settings(load_config(preset=settings["preset"]), own)
    own = {key: value for key, value in own.items() if ruled_out_by(chosen, key) != "medium.kind"}
    own.pop("simulation.knob_clicks", None)  # They were turned on another table.
    return load_config(settings=own | {"calibration": None} | dict(settings))


def settings_to_restore(before: Config, first: Config, campaign: Campaign) -> dict[str, Any]:
    """The values from `before` a campaign that it replaced, so that no later run inherits them."""
    own = (*SWEEPABLE, "run.steps", "run.realizations", "run.until_stopped", "run.note")
    replaced = {*differences(before, first), *map(_whole_key, campaign.cases[0])}
    old = plain_settings(before)
    return {key: old[key] for key in replaced if key.startswith(own)}


def check_live_change(
    config: Config, changed: Mapping[str, Any], campaign: Campaign | None
) -> None:
    """Raise `InputError` unless these keys may change while the devices are open."""
    if fixed := [key for key in changed if not key.startswith(LIVE_SETTINGS)]:
        raise InputError(
            f"{' and '.join(fixed)} cannot change while the devices are connected.",
            "Disconnect them, change the settings, and connect again.",
        )
    check_medium_has(config, changed)
    if campaign is not None and (swept := changed.keys() & map(_whole_key, campaign.cases[0])):
        raise InputError(
            f"The campaign sweeps {' and '.join(swept)}, so you cannot change it now.",
            "Stop the campaign first.",
        )


def chosen_by_labtm(loop: Loop, parameters: BenchParameters) -> dict[str, float]:
    """The values in force of some settings that may be left out, by dotted key."""
    forgetting = estimator_kind(loop.config).default_forgetting
    return {
        "estimator.modes": loop.estimator.modes,
        "estimator.track_phase": loop.learner.tracks_phase,
        "camera.exposure_ms": round(parameters.exposure_s * 1e3, 3),
        **({"estimator.forgetting": forgetting} if forgetting else {}),
    }


def _whole_key(key: str) -> str:
    """For the key of one option, that of all the part's options."""
    return "".join(key.partition(".options")[:2])
