"""Builds a configuration from a preset, a file and single settings, each over the one before."""

import json
import tomllib
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from labtm.config.messages import explain, unknown_key
from labtm.config.model import FORMAT_VERSION, PRESETS, Config
from labtm.config.schema import all_settings, holds
from labtm.errors import InputError
from labtm.files.toml import read_toml


def load_config(
    path: str | PathLike[str] | None = None,
    *,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Config:
    """Read a bench.toml, or take a preset as it is.

    `preset` replaces the one that the file names. `settings` maps dotted keys to values, as in
    `{"turbulence.rytov": 0.5}`, and has the last word. Raises `InputError` for anything wrong.
    """
    return layered_config(path, preset, settings or {}, "bench")


def layered_config(
    path: str | PathLike[str] | None, preset: str | None, settings: Mapping[str, Any], fallback: str
) -> Config:
    """`load_config`, with the preset to use where nothing names one."""
    written = {} if path is None else read_toml(Path(path))
    source = "" if path is None else f"In {path}: "
    _check_version(written, source)
    name = preset or settings.get("preset") or written.get("preset", fallback)
    if not isinstance(name, str) or name not in PRESETS:
        raise InputError(f"There is no preset {name!r}.", f"Choose {' or '.join(PRESETS)}.")
    values = dict(flatten(PRESETS[name]))
    if path is not None:
        values |= _anchored(dict(flatten(written)), Path(path).absolute().parent)
    return with_settings(_validate(values | {"preset": name}, source), settings)


def with_settings(config: Config, settings: Mapping[str, Any]) -> Config:
    """A copy with some dotted keys changed, checked like a file. None restores "not given"."""
    if not settings:
        return config
    changed = _anchored(dict(settings), Path.cwd())
    return _validate(dict(flatten(config.model_dump())) | changed, "")


def plain_settings(config: Config) -> dict[str, Any]:
    """Every setting by its dotted key, as JSON would hold it."""
    return dict(flatten(config.model_dump(mode="json")))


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
    """A command line's `key=value`. The value is TOML, but text needs no quotes."""
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not equals or not key:
        raise InputError(
            f"The setting {assignment!r} has no value.", "Write it like turbulence.rytov=0.5."
        )
    field = all_settings().get(key)
    if field and (holds(field, str) or holds(field, Path)) and not text.startswith(("[", '"')):
        return key, text
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return key, None if text.lower() == "none" else text


def flatten(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested tables as (dotted key, value)."""
    for name, value in values.items():
        if isinstance(value, dict) and prefix + name not in all_settings():
            yield from flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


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
            text = str(value).replace("\\", "/")
            return Path.home() / text[2:] if text.startswith("~/") else folder / text
        return value

    paths = {key for key, field in all_settings().items() if holds(field, Path)}
    return {key: anchor(value) if key in paths else value for key, value in values.items()}


def _validate(values: Mapping[str, Any], source: str) -> Config:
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
        return Config.model_validate(nested)
    except ValidationError as error:
        raise explain(error, source) from None
