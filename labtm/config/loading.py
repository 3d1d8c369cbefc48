"""Builds a configuration from a preset, a file and single settings, each over the one before."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from types import NoneType
from typing import Any, get_args

from pydantic import ValidationError

from labtm.config.dry_run import implied_by_other_devices
from labtm.config.implied import check_agreement, with_implied
from labtm.config.messages import explain, unknown_key
from labtm.config.model import DRAFT, FORMAT_VERSION, PRESETS, Config
from labtm.config.parts import BUILT_IN_PARTS, find_part
from labtm.config.schema import (
    all_settings,
    describe_setting,
    holds,
    holds_list,
    ruled_out_by,
    setting_value,
)
from labtm.errors import InputError
from labtm.files.names import expand_home
from labtm.files.toml import parse_toml_line, read_toml


def load_config(
    path: str | PathLike[str] | None = None,
    *,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
    simulate: bool = False,
) -> Config:
    """Read the bench.toml at `path`, or take a preset as it is.

    `preset` replaces the one that the file names. `settings` maps dotted keys to values, as in
    `{"turbulence.rytov": 0.5}`, and has the last word. `simulate` makes a dry run, in which
    simulated devices stand in for the file's. Raises `InputError` for anything wrong.
    """
    dry_run = {"simulate": True} if simulate else {}
    return layered_config(path, preset, {**(settings or {}), **dry_run}, "bench")


def layered_config(
    path: Config | str | PathLike[str] | None,
    preset: str | None,
    settings: Mapping[str, Any],
    fallback: str,
    draft: bool = False,
) -> Config:
    """`load_config`, with the preset to use where nothing names one.

    In a `draft`, the waist and the fibre need not suit the link. A `Config` may stand in the place
    of the file.
    """
    if isinstance(path, Config):
        if preset or "preset" in settings:
            raise InputError(
                "Settings that have been loaded cannot get another preset.",
                "Give the preset to `load_config`.",
            )
        config = _changed(path, settings, draft)
        check_medium_has(config, differences(path, config))
        return config
    path = None if path is None else expand_home(path)
    written = {} if path is None else read_toml(path)
    source = "" if path is None else f"In {path}: "
    _check_version(written, source)
    name = preset or settings.get("preset") or written.get("preset", fallback)
    if not isinstance(name, str) or name not in PRESETS:
        raise InputError(f"There is no preset {name!r}.", f"Choose {' or '.join(PRESETS)}.")
    values = dict(flatten(PRESETS[name]))
    if path is not None:
        values |= with_implied(_anchored(dict(flatten(written)), path.absolute().parent))

    def with_more(more: Mapping[str, Any]) -> Config:
        origin = (
            source.replace(f"{path}:", f"{path} with the further settings:") if more else source
        )
        return _validate(values | _as_given(more) | {"preset": name}, origin, draft)

    base = completed(with_more, settings)
    check_agreement(base, values, source)
    config = _changed(base, settings, draft)
    check_medium_has(config, differences(base, config))
    if "medium.kind" not in values:  # a file that describes a medium has forgotten to choose it
        check_medium_has(config, [key for key in values if key.startswith("medium.")])
    if base.simulate and config.simulate:  # The file may still describe the real devices.
        real = config.model_copy(update={"simulate": False, "calibration": None})
        implied = implied_by_other_devices(real, config)
        config = with_settings(config, {k: v for k, v in implied.items() if k not in settings})
    for key in BUILT_IN_PARTS:
        chosen = setting_value(config, key)
        for part in [chosen] if isinstance(chosen, str) else chosen:
            find_part(key, part)
    return config


def completed(configure: Callable[[Mapping[str, Any]], Config], later: Mapping[str, Any]) -> Config:
    """`configure({})`, or with just those `later` settings without which that is refused.

    A file may name the profile "table", and leave the table's file to the command line.
    """
    try:
        return configure({})
    except InputError as alone:
        try:
            needed, config = dict(later), configure(later)
        except InputError as together:
            raise (alone if together.remedy == alone.remedy else together) from None
    for key in later:
        with suppress(InputError):
            config = configure({other: value for other, value in needed.items() if other != key})
            del needed[key]
    return config


def check_medium_has(config: Config, keys: Iterable[str]) -> None:
    """Refuse settings that belong to another medium, and that would silently change nothing."""
    for key in keys:
        if ruled_out_by(config, key) == "medium.kind":
            media = describe_setting(key).only_with.get("medium.kind")
            raise InputError(
                f'{key} has no effect with medium.kind = "{config.medium.kind}".',
                f'Leave it out, or set medium.kind to "{media[0] if media else "turbulence"}".',
            )


def with_settings(config: Config, settings: Mapping[str, Any]) -> Config:
    """A copy with some dotted keys changed, checked like a file. None restores "not given"."""
    return _changed(config, settings, draft=False)


def _changed(config: Config, settings: Mapping[str, Any], draft: bool) -> Config:
    if not settings:
        return config
    if "simulate" in settings:
        drivers = {key: value for key, value in settings.items() if key.endswith(".driver")}
        chosen = dict(flatten(config.model_dump())) | drivers | {"simulate": settings["simulate"]}
        settings = implied_by_other_devices(config, _validate(chosen, "", draft)) | dict(settings)
    changed = _as_given(settings)
    config = _validate(dict(flatten(config.model_dump())) | changed, "", draft)
    check_agreement(config, changed, "")
    return config


def _as_given(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Single settings with what they imply. Their paths start from the working folder."""
    return with_implied(_anchored(dict(flatten(settings)), Path.cwd()))


def stated_keys(path: Config | Path | None, settings: Mapping[str, Any]) -> set[str]:
    """The dotted keys that the user gave, in a file or one by one, even at their default values.

    Of a `Config`, they are those in which it differs from its preset.
    """
    if isinstance(path, Config):
        written = differences(load_config(preset=path.preset), path)
    else:
        written = {} if path is None else read_toml(expand_home(path))
    return {key for values in (written, settings) for key, _ in flatten(values)}


class _PlainSettings(dict[str, Any]):
    """Settings by dotted key, among which one option is found too, as in estimator.options.gain."""

    def __missing__(self, key: str) -> Any:
        table, _, option = key.rpartition(".")
        if not table.endswith(".options"):
            raise KeyError(key)
        return self[table].get(option)


def plain_settings(config: Config) -> dict[str, Any]:
    """Every setting by its dotted key, as JSON would hold it."""
    return _PlainSettings(flatten(config.model_dump(mode="json")))


def differences(old: Config, new: Config) -> dict[str, Any]:
    """The `plain_settings` of `new` that differ from those of `old`."""
    before = plain_settings(old)
    return {key: value for key, value in plain_settings(new).items() if value != before[key]}


def stored_config(text: str, source: str) -> Config:
    """The configuration that a recording or a calibration holds as JSON."""
    values = json.loads(text)
    _check_version(values, f"In {source}: ")
    return _validate(dict(flatten(values)), f"In {source}: ")


def parse_setting(assignment: str) -> tuple[str, Any]:
    """A command line's `key=value`, read as a line of bench.toml is.

    Besides, text needs no quotes and a list no brackets, which shells tend to remove, and `none`
    or no value at all means "not given".
    """
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not equals or not key:
        raise InputError(
            f"The setting {assignment!r} has no value.", "Write it like turbulence.rytov=0.5."
        )
    key = ".".join(part.strip().strip("\"'") for part in key.split("."))
    field, value = all_settings().get(key), _toml_value(text)
    is_none = text.lower() in ("none", "")
    if field is None:
        return key, (None if text.lower() == "none" else text) if value is None else value
    if holds_list(field) and not isinstance(value, list) and not is_none:
        items = re.sub(r"^[(\[]|[)\]]$", "", text).split(",")
        if holds(field, Path):
            return key, [value] if isinstance(value, str) else [item.strip() for item in items]
        return key, [_bare_value(item.strip()) for item in items]
    if is_none and (NoneType in get_args(field.annotation) or holds_list(field)):
        return key, None if NoneType in get_args(field.annotation) else []
    if (holds(field, str) or holds(field, Path)) and not holds_list(field):
        return key, value if isinstance(value, str) else text
    return key, _bare_value(text)


def _toml_value(text: str) -> Any:
    """None if the text is not one TOML value."""
    table = parse_toml_line(f"value = {text}")
    return table["value"] if table and len(table) == 1 else None


def _bare_value(text: str) -> Any:
    """A TOML value, a number like .5 or 007, or else the text itself."""
    if (value := _toml_value(text)) is not None:
        return value
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def flatten(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested tables as (dotted key, value)."""
    for name, value in values.items():
        if isinstance(value, dict) and f"{prefix}{name}" not in all_settings():
            yield from flatten(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _check_version(values: Mapping[str, Any], source: str) -> None:
    version = values.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{source}The settings have format version {version}, from a newer labtm; this one "
            f"reads up to version {FORMAT_VERSION}.",
            "Update labtm.",
        )


def _anchored(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Make paths absolute, so that they mean the same wherever the settings are used later."""

    def anchor(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [anchor(item) for item in value]
        if isinstance(value, str | Path) and str(value):
            # A forward slash separates folders on every system, a backslash on Windows only.
            return folder / expand_home(str(value).replace("\\", "/"))
        return value

    paths = {key for key, field in all_settings().items() if holds(field, Path)}
    return {key: anchor(value) if key in paths else value for key, value in values.items()}


def _validate(values: Mapping[str, Any], source: str, draft: bool = False) -> Config:
    nested: dict[str, Any] = {}
    for key, value in values.items():
        field = all_settings().get(key)
        if field and isinstance(value, bool) and not holds(field, bool):
            value = str(value).lower()  # or pydantic would take it for the number 0 or 1
        *tables, name = key.split(".")
        table = nested
        for part in tables:
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                cause, remedy = unknown_key(key)
                raise InputError(source + cause, remedy)
        table[name] = dict(value) if isinstance(value, dict) else value
    try:
        return Config.model_validate(nested, context=DRAFT if draft else None)
    except ValidationError as error:
        raise explain(error, source) from None
