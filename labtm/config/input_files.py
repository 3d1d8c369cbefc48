"""The files that settings name: knowing them by their content, and never writing over one."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from labtm.config.model import Config
from labtm.config.schema import all_settings, has_effect, holds, setting_value
from labtm.errors import InputError

Digests = Mapping[str, str]
"""The SHA-256 of each of some files, by its path."""


def named_files(config: Config) -> dict[str, Path]:
    """The file that each setting names, by dotted key. The lists of drivers are left out."""
    values = {k: setting_value(config, k) for k, f in all_settings().items() if holds(f, Path)}
    return {key: value for key, value in values.items() if isinstance(value, Path)}


def file_digests(*configs: Config, tables: str | tuple[str, ...] = "") -> dict[str, str]:
    """The `Digests` of the files in use, of the settings whose keys begin like `tables`.

    A calibration needs none, since a recording holds it whole. A file that cannot be read is left
    out, and whatever needs it will say why.
    """
    paths = {
        path: None
        for config in configs
        for key, path in named_files(config).items()
        if key.startswith(tables) and key != "calibration" and has_effect(config, key)
    }
    digests = {}
    for path in paths:
        with suppress(OSError, ValueError):
            if path.is_file():
                with path.open("rb") as file:
                    digests[str(path)] = hashlib.file_digest(file, "sha256").hexdigest()
    return digests


def check_unchanged(stored: Digests, present: Digests, user: Path) -> None:
    """Raise `InputError` if a file differs from what the recording or study `user` knows of it."""
    if changed := [path for path, digest in present.items() if stored.get(path, digest) != digest]:
        raise InputError(
            f"{' and '.join(changed)} {'have' if changed[1:] else 'has'} changed since being used "
            f"for {user}.",
            "Restore the earlier content. To use the new content, start a new file.",
        )


def check_not_input(out: Path, *inputs: Path | Config | None) -> None:
    """Raise `InputError` if `out` is one of these files, or one that these settings name."""
    for given in filter(None, inputs):
        for source in _all_files(given) if isinstance(given, Config) else [given]:
            if _is_same_file(out, source):
                raise InputError(
                    f"The output would replace the input file {source} itself.",
                    "Give the result another name.",
                )


def _all_files(config: Config) -> list[Path]:
    """A dry run must not replace the real bench's calibration either."""
    aside = [Path(name) for name in config.simulation.set_aside.values() if isinstance(name, str)]
    return [*named_files(config).values(), *aside]


def _is_same_file(one: Path, other: Path) -> bool:
    with suppress(OSError, ValueError):
        return one.samefile(other)
    return False
