"""Writes settings out: as a commented bench.toml, and as the manual's reference page."""

import textwrap
from typing import Any

import tomlkit

from labtm.config.loading import flatten, load_config
from labtm.config.model import Config
from labtm.config.schema import all_settings, allowed, tables

_INTRODUCTION = """\
# Settings for labtm. Use them with `labtm --config bench.toml`.
# A line like `# steps = 50` shows a default: remove the # to change it.
# Each key's name ends in its unit. Paths are relative to this file.
"""


def to_toml(config: Config) -> str:
    """A bench.toml that gives `config`, with every other setting listed as a comment."""
    values, defaults = _plain(config), _plain(load_config(preset=config.preset))
    lines = [_INTRODUCTION]
    for table, keys in _keys_by_table().items():
        if table:
            lines += ["", f"[{table}]", f"# {tables()[table].__doc__}", ""]
        for key in keys:
            field, name = all_settings()[key], key.rpartition(".")[2]
            advice = f"{field.description} Takes {allowed(field)}."
            lines += textwrap.wrap(advice, 100, initial_indent="## ", subsequent_indent="## ")
            stated = values[key] != defaults[key] or name in ("format_version", "preset", "driver")
            lines += [f"{'' if stated else '# '}{name} = {_literal(values[key])}".rstrip(), ""]
    return "\n".join(lines)


def reference_tables() -> str:
    """Markdown tables of every setting with its default in the preset `bench`."""
    defaults = _plain(Config())
    lines = []
    for table, keys in _keys_by_table().items():
        lines += [f"## [{table}]", "", f"{tables()[table].__doc__}"] if table else ["## Top level"]
        lines += ["", "| Key | Default | Meaning | Takes |", "|---|---|---|---|"]
        for key in keys:
            field, default = all_settings()[key], _literal(defaults[key])
            cells = f"`{key.rpartition('.')[2]}`", default and f"`{default}`", field.description
            lines.append(f"| {' | '.join(map(str, cells))} | {allowed(field)} |")
        lines.append("")
    return "\n".join(lines)


def _plain(config: Config) -> dict[str, Any]:
    return dict(flatten(config.model_dump(mode="json")))


def _keys_by_table() -> dict[str, list[str]]:
    return {t: [k for k in all_settings() if k.rpartition(".")[0] == t] for t in ("", *tables())}


def _literal(value: Any) -> str:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update(value)
        return table.as_string()
    return "" if value is None else str(tomlkit.item(value).as_string())
