"""Writing a file so that it is either whole or absent, and never replaces one unasked."""

import errno
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from labtm.errors import InputError
from labtm.files.source import reason

# On Windows, virus scanners and sync clients hold a new file for a moment.
_RETRY_DELAYS_S = (0.05, 0.1, 0.2, 0.4)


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
    return InputError(
        f"{path} cannot be written: {reason(error)}.",
        "Choose a folder that you can write to and that has room, and close any program that "
        "holds the file.",
    )
