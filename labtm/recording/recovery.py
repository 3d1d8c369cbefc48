"""Tells a live recording from one whose writer died, and makes the latter an ordinary file again.

HDF5 marks a file as open in its superblock. After a crash the mark stays, and programs refuse the
file although its contents are sound. Clearing it is what the HDF Group's `h5clear` does.
"""

import struct
from pathlib import Path

import h5py
import numpy as np

from labtm.files.locks import sole_writer as sole_writer
from labtm.formats import RECORDING, is_marked_open
from labtm.recording.layout import COUNT
from labtm.recording.store import LIBRARY_VERSIONS, dataset_names

# Signature, version, two sizes, the mark, base, extension, end of file, root; a checksum follows.
_SUPERBLOCK = struct.Struct("<8s4B4Q")
_MARK, _END = 4, 7
# The dead writer may have set aside space that it had not written yet.
_SPARE_BYTES = 1 << 20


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


def _clear_mark(path: Path) -> None:
    with path.open("rb+") as file:
        fields = list(_SUPERBLOCK.unpack(file.read(_SUPERBLOCK.size)))
        if fields[_END] > path.stat().st_size + _SPARE_BYTES:
            raise OSError("the file is shorter than it says")
        fields[_MARK] = 0
        fields[_END] = max(fields[_END], path.stat().st_size) + _SPARE_BYTES
        file.truncate(fields[_END])
        block = _SUPERBLOCK.pack(*fields)
        file.seek(0)
        file.write(block + struct.pack("<I", _checksum(block)))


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
