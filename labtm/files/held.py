"""A file that is written for hours, during which other programs may move, replace or delete it."""

import logging
import os
import shutil
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

from labtm.errors import InputError, RecordingError
from labtm.files.locks import sole_writer
from labtm.files.names import unused_name
from labtm.files.output import atomic_write, can_grow

_MIB = 1 << 20
_NO_NETWORK_ON_WINDOWS = (53, 67)


class HeldFile:
    """A second handle on a file that is being written, which reaches it even without a name."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._held = ExitStack()
        self._allowed_size = 0
        self._open()

    @property
    def size(self) -> int:
        return os.fstat(self._file.fileno()).st_size

    def is_displaced(self) -> bool:
        """Whether `path` no longer leads to this file."""
        try:
            return not self.is_same(self._absolute.stat()) and self._has_identity
        except OSError as error:  # a network drive that does not answer may still have it
            gone = isinstance(error, FileNotFoundError | NotADirectoryError)
            return gone and getattr(error, "winerror", None) not in _NO_NETWORK_ON_WINDOWS

    def is_same(self, status: os.stat_result) -> bool:
        return os.path.samestat(status, os.fstat(self._file.fileno()))

    def has_room(self, more_bytes: int) -> bool:
        """Whether the system lets the file grow by this much. It is asked once for each MiB."""
        size = -(-(self.size + more_bytes) // _MIB) * _MIB
        if size > self._allowed_size and can_grow(self._file, size):
            self._allowed_size = size
        return size <= self._allowed_size

    def sync(self) -> None:
        """Have the operating system put the file on the disk, against a power cut."""
        os.fsync(self._file.fileno())

    def rescue(self) -> str:
        """Copy a displaced file to a new `path`, hold that one, and return the logged warning.

        The writer closes the file before this, and opens the new one afterwards.
        """
        old = self.path
        for folder in (self._absolute.parent, Path.home(), Path(tempfile.gettempdir())):
            with suppress(InputError, OSError), ExitStack() as lock:
                folder.mkdir(parents=True, exist_ok=True)
                new = unused_name(f"{old.stem}-rescued", old.suffix, folder)
                lock.enter_context(sole_writer(new))
                with atomic_write(new, force=False) as temporary, temporary.open("xb") as copy:
                    self._file.seek(0)
                    shutil.copyfileobj(self._file, copy, _MIB)
                self._held.push(lock.pop_all())
                break
        else:
            raise RecordingError(
                f"{old} was moved, replaced or deleted while labtm was writing it, and no copy "
                "could be saved in its folder, the home folder or the temporary folder.",
                "If it was moved, it is whole in its new place. Otherwise, start a new file.",
            )
        self._file.close()
        self.path, self._allowed_size = new, 0
        self._open()
        warning = (
            f"{old} was moved, replaced or deleted while labtm was writing it, perhaps by a sync "
            f"client. Nothing is lost: everything is now in {new}."
        )
        logging.getLogger("labtm").warning(warning)
        return warning

    def close(self) -> None:
        self._file.close()
        self._held.close()

    def _open(self) -> None:
        self._absolute = self.path.absolute()  # a script may change its working folder
        self._file = self.path.open("rb+", buffering=0)
        # On some cloud drives, a file by its name never seems to be the one that is open.
        self._has_identity = self.is_same(self._absolute.stat())
