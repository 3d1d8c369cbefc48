"""Writes settings out: as a commented bench.toml, and as the manual's reference page."""

import textwrap
from pathlib import Path
from typing import Any

import tomlkit

from labtm.config.implied import derived_settings
from labtm.config.loading import load_config, plain_settings
from labtm.config.model import Config
from labtm.config.schema import all_settings, allowed, describe_setting, tables
from labtm.files.output import atomic_write

_INTRODUCTION = """\
# Settings for labtm. Use them with `labtm --config bench.toml`.
# A line like `# steps = 50` shows a default: remove the # to change it.
# Each key's name ends in its unit. Paths are relative to this file.
"""


def save_config(config: Config, path: Path, force: bool) -> None:
    """Write `to_toml` atomically; an existing file is replaced only with `force`."""
    with atomic_write(path, force) as temporary:
        temporary.write_text(to_toml(config), encoding="utf-8")


def to_toml(config: Config) -> str:
    """A bench.toml that gives `config`, with every other setting listed as a comment.

    The simulated bench's flaws are left out, unless they differ from the preset's.
    """
    values, defaults = plain_settings(config), plain_settings(load_config(preset=config.preset))
    values |= {key: defaults[key] for key in derived_settings(config)}
    lines = [_INTRODUCTION]
    if any(values[key] != defaults[key] for key in values if key.startswith("medium.")):
        defaults["medium.kind"] = None  # a file that describes a medium must choose one
    listed = _keys_by_table()
    listed["simulation"] = [key for key in listed["simulation"] if values[key] != defaults[key]]
    for table, keys in listed.items():
        if table and keys:
            lines += ["", f"[{table}]", f"# {tables()[table].__doc__}", ""]
        for key in keys:
            field, name = all_settings()[key], key.rpartition(".")[2]
            advice = f"{describe_setting(key).description} It takes {allowed(field)}."
            lines += textwrap.wrap(advice, 100, initial_indent="## ", subsequent_indent="## ")
            stated = values[key] != defaults[key] or name in ("format_version", "preset", "driver")
            lines += [f"{'' if stated else '# '}{name} = {_literal(values[key])}".rstrip(), ""]
    return "\n".join(lines)


def reference_tables() -> str:
    """Markdown tables of every setting with its default in the preset `bench`."""
    defaults = plain_settings(Config())
    lines = []
    for table, keys in _keys_by_table().items():
        lines += [f"## [{table}]", "", f"{tables()[table].__doc__}"] if table else ["## Top level"]
        lines += ["", "| Key | Default | Meaning | Takes |", "|---|---|---|---|"]
        for key in keys:
            field, default = all_settings()[key], _literal(defaults[key])
            cells = (
                f"`{key.rpartition('.')[2]}`",
                default and f"`{default}`",
                describe_setting(key).description,
            )
            lines.append(f"| {' | '.join(map(str, cells))} | {allowed(field)} |")
        lines.append("")
    return "\n".join(lines)


def _keys_by_table() -> dict[str, list[str]]:
    return {t: [k for k in all_settings() if k.rpartition(".")[0] == t] for t in ("", *tables())}


def _literal(value: Any) -> str:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update(value)
        return table.as_string()
    return "" if value is None else str(tomlkit.item(value).as_string())
