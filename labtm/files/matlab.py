"""The arrays of a MATLAB file from `save -v4`, `-v6` or `-v7`, also in structs and cell arrays.

`scipy.io.loadmat` is not used: one wrong byte in a type tag crashes the interpreter, and it
unpacks whatever size a tag claims. Damage raises ValueError, struct.error or zlib.error here.
"""

import math
import os
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from labtm.files.stored import (
    MAX_DEPTH,
    MAX_ELEMENTS,
    MAX_NOTE_LENGTH,
    StoredArray,
    from_sparse,
    gathered,
    not_numeric,
)

_FILE_HEADER_BYTES = 128
_BLOCK_BYTES = 1 << 16
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _TEXT, _SPARSE, _OPAQUE = 1, 2, 4, 5, 17
_NUMERIC_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_TYPES |= {12: "i8", 13: "u8", 16: "u1", 17: "u2", 18: "u4"}
_VERSION_4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")


class _VariableBytes:
    """The bytes of one variable, which are unpacked as they are asked for.

    `order` is the byte order, "<" or ">". Reading backwards starts the unpacking again.
    """

    def __init__(self, file: BinaryIO, order: str, start: int, size: int, packed: bool) -> None:
        self.order, self.length = order, size
        self._file, self._start, self._end, self._packed = file, start, start + size, packed
        self._verified = not packed
        self._rewind()

    def read(self, offset: int, size: int) -> bytes:
        if not self._packed:
            self._file.seek(self._start + offset)
            return self._file.read(size)
        if offset < self._offset:
            self._rewind()
        while self._offset < offset:
            self._unpack(min(offset - self._offset, _BLOCK_BYTES))
        return self._unpack(size)

    def verify(self) -> None:
        """Check a packed variable's length and checksum, once."""
        if not self._verified:
            self.read(self.length, 0)
            rest = self._inflater.unconsumed_tail + self._next_block()
            if self._inflater.decompress(rest, 8).strip(b"\0") or not self._inflater.eof:
                raise ValueError("an array is not as long as its header says")
            self._verified = True

    def _rewind(self) -> None:
        self._inflater, self._position, self._offset = zlib.decompressobj(), self._start, 0

    def _next_block(self) -> bytes:
        self._file.seek(self._position)
        block = self._file.read(min(_BLOCK_BYTES, self._end - self._position))
        self._position += len(block)
        return block

    def _unpack(self, size: int) -> bytes:
        parts, end = [], self._offset + size
        while self._offset < end:
            block = self._inflater.unconsumed_tail or self._next_block()
            parts.append(self._inflater.decompress(block, end - self._offset))
            if not parts[-1] and (not block or self._inflater.eof):
                raise ValueError("an array is not as long as its header says")
            self._offset += len(parts[-1])
        return b"".join(parts)


@dataclass(frozen=True)
class _DataElement:
    """A tagged piece of a variable: its type, and where its bytes lie."""

    source: _VariableBytes
    kind: int
    start: int
    size: int
    inline: bytes = b""

    def parts(self) -> Iterator["_DataElement"]:
        """The elements inside an array: flags, dimensions, name, and then its contents."""
        offset, end, order = self.start, self.start + self.size, self.source.order
        while offset + 8 <= end:
            tag = self.source.read(offset, 8)
            kind, size = struct.unpack(order + "II", tag)
            if kind >> 16:  # Up to four bytes share a word with their tag.
                yield _DataElement(self.source, kind & 0xFFFF, offset + 4, kind >> 16, tag[4:])
                size = 0
            elif offset + 8 + size > end:
                raise ValueError("an array is not as long as its header says")
            else:
                yield _DataElement(self.source, kind, offset + 8, size)
            offset += 8 + size + -size % 8

    def numbers(self, most: int) -> NDArray[Any]:
        """The values, in the type that they were stored in."""
        if self.kind not in _TYPES:
            raise ValueError(f"it has numbers of unknown type {self.kind}")
        if self.size > 8 * most:
            raise ValueError("an array is longer than its header says")
        data = self.inline[: self.size] or self.source.read(self.start, self.size)
        return np.frombuffer(data, self.source.order + _TYPES[self.kind])


def matlab_arrays(file: BinaryIO) -> Iterator[StoredArray]:
    """The variables of a file from `save -v6` or `-v7`, to be read while it is open."""
    length, position = os.fstat(file.fileno()).st_size, _FILE_HEADER_BYTES
    order = "<" if file.read(_FILE_HEADER_BYTES).endswith(b"IM") else ">"
    while position < length:
        file.seek(position)
        kind, size = struct.unpack(order + "II", file.read(8))
        if kind not in (_MATRIX, _COMPRESSED) or position + 8 + size > length:
            raise ValueError(f"the variable at byte {position} is incomplete")
        if kind == _COMPRESSED:
            source = _VariableBytes(file, order, position + 8, size, packed=True)
            source.length = 8 + struct.unpack(order + "II", source.read(0, 8))[1]
        else:
            source = _VariableBytes(file, order, position, 8 + size, packed=False)
        arrays = _arrays(_DataElement(source, _MATRIX, 8, source.length - 8), "", 0)
        # MATLAB keeps the insides of its objects in a variable without a name.
        yield from (array for array in arrays if array.name)
        position += 8 + size


def _arrays(element: _DataElement, name: str, depth: int) -> list[StoredArray]:
    if not element.size:
        return [not_numeric(name, (0, 0))]
    parts = element.parts()
    flags = int(next(parts).numbers(1)[0])
    kind = flags & 0xFF
    shape = () if kind == _OPAQUE else tuple(next(parts).numbers(32).astype("u4").tolist())
    own_name = next(parts).numbers(512).tobytes().decode("latin-1")
    name, count = name or own_name, math.prod(shape)
    if kind in _NUMERIC_CLASSES or kind == _SPARSE:
        return [StoredArray(name, shape, True, partial(_values, element, flags, shape))]
    if kind == _TEXT and 0 < count <= MAX_NOTE_LENGTH:
        text = next(parts)
        codes = text.numbers(count)
        utf8 = codes.tobytes().decode(errors="replace")
        return [not_numeric(name, shape, utf8 if codes.itemsize == 1 else matlab_text(codes))]
    if kind not in (_CELL, _STRUCT) or not 0 < count <= MAX_ELEMENTS or depth >= MAX_DEPTH:
        return [not_numeric(name, shape)]
    names = [name] if kind == _CELL else [f"{name}/{field}" for field in _field_names(parts)]
    elements = [
        [array for child in names for array in _arrays(next(parts), child, depth + 1)]
        for _ in range(count)
    ]
    return gathered(name, elements)


def matlab_text(codes: NDArray[Any]) -> str:
    """The text of a MATLAB character array."""
    return codes.astype("<u2").tobytes().decode("utf-16-le", errors="replace")


def _field_names(parts: Iterator[_DataElement]) -> list[str]:
    length = int(next(parts).numbers(1)[0])
    names = next(parts).numbers(MAX_ELEMENTS).tobytes().decode("latin-1")
    return [names[i : i + length].partition("\0")[0] for i in range(0, len(names), max(length, 1))]


def _values(element: _DataElement, flags: int, shape: tuple[int, ...]) -> NDArray[Any]:
    element.source.verify()
    sparse, most = flags & 0xFF == _SPARSE, math.prod(shape) + 1
    parts = (part.numbers(most) for part in islice(element.parts(), 3, None))
    rows, starts = (next(parts), next(parts)) if sparse else (np.empty(0), np.empty(0))
    if sparse and flags & _LOGICAL_FLAG:
        return from_sparse(shape, rows, starts, np.ones(len(rows), np.uint8))
    values = next(parts)
    if flags & _COMPLEX_FLAG:
        values = values + 1j * next(parts)
    if sparse:
        return from_sparse(shape, rows, starts, values)
    # MATLAB stores whole numbers in the smallest type that holds them, whatever their class.
    dtype = values.dtype if flags & _COMPLEX_FLAG else _NUMERIC_CLASSES[flags & 0xFF]
    return values.reshape(shape, order="F").astype(dtype)


def version_4_order(start: bytes) -> str | None:
    """The byte order, if these bytes begin a variable of `save -v4`, which has no signature."""
    for order, machine in (("<", 0), (">", 1000)):
        kind, _, _, imaginary, length = struct.unpack(order + "5I", start[:20].ljust(20, b"\xff"))
        name = start[20 : 20 + min(length, 64)]
        named = name.endswith(b"\0") and name[:-1].decode("latin-1").isidentifier()
        if named and imaginary < 2 and 0 <= kind - machine < 53 and kind % 10 < 3:
            return order
    return None


def version_4_arrays(file: BinaryIO) -> Iterator[StoredArray]:
    """The variables of a file from `save -v4`, to be read while it is open."""
    length, position = os.fstat(file.fileno()).st_size, 0
    while position < length:
        file.seek(position)
        header = file.read(84)
        if (order := version_4_order(header)) is None:
            raise ValueError(f"no variable begins at byte {position}")
        kind, rows, columns, imaginary, name_length = struct.unpack_from(order + "5I", header)
        name = header[20 : 19 + name_length].decode("latin-1")
        dtype = np.dtype(order + _VERSION_4_TYPES[kind % 100 // 10])
        start, shape = position + 20 + name_length, (1 + imaginary, columns, rows)
        position = start + math.prod(shape) * dtype.itemsize
        if position > length:
            raise ValueError(f"the variable {name!r} is incomplete")
        read = partial(_version_4_values, file, start, dtype, shape)
        is_note = kind % 10 == 1 and rows * columns <= MAX_NOTE_LENGTH
        note = matlab_text(read().real) if is_note else ""
        yield StoredArray(name, (rows, columns), kind % 10 == 0, read, note)


def _version_4_values(
    file: BinaryIO, start: int, dtype: np.dtype[Any], shape: tuple[int, ...]
) -> NDArray[Any]:
    file.seek(start)
    parts = np.fromfile(file, dtype, math.prod(shape)).reshape(shape)
    return np.asarray(parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0]).T
