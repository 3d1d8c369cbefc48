"""Tells a live recording from one whose writer died, and makes the latter an ordinary file again.

HDF5 marks a file as open in its superblock. After a crash the mark stays, and programs refuse the
file although its contents are sound. Clearing it is what the HDF Group's `h5clear` does.

A copy of a live recording has the mark too, and a sync client would carry a repair back to the
original. So reading repairs only the very file that this computer was writing.
"""

import io
import os
import struct
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from labtm.errors import InputError
from labtm.files.locks import sole_writer as sole_writer
from labtm.formats import RECORDING, damage_explained, is_marked_open, read_only_hdf5
from labtm.recording.layout import COUNT
from labtm.recording.store import LIBRARY_VERSIONS, dataset_names, writer_identity

# Signature, version, two sizes, the mark, base, extension, end of file, root; a checksum follows.
_SUPERBLOCK = struct.Struct("<8s4B4Q")
_MARK, _END = 4, 7
# The dead writer may have set aside space that it had not written yet.
_SPARE_BYTES = 1 << 20


def open_recording(path: Path) -> h5py.File:
    """Open a recording for reading, and repair it first if that is safe. The caller closes it."""
    with damage_explained(path):
        if path.is_file() and is_marked_open(path):
            if not _was_written_here(path):
                _check_length(path)
                return h5py.File(_UnmarkedFile(path), "r", locking=False)
            try:
                path.open("rb+").close()
                with suppress(InputError), sole_writer(path):  # which fails while it is live
                    repair(path)
            except (OSError, RuntimeError):  # the disk is read-only, or h5py has the file open
                return h5py.File(_UnmarkedFile(path), "r", locking=False)
    return read_only_hdf5(path)


def repair(path: Path) -> None:
    """Clear the mark, and drop rows that were half written. The caller is the `sole_writer`."""
    if is_marked_open(path):
        _clear_mark(path)
    with h5py.File(path, "r+", libver=LIBRARY_VERSIONS, locking=False) as file:
        RECORDING.check(file, str(path))
        count = int(file[COUNT][()])
        # An entry's step is written last, so the steps say which entries are whole.
        lengths = {
            "estimates": int(np.searchsorted(file["estimates/step"][()], count)),
            "events": whole_entries(file, "events", count),
            "calibrations": (calibrations := whole_entries(file, "calibrations", count)),
            "calibrations/bytes": file["calibrations/end"][calibrations - 1] if calibrations else 0,
        }
        for name in dataset_names(file)[1:]:
            length = lengths.get(name, lengths.get(name.partition("/")[0], count))
            if len(file[name]) > length:
                file[name].resize(length, axis=0)


def whole_entries(file: h5py.File, group: str, count: int) -> int:
    """How many events or calibrations were written whole, and before the step in row `count`."""
    if group not in file:
        return 0
    written = min(len(dataset) for dataset in file[group].values())
    return int(np.searchsorted(file[f"{group}/step"][:written], count, side="right"))


class _UnmarkedFile(io.RawIOBase):
    """A marked file as it would read without the mark, and with endless zeros after its end.

    HDF5's own mode for live files would wait for ever on a copy that was caught in mid-write.
    """

    _END = 1 << 50

    def __init__(self, path: Path) -> None:
        self._position = 0
        self._superblock = _unmarked_superblock(path, self._END)
        self._file = path.open("rb", buffering=0)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._END)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        data = self._superblock[self._position :]
        self._file.seek(self._position + len(data))
        data += self._file.read(len(view))
        view[:] = data[: len(view)].ljust(len(view), b"\0")
        self._position += len(view)
        return len(view)

    def close(self) -> None:
        """Python calls this as soon as h5py lets go of the object."""
        with suppress(AttributeError):
            self._file.close()


def _was_written_here(path: Path) -> bool:
    with h5py.File(_UnmarkedFile(path), "r", locking=False) as file:
        return bool(file.attrs.get("writer") == writer_identity(path))


def _check_length(path: Path) -> None:
    if _superblock(path)[_END] > path.stat().st_size + _SPARE_BYTES:
        raise OSError("the file is shorter than it says")


def _clear_mark(path: Path) -> None:
    if not _was_written_here(path):  # the original is short only of what failed to be written
        _check_length(path)
    end = max(_superblock(path)[_END], path.stat().st_size) + _SPARE_BYTES
    block = _unmarked_superblock(path, end)
    with path.open("rb+") as file:
        file.truncate(end)
        file.write(block)


def _superblock(path: Path) -> list[Any]:
    with path.open("rb") as file:
        return list(_SUPERBLOCK.unpack(file.read(_SUPERBLOCK.size)))


def _unmarked_superblock(path: Path, end: int) -> bytes:
    fields = _superblock(path)
    fields[_MARK], fields[_END] = 0, end
    block = _SUPERBLOCK.pack(*fields)
    return block + struct.pack("<I", _checksum(block))


def _checksum(data: bytes) -> int:
    """Bob Jenkins's lookup3 hash, which HDF5 uses for its metadata."""
    mask = 0xFFFFFFFF

    def turned(word: int, bits: int) -> int:
        return (word << bits | word >> (32 - bits)) & mask

    state = [(0xDEADBEEF + len(data)) & mask] * 3
    for start in range(0, len(data), 12):
        words = struct.unpack("<3I", data[start : start + 12].ljust(12, b"\0"))
        state = [(held + word) & mask for held, word in zip(state, words, strict=True)]
        if start + 12 < len(data):
            for turn, bits in enumerate((4, 6, 8, 16, 19, 4)):
                i, j, k = turn % 3, (turn + 1) % 3, (turn + 2) % 3
                state[i] = ((state[i] - state[k]) & mask) ^ turned(state[k], bits)
                state[k] = (state[k] + state[j]) & mask
    for turn, bits in enumerate((14, 11, 25, 16, 4, 14, 24)):
        i, k = (turn + 2) % 3, (turn + 1) % 3
        state[i] = ((state[i] ^ state[k]) - turned(state[k], bits)) & mask
    return state[2]
