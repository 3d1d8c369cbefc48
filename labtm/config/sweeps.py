"""Sweeps: lists of values for some settings. Their combinations are the cases to compare."""

import json
import logging
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product
from math import prod
from typing import Any

from labtm.config.loading import completed, parse_setting
from labtm.config.model import Config
from labtm.config.schema import all_settings, ruled_out_by, setting_value
from labtm.errors import InputError

MOST_CASES = 100

SHORT_KEYS = {
    "rytov": "turbulence.rytov",
    "cn2": "turbulence.cn2",
    "steps": "run.steps",
    "realizations": "run.realizations",
    "modes": "estimator.modes",
    "estimator": "estimator.kind",
    "forgetting": "estimator.forgetting",
    "regularization": "estimator.regularization",
    "probing": "run.probing",
}
"""The settings that a sweep may name by their option on the command line."""


def parse_sweeps(texts: Sequence[str], fixed: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Each `key=a,b,c` as its dotted key and values. No key may be among the `fixed` settings."""
    sweeps: dict[str, list[Any]] = {}
    for text in texts:
        name, _, listed = (part.strip() for part in text.partition("="))
        key, values = SHORT_KEYS.get(name, name), _split(listed)
        check_case_count(len(values))
        if not key or not all(values):
            raise InputError(
                f"The sweep {text!r} lacks a setting or a value.", "Write it like rytov=0.5,1,2."
            )
        if key in sweeps or key in fixed:
            raise InputError(
                f"{key} is swept and also given again.", "Give it in one --sweep only."
            )
        sweeps[key] = [parse_setting(f"{key}={value}")[1] for value in values]
    return sweeps


def combinations(sweeps: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """The settings of each case. The last key changes fastest."""
    for key, listed in sweeps.items():
        if any(value in listed[:place] for place, value in enumerate(listed[:MOST_CASES])):
            raise InputError(f"The sweep of {key} lists a value twice.", "Give each value once.")
    check_case_count(prod(map(len, sweeps.values())))
    return [dict(zip(sweeps, chosen, strict=True)) for chosen in product(*sweeps.values())]


def common_config(
    configure: Callable[[Mapping[str, Any]], Config], sweeps: Mapping[str, Sequence[Any]]
) -> Config:
    """What the cases start from. A swept setting that cannot be left out has its first value."""
    return completed(configure, {key: listed[0] for key, listed in sweeps.items() if listed})


def check_has_effect(keys: Iterable[str], cases: Sequence[Config]) -> None:
    """Warn of a swept setting that no case reads, since they will all be the same."""
    for key in filter(all_settings().__contains__, keys):
        causes = [ruled_out_by(case, key) for case in cases]
        if causes and all(causes) and (other := causes[0]):
            logging.getLogger(__name__).warning(
                f"{key} has no effect while {other} is "
                f'"{value_text(setting_value(cases[0], other))}", so its cases will not differ. '
                f"Change {other}, or leave this sweep out."
            )


def check_case_count(count: int) -> None:
    """Raise `InputError` for more cases than one file may have."""
    if count > MOST_CASES:
        raise InputError(
            f"The sweeps make {count:,} cases, and the limit is {MOST_CASES}.",
            "List fewer values, or divide them among several files.",
        )


def case_label(settings: Mapping[str, Any]) -> str:
    """Such as "rytov=0.5, estimator=rls"."""
    names = short_names(list(settings))
    return ", ".join(f"{names[key]}={value_text(value)}" for key, value in settings.items())


def short_names(keys: Sequence[str]) -> dict[str, str]:
    """Each dotted key's last part, where that is clear."""
    names = {key: key.removesuffix(".kind").rpartition(".")[2] for key in keys}
    return names if len(set(names.values())) == len(keys) else {key: key for key in keys}


def value_text(value: Any) -> str:
    """A setting's value as the command line takes it."""
    return "none" if value is None else value if isinstance(value, str) else json.dumps(value)


def _split(listed: str) -> list[str]:
    """At the commas outside quotes and brackets, so that a value like "LG0,1" can be listed."""
    value = r"""((?:"[^"]*"|'[^']*'|\[[^\]]*\]|\{[^}]*\}|[^,])*),"""
    return [found.strip() for found in re.findall(value, listed + ",")]
