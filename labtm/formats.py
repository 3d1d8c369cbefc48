"""What labtm's HDF5 formats share: a name, a version, and the true cause if a file won't open."""

from __future__ import annotations

import errno
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

from labtm.errors import InputError
from labtm.version import VERSION

if TYPE_CHECKING:
    import h5py

# How HDF5, OpenCV, Pillow, zlib and the system's loader say that they got no memory.
_NO_MEMORY = re.compile(
    r"(?:out of|insufficient|not enough|allocate) memory|(?:memory )?allocation failed|bad_alloc"
    r"|failed to (?:allocate|map segment)|paging file is too small|^Error -4 while",
    re.I,
)
_OPENED_DIFFERENTLY = re.compile(r"file locking|SWMR .*flag")
_IN_USE = re.compile(
    r"unable to lock|already open|flags? (?:values )?.*(?:match|same)|Error\(\) = 3[23]"
)


@dataclass(frozen=True)
class FileFormat:
    """One of labtm's file formats. `version` is the one written, and the newest that is read."""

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


RECORDING = FileFormat("labtm-recording", 3)


def is_out_of_memory(error: BaseException) -> bool:
    """Whether an exception, from Python or from a library, means that memory ran out."""
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    return not isinstance(error, InputError) and bool(_NO_MEMORY.search(str(error)))


def out_of_memory(task: str = "for this task") -> InputError:
    """The message for memory that ran out. `task` is like "to read frame.png"."""
    return InputError(
        f"There is not enough free memory {task}.",
        "Close other programs, work with smaller arrays or files, or use a computer with more "
        "memory.",
    )


def reason(error: BaseException) -> str:
    """The gist of an exception, to go inside a sentence."""
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return " ".join(text.split())[:200].rstrip(".") or type(error).__name__


def read_failure(path: Path, error: BaseException, kind: str = "HDF5") -> InputError:
    """Why a library could not read `path` as `kind`. Damage is blamed only if nothing else is."""
    number = getattr(error, "errno", None)
    if is_out_of_memory(error):
        return out_of_memory(f"to read {path}")
    if number == errno.ENOLCK:
        return InputError(
            f"{path} is on a drive without file locks, and HDF5 was told to use them.",
            "Remove the environment variable HDF5_USE_FILE_LOCKING, or set it to FALSE.",
        )
    if _IN_USE.search(str(error)) or _has_writer(path):
        return InputError(
            f"{path} is open in another program, which may still be writing it.",
            "Close it there, or wait until that program has finished.",
        )
    if number in (errno.EACCES, errno.EPERM):
        return InputError(
            f"The system denies access to {path}.",
            "Check its permissions, and close any program that has it open.",
        )
    # A damaged file can make a library seek to an impossible place, which gives these numbers.
    if number and number not in (errno.EINVAL, errno.EOVERFLOW, errno.EFBIG):
        return InputError(
            f"The system could not read {path}: {reason(error)}.",
            "Check the drive and its connection, then try again.",
        )
    if re.search(r"plugin|filter.* not registered|(?:can't|not) open directory", str(error)):
        return InputError(
            f"{path} is compressed with an HDF5 plug-in that labtm does not have.",
            "Save it again without compression, or with gzip.",
        )
    return InputError(
        f"{path} cannot be read as {kind}: {reason(error)}.",
        "It is probably damaged or cut short. Copy it again from where it was made.",
    )


def _has_writer(path: Path) -> bool:
    """Whether a program has the file open for writing, as far as the system can tell."""
    if sys.platform == "win32":
        import _winapi

        # Windows refuses to open a file without sharing it with a writer that it already has.
        share_read, sharing_violation = 1, 32
        try:
            arguments = _winapi.GENERIC_READ, share_read, 0, _winapi.OPEN_EXISTING, 0, 0
            _winapi.CloseHandle(_winapi.CreateFile(str(path), *arguments))
        except OSError as error:
            return error.winerror == sharing_violation
    else:
        import fcntl

        with suppress(OSError), path.open("rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:  # HDF5's writers hold this lock
                return True
    return False


@contextmanager
def damage_explained(path: Path) -> Iterator[None]:
    """Turn what h5py raises for a file that it cannot read into an `InputError` with the cause."""
    try:
        yield
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, MemoryError) as error:
        raise read_failure(path, error) from error


def is_marked_open(path: Path) -> bool:
    """Whether this is a recording that is being written, or was when its writer died."""
    with path.open("rb") as file:
        head = file.read(1 << 16)
    return (
        RECORDING.name.encode() in head
        and head[:11] == b"\x89HDF\r\n\x1a\n\x03\x08\x08"
        and head[11] != 0
    )


def open_without_lock(path: Path, swmr: bool = False) -> h5py.File:
    """Open any HDF5 file for reading. The caller closes it.

    HDF5's own lock would stop a writer on Windows, and many network drives have no locks.
    """
    import h5py

    # If this process has the file open already, HDF5 insists on the same way of opening it.
    for as_live, locking in product((swmr, True), (False, None, True, "best-effort")):
        try:
            return h5py.File(path, "r", swmr=as_live, locking=locking)
        except OSError as error:
            if not _OPENED_DIFFERENTLY.search(str(error)):
                raise
            refusal = error
    raise refusal


def read_only_hdf5(path: Path) -> h5py.File:
    """Open one of labtm's files, also one that is being written. The caller closes it."""
    import h5py

    if path.is_dir():
        raise InputError(f"{path} is a folder.", "Give the path of a .h5 file.")
    if not path.is_file():
        raise InputError(f"There is no file {path}.", "Check the path.")
    with damage_explained(path):
        marked_open = is_marked_open(path)
        if not h5py.is_hdf5(path):
            raise InputError(f"{path} is not an HDF5 file.", "Give a .h5 file that labtm wrote.")
        # In the mode for live files, HDF5 waits for ever for a damaged part to be mended.
        return open_without_lock(path, swmr=marked_open)


@contextmanager
def open_hdf5(path: Path) -> Iterator[h5py.File]:
    """Read a file within a block, in which any failure to read it becomes an `InputError`."""
    with read_only_hdf5(path) as file, damage_explained(path):
        yield file


def format_of(path: Path) -> str:
    """The name of a file's format, such as "labtm-recording"; empty if it states none."""
    with suppress(OSError):
        if is_marked_open(path):
            return RECORDING.name
    with open_hdf5(path) as file:
        return str(file.attrs.get("format", ""))
