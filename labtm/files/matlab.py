"""The numeric arrays of a MATLAB level 5 file (`save -v6` and `-v7`).

`scipy.io.loadmat` is not used: one wrong byte in a type tag crashes the interpreter, and it
unpacks whatever size a tag claims. Damage raises ValueError, struct.error or zlib.error here.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

_FILE_HEADER_BYTES = 128
_ARRAY_HEADER_BYTES = 1024
_MATRIX, _COMPRESSED = 14, 15
_NUMERIC_CLASSES = range(6, 16)
_OPAQUE_CLASS = 17
_COMPLEX_FLAG = 0x800
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}


@dataclass(frozen=True)
class _Record:
    """Where one variable lies in the file; `order` is the byte order, "<" or ">"."""

    path: Path
    order: str
    start: int
    size: int
    compressed: bool

    def content(self, limit: int, whole: bool) -> memoryview:
        """At most `limit` unpacked bytes after the tag; `whole` verifies the checksum."""
        with self.path.open("rb") as file:
            file.seek(self.start)
            if not self.compressed:
                return memoryview(file.read(min(self.size, limit)))
            packed = file.read(min(self.size, 2 * limit))
        inflater = zlib.decompressobj()
        data = inflater.decompress(packed, limit)
        if whole and not inflater.eof:
            raise ValueError("an array is not as long as its header says")
        return memoryview(data)[8:]

    def parts(self, limit: int, whole: bool) -> Iterator[tuple[int, memoryview]]:
        """The type and bytes of the flags, dimensions, name, real part and imaginary part."""
        data = self.content(limit, whole)
        while True:
            kind, size = struct.unpack_from(self.order + "II", data)
            if kind >> 16:  # Up to four bytes share a word with their tag.
                yield kind & 0xFFFF, data[4 : 4 + (kind >> 16)]
                data = data[8:]
            else:
                yield kind, data[8 : 8 + size]
                data = data[8 + size + -size % 8 :]


@dataclass(frozen=True)
class Variable:
    """A variable whose values are still in the file."""

    name: str
    shape: tuple[int, ...]
    flags: int
    record: _Record

    @property
    def numeric(self) -> bool:
        return self.flags & 0xFF in _NUMERIC_CLASSES

    def read(self) -> NDArray[Any]:
        """The values, in the type they were stored in."""
        limit = _ARRAY_HEADER_BYTES + 16 * math.prod(self.shape)
        parts = self.record.parts(limit, whole=True)
        for _ in ("flags", "dimensions", "name"):
            next(parts)
        real = self._values(*next(parts))
        return real + 1j * self._values(*next(parts)) if self.flags & _COMPLEX_FLAG else real.copy()

    def _values(self, kind: int, data: memoryview) -> NDArray[Any]:
        if kind not in _TYPES:
            raise ValueError(f"{self.name!r} has numbers of unknown type {kind}")
        return np.frombuffer(data, self.record.order + _TYPES[kind]).reshape(self.shape, order="F")


def variables(path: Path) -> Iterator[Variable]:
    """Every named variable but MATLAB's objects (strings, tables, dates)."""
    for record in _records(path):
        parts = record.parts(_ARRAY_HEADER_BYTES, whole=False)
        (flags,) = struct.unpack_from(record.order + "I", next(parts)[1])
        if flags & 0xFF != _OPAQUE_CLASS:
            shape = tuple(np.frombuffer(next(parts)[1], record.order + "u4").tolist())
            if name := bytes(next(parts)[1]).decode("ascii"):
                yield Variable(name, shape, flags, record)


def _records(path: Path) -> Iterator[_Record]:
    length = path.stat().st_size
    with path.open("rb") as file:
        order = "<" if file.read(_FILE_HEADER_BYTES).endswith(b"IM") else ">"
        while tag := file.read(8):
            kind, size = struct.unpack(order + "II", tag)
            start = file.tell()
            if kind not in (_MATRIX, _COMPRESSED) or start + size > length:
                raise ValueError(f"the variable at byte {start} is incomplete")
            yield _Record(path, order, start, size, kind == _COMPRESSED)
            file.seek(start + size)
