"""What the Campaign page works out without Qt: typed sweeps, and how far a file has come."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gui.views.forms import capitalized
from labtm.analysis.conditions import condition_phrases, setting_name, shared_and_own
from labtm.campaign import SWEEPABLE, Campaign
from labtm.config import Config
from labtm.config.loading import differences, load_config, parse_setting
from labtm.config.schema import all_settings, describe_setting, holds
from labtm.controller.forecast import CampaignForecast, forecast
from labtm.controller.resuming import plan_resumption
from labtm.errors import InputError
from labtm.parameters.calibration import load_calibration

_FIRST_SWEEPS = ("turbulence.rytov", "estimator.kind", "estimator.modes", "estimator.forgetting")
_SUGGESTED_SWEEPS = {"turbulence.rytov": "0.5, 1, 2", "estimator.forgetting": "0.7, 0.8, 0.9"}
_LIKE_A_DECIMAL_COMMA = re.compile(r"(?<![\d.])(\d+),(\d+)(?![\d.])")


def suits_medium(config: Config, key: str) -> bool:
    """Whether a setting can have an effect with this medium, which no campaign can change."""
    media = describe_setting(key).only_with.get("medium.kind")
    return not media or config.medium.kind in media


def suggested_sweep(config: Config) -> tuple[str, str]:
    """The key and the typed values with which the form begins."""
    return next(sweep for sweep in _SUGGESTED_SWEEPS.items() if suits_medium(config, sweep[0]))


def sweepable_settings(config: Config, can_sweep: Callable[[str], bool]) -> dict[str, str]:
    """The dotted key of each setting that can be swept, by its name in words."""
    keys = [key for key in all_settings() if can_sweep(key)]
    names = {key: setting_name(key) for key in dict.fromkeys([*_FIRST_SWEEPS, *keys])}
    return {
        capitalized(name) + f" ({unit})" * bool(unit): key
        for key, (name, unit) in names.items()
        if suits_medium(config, key)
    }


def sweep_values(key: str, text: str) -> list[Any]:
    """The values in a typed list, which commas, semicolons or spaces separate.

    The window's number boxes take a decimal comma, so a list in which a comma could be one is
    refused. "auto" leaves the setting to labtm.
    """
    field = all_settings()[key]
    only_commas_separate = "." in text and not re.search(r"[\s;]", text.strip())
    doubtful = _LIKE_A_DECIMAL_COMMA.search(text) if holds(field, float) else None
    if doubtful and not only_commas_separate:
        whole, rest = doubtful.groups()
        raise InputError(
            f"“{doubtful[0]}” can be read in two ways.",
            f"Write {whole}.{rest} for one value, or {whole}, {rest} for two.",
        )
    if holds(field, Path):
        separators = r"\s*;\s*"
    else:  # the comma in a mode's name, as in LG0,1, is no separator
        separators = r"[\s;]+|,(?!-?\d)" if holds(field, str) else r"[\s;,]+"
    words = [word for word in re.split(separators, text.strip()) if word]
    if not words:
        raise InputError(
            f"No value is listed for the {setting_name(key)[0]}.", "List some, such as 0.5, 1, 2."
        )
    return [None if word == "auto" else parse_setting(f"{key}={word}")[1] for word in words]


def cases_in_words(common: Config, campaign: Campaign) -> tuple[str, list[str]]:
    """The conditions that all cases share, and what sets each case apart."""
    cases = zip(campaign.configs(common), campaign.cases, strict=True)
    shared, own = shared_and_own([stated_conditions(config, case) for config, case in cases])
    return shared, [words or "the only case" for words in own]


def stated_conditions(config: Config, swept: Mapping[str, Any]) -> list[str]:
    """The usual conditions, the swept ones, and all others that are not at their defaults."""
    changed = differences(load_config(preset=config.preset), config)
    unusual = {key: value for key, value in changed.items() if key.startswith(SWEEPABLE)}
    return condition_phrases(config, settings=unusual | dict(swept))


@dataclass(frozen=True)
class SavedCampaign:
    """A campaign as its file holds it, and what resuming it with `given` settings would take.

    `position` is its next turn. `other_calibration` is a calibration that is in use and that the
    file lacks; `is_newer` says that it was made after the file's own.
    """

    path: Path
    config: Config
    campaign: Campaign
    position: int
    remaining: CampaignForecast
    other_calibration: Path | None
    is_newer: bool


def read_campaign(path: Path, in_use: Path | None, given: Mapping[str, Any]) -> SavedCampaign:
    """Raises `InputError` unless the file is a campaign's recording."""
    plan = plan_resumption(path, None, given)
    if plan.campaign is None:
        raise InputError(
            f"{path.name} is the recording of a single run, not of a campaign.",
            f'To continue it, type in a terminal: labtm run --resume --out "{path}"',
        )
    other, is_newer = None, False
    if in_use is not None and in_use.is_file():
        own, theirs = plan.calibration, load_calibration(in_use)
        if plan_resumption(path, None, {"calibration": in_use}).calibration_is_new:
            other, is_newer = in_use, own is None or theirs.created > own.created
    remaining = forecast(plan.config, plan.campaign, plan.position)
    return SavedCampaign(
        path, plan.config, plan.campaign, plan.position, remaining, other, is_newer
    )
