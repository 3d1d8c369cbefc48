"""What labtm's HDF5 formats share: a name, a version, and clear refusals."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import h5py

from labtm.errors import InputError
from labtm.version import VERSION


@dataclass(frozen=True)
class FileFormat:
    """`version` is the one written, and the newest that can be read."""

    name: str
    version: int

    def stamp(self, group: h5py.Group) -> None:
        group.attrs.update(format=self.name, format_version=self.version, labtm_version=VERSION)

    def check(self, group: h5py.Group, source: str) -> int:
        """The version of the stored format; `InputError` if it is another format or too new."""
        found, kind = str(group.attrs.get("format", "")), self.name.replace("-", " ")
        if found != self.name:
            what = (
                f"a {found.replace('-', ' ')}" if found.startswith("labtm-") else "some other file"
            )
            raise InputError(f"{source} is {what}, not a {kind}.", f"Give the path of a {kind}.")
        version = int(group.attrs["format_version"])
        if version > self.version:
            raise InputError(
                f"{source} has format version {version}, written by labtm "
                f"{group.attrs.get('labtm_version', '(unknown)')}; this is labtm {VERSION}, which "
                f"reads up to version {self.version}.",
                "Update labtm to open it.",
            )
        return version


RECORDING = FileFormat("labtm-recording", 2)


@contextmanager
def damage_explained(path: Path) -> Iterator[None]:
    """Turn what h5py raises for a broken file into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{path} cannot be read: it is damaged, cut short, or open elsewhere ({error}).",
            "Close other programs that use it, or copy it again from where it was made.",
        ) from error


def is_marked_open(path: Path) -> bool:
    """Whether this is a recording that is being written, or was when its writer died."""
    with path.open("rb") as file:
        head = file.read(1 << 16)
    return (
        RECORDING.name.encode() in head
        and head[:11] == b"\x89HDF\r\n\x1a\n\x03\x08\x08"
        and head[11] != 0
    )


def read_only_hdf5(path: Path) -> h5py.File:
    """Open a file, also one that is being written. The caller closes it."""
    if not path.is_file():
        raise InputError(f"There is no file {path}.", "Check the path.")
    with damage_explained(path):
        if not h5py.is_hdf5(path):
            raise InputError(f"{path} is not an HDF5 file.", "Give a .h5 file that labtm wrote.")
        # In the mode for live files, HDF5 waits for ever for a damaged part to be mended.
        return h5py.File(path, "r", swmr=is_marked_open(path))


@contextmanager
def open_hdf5(path: Path) -> Iterator[h5py.File]:
    """Read a file within a block, in which any sign of damage becomes an `InputError`."""
    with read_only_hdf5(path) as file, damage_explained(path):
        yield file


def format_of(path: Path) -> str:
    """The name of a file's format, such as "labtm-recording"; empty if it states none."""
    with suppress(OSError):
        if is_marked_open(path):
            return RECORDING.name
    with open_hdf5(path) as file:
        return str(file.attrs.get("format", ""))
