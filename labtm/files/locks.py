"""Locks that keep two labtm processes apart, also on network drives that have no file locks.

The system's lock is used where there is one, since it ends with its process. Elsewhere a marker
file names the computer and the process; that computer removes it once the process has died.
"""

import errno
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, SoftFileLock, Timeout

from labtm.errors import InputError

# What drives without locks answer. 524 is Linux's own ENOTSUPP, which Python does not name.
_NO_LOCKS = {errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL, errno.EIO, 524}
# Windows answers a path that is too long with the second.
_NO_SUCH_PATH = {errno.ENAMETOOLONG, errno.ENOENT}


class LockHeldError(Exception):
    """The error for a lock that another process holds. Delete `marker` if that process died."""

    def __init__(self, marker: Path | None = None) -> None:
        super().__init__(marker)
        self.marker = marker


@contextmanager
def hold_lock(lock_path: Path, mode: int = 0o644) -> Iterator[None]:
    """Hold the lock of this name, or raise `LockHeldError` at once. The lock's file stays."""
    with ExitStack() as held:
        if not _take_system_lock(held, lock_path, mode):
            _take_marker(held, lock_path, mode)
        yield


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Be the only labtm that writes to this recording or study, or raise `InputError`."""
    lock_path = path.resolve().with_name(path.resolve().name + ".lock")
    with ExitStack() as held:
        try:
            _lock_shared_file(held, lock_path)
        except LockHeldError as error:
            leftover = f" If no labtm is running on any computer, delete {error.marker}."
            raise InputError(
                f"Another labtm is recording to {path}.",
                "End that run, or choose another name." + leftover * bool(error.marker),
            ) from None
        except OSError as error:
            if error.errno not in _NO_SUCH_PATH:
                raise
            raise InputError(
                f"{path} cannot be written, because its name is too long or its folder is missing.",
                "Choose a shorter name, in a folder that exists.",
            ) from error
        yield


def _lock_shared_file(held: ExitStack, lock_path: Path) -> None:
    """One computer may have locks on a drive where another has none, so each heeds the other."""
    existed = lock_path.exists()
    with ExitStack() as system:
        locked = _take_system_lock(system, lock_path, 0o644)
        if not locked and existed:
            raise LockHeldError(lock_path)
        held.callback(_remove, lock_path)
        held.push(system.pop_all())
    if not locked:
        _remove(lock_path)
    if not locked or _marker(lock_path).exists():
        _take_marker(held, lock_path, 0o644)


def _take_system_lock(held: ExitStack, lock_path: Path, mode: int) -> bool:
    """Returns False if the drive has no locks."""
    lock = FileLock(lock_path, timeout=0, mode=mode, thread_local=False, fallback_to_soft=False)
    try:
        held.enter_context(lock)
    except Timeout:
        raise LockHeldError from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        return False
    return True


def _take_marker(held: ExitStack, lock_path: Path, mode: int) -> None:
    marker = _marker(lock_path)
    try:
        # One attempt removes a dead process's marker, and the next takes its place.
        held.enter_context(SoftFileLock(marker, timeout=0.3, mode=mode, thread_local=False))
    except Timeout:
        raise LockHeldError(marker) from None


def _marker(lock_path: Path) -> Path:
    return lock_path.with_name(lock_path.name + "-owner")


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
