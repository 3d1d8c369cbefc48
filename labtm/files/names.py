"""What a file name that a user typed means: the home folder, a folder, and a format."""

import os
import re
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path

from labtm.errors import InputError

# A file with one of these suffixes is expected to have that format, by people and by programs.
_FORMAT_SUFFIXES = re.compile(
    r"\.(?:np[yz]|mat|m|fig|h5|hdf[45]?|he5|nc4?|cdf|zarr|fits?|fts|tdms|pkl|pickle|pt|pth|jld2"
    r"|parquet|feather|arrow|rds|rdata|db|sqlite3?|csv|tsv|txt|asc|log|lut|xls[xmb]?|ods|jsonl?"
    r"|toml|ya?ml|ini|xml|html?|md|rst|tex|rtf|docx?|odt|pptx?|pdf|e?ps|svg|png|tiff?|bmp|jpe?g"
    r"|gif|webp|p[bgpn]m|exr|raw|avi|mp4|mov|zip|gz|bz2|xz|7z|tar|tgz|py|ipynb|exe)",
    re.I,
)


@dataclass(frozen=True)
class OutputKind:
    """A kind of file that labtm writes: what to call it, and the suffixes that it may have.

    The first suffix is the usual one. Its format is also used for a name that states no format.
    """

    description: str
    suffixes: tuple[str, ...]


HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf", ".he5")
RECORDING_FILE = OutputKind("a recording", HDF5_SUFFIXES)
STUDY_FILE = OutputKind("a study", HDF5_SUFFIXES)
CALIBRATION_FILE = OutputKind("a calibration", HDF5_SUFFIXES)
ARRAY_FILE = OutputKind("an array", (".npy", ".npz", ".mat", ".h5", ".hdf5"))
SETTINGS_FILE = OutputKind("settings", (".toml", ".txt"))
JSON_FILE = OutputKind("this result", (".json", ".txt"))


def expand_home(typed: str | os.PathLike[str]) -> Path:
    """The path, with a leading ~ as the home folder. Windows' shells do not expand it."""
    text = os.fspath(typed)
    if re.match(r"~(?:[/\\]|$)", text):
        return Path.home() / text[1:].replace("\\", "/").lstrip("/")
    # On Windows, expanduser would take any name that starts with ~ for another user's home.
    return Path(text if os.name == "nt" else os.path.expanduser(text))  # noqa: PTH111


def names_folder(typed: str | os.PathLike[str]) -> bool:
    """Whether the name ends in a slash, or is that of a folder that exists."""
    return os.fspath(typed).endswith(("/", "\\")) or os.path.isdir(expand_home(typed))  # noqa: PTH112


def names_format(path: Path) -> bool:
    """Whether the suffix is that of a well-known format, unlike the ".5" of "rytov0.5"."""
    return bool(_FORMAT_SUFFIXES.fullmatch(path.suffix))


def output_path(
    typed: str | os.PathLike[str] | None, kind: OutputKind, stem: str, *, dated: bool = True
) -> Path:
    """The file to write for the name that a user gave. Nothing is created yet.

    For a folder, or for no name at all, the file is called `stem`, with the date and time if
    `dated`. A suffix that promises another format raises `InputError`. Pass the name as text,
    since a `Path` has lost its trailing slash.
    """
    if typed is None or names_folder(typed):
        folder = expand_home(os.fspath(typed or "").removesuffix("\\"))
        suffix = kind.suffixes[0]
        return dated_name(stem, suffix, folder) if dated else folder / f"{stem}{suffix}"
    path = expand_home(typed)
    if names_format(path) and path.suffix.lower() not in kind.suffixes:
        *others, last = (suffix for suffix in kind.suffixes if suffix not in HDF5_SUFFIXES[2:])
        raise InputError(
            f"{path} ends in {path.suffix}, but labtm cannot write {kind.description} in that "
            "format.",
            f"Give a name that ends in {', '.join(others)}{' or ' * bool(others)}{last}.",
        )
    return path


def dated_name(stem: str, suffix: str, folder: Path = Path()) -> Path:
    """A name with the date and time that no file in `folder` has yet."""
    return unused_name(f"{stem}-{datetime.now():%Y%m%d-%H%M%S}", suffix, folder)


def unused_name(stem: str, suffix: str, folder: Path) -> Path:
    """A path in `folder` that does not exist yet. If need be, -2, -3, … is added to the stem."""
    names = (folder / f"{stem}{f'-{n}' if n > 1 else ''}{suffix}" for n in count(1))
    return next(name for name in names if not os.path.lexists(name))
