"""Writing a file so that it is either whole or absent, and never replaces one unasked."""

import errno
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from labtm.errors import InputError
from labtm.files.source import reason

# On Windows, virus scanners and sync clients hold a new file for a moment.
_RETRY_DELAYS_S = (0.05, 0.1, 0.2, 0.4)
# Windows reports the limit of a FAT32 drive as a full disk, or as an invalid argument.
_TOO_LARGE = (errno.EFBIG, errno.ENOSPC, errno.EINVAL)

SIZE_LIMITS = "A FAT32 drive holds no file over 4 GB, and `ulimit -f` or a quota may set a limit."


def check_output(path: Path, force: bool) -> None:
    """Make sure, before any work is done, that `path` can be written. Creates its folders."""
    try:
        _check_existing(path, force)
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        probe = _temporary_beside(target)
        probe.touch(exist_ok=False)
        probe.unlink()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise _cannot_write(path, error) from error


@contextmanager
def atomic_write(path: Path, force: bool) -> Iterator[Path]:
    """Yield a path to write and close; it becomes `path` only if the block succeeds.

    The temporary path does not exist yet, and has the folder and suffix of `path`.
    """
    check_output(path, force)
    # A link keeps pointing at the file, instead of being replaced by it.
    target = Path(os.path.realpath(path))
    temporary = _temporary_beside(target).with_suffix(path.suffix)
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        _publish(temporary, target, force)
        _sync_folder(target.parent)
    except OSError as error:
        raise _cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def can_grow(file: BinaryIO, size: int) -> bool:
    """Whether the system lets an unbuffered file reach `size`. It is left as it was.

    HDF5 cannot be trusted after a failed write, and only trying finds every kind of limit.
    """
    end = file.seek(0, os.SEEK_END)
    try:
        file.seek(max(end, size - 1))
        file.write(b"\0")
    except OSError as error:
        if error.errno not in _TOO_LARGE:
            raise
        return False
    finally:
        with suppress(OSError):
            file.truncate(end)
    return True


def check_size(temporary: Path, size: int) -> None:
    """Within `atomic_write`, fail before anything is written if no file may be this large."""
    with temporary.open("xb", buffering=0) as file:
        allowed = can_grow(file, size)
    temporary.unlink()
    if not allowed:
        raise OSError(errno.EFBIG, os.strerror(errno.EFBIG))


def _check_existing(path: Path, force: bool) -> None:
    if not path.exists():
        return
    if not path.is_file():
        kind = "a folder" if path.is_dir() else "a device or a pipe"
        raise InputError(f"{path} is {kind}.", "Give the name of a file to write.")
    if not force:
        raise InputError(
            f"{path} already exists.", "Choose another name (or add --force to overwrite it)."
        )
    if not os.access(path, os.W_OK):
        raise InputError(f"{path} is read-only.", "Choose another name, or make it writable.")


def _temporary_beside(target: Path) -> Path:
    return target.with_name(f".{target.stem[:32]}.{secrets.token_hex(4)}-partial.tmp")


def _publish(temporary: Path, target: Path, force: bool) -> None:
    if not force:
        # A hard link cannot replace a file, so there is no gap between check and write.
        # FAT drives and some shares have no links, and take the path below.
        with suppress(OSError):
            os.link(temporary, target)
            return
    _check_existing(target, force)
    with suppress(OSError):
        shutil.copymode(target, temporary)
    for delay_s in _RETRY_DELAYS_S:
        with suppress(PermissionError):
            temporary.replace(target)
            return
        time.sleep(delay_s)
        _check_existing(target, force)
    temporary.replace(target)


def _sync_folder(folder: Path) -> None:
    """Make the new name survive a power cut. Windows cannot open a folder, and skips this."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _cannot_write(path: Path, error: Exception) -> InputError:
    if isinstance(error, OSError) and error.errno == errno.ENOSPC:
        return InputError(
            f"{path} cannot be written: the disk is full.", "Free some space or use another disk."
        )
    if isinstance(error, OSError) and error.errno == errno.EFBIG:
        return InputError(
            f"{path} cannot be written: it would exceed the limit on the size of a file.",
            f"{SIZE_LIMITS} Use another drive, or raise the limit.",
        )
    return InputError(
        f"{path} cannot be written: {reason(error)}.",
        "Choose a folder that you can write to and that has room, and close any program that "
        "holds the file.",
    )
