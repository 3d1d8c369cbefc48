"""The pixel formats that hold a raw grey image, and how to unpack each into 12-bit counts."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.protocols import to_12_bits


class PixelLayout(NamedTuple):
    """The way in which a pixel format stores its pixels.

    `bits` of a pixel carry data. They lie in whole little-endian bytes, in a stream of bits that
    starts at the lowest (the standard's "p"), or in GigE Vision's older three-byte pairs.
    """

    bits: int
    packing: Literal["bytes", "stream", "pairs"]

    @property
    def stored_bits(self) -> int:
        return 16 if self.packing == "bytes" and self.bits > 8 else self.bits


_LAYOUTS = {
    "12p": PixelLayout(12, "stream"),
    "12Packed": PixelLayout(12, "pairs"),
    "12": PixelLayout(12, "bytes"),
    "16": PixelLayout(16, "bytes"),
    "14": PixelLayout(14, "bytes"),
    "10p": PixelLayout(10, "stream"),
    "10": PixelLayout(10, "bytes"),
    "8": PixelLayout(8, "bytes"),
}

MOSAIC_FORMATS = {
    family + suffix: layout
    for family in ("Polarized", "PolarizeMono", "PolarizedMono", "Mono")
    for suffix, layout in _LAYOUTS.items()
}
"""By preference: the names of FLIR, Lucid and The Imaging Source, and last the Mono formats, which
a camera may have processed."""


def unpack(
    data: bytes | memoryview, layout: PixelLayout, shape: tuple[int, int], padding: int = 0
) -> NDArray[np.uint16]:
    """A new array [y, x] in which the format's full scale is 4095.

    `padding` bytes follow each row. Raises ValueError if the data cannot be such an image.
    """
    height, width = shape
    # Without padding, a packed row need not end on a whole byte: the image is one long row.
    rows, columns = shape if padding else (1, height * width)
    row_bytes = -(-columns * layout.stored_bits // 8)
    if len(data) < rows * (row_bytes + padding) - padding:
        raise ValueError(f"{len(data)} bytes are too few for {width}×{height} pixels")
    raw = np.ndarray((rows, row_bytes), np.uint8, data, strides=(row_bytes + padding, 1))
    values = _values(raw, layout)[:, :columns].reshape(shape)
    return np.ascontiguousarray(to_12_bits(values, layout.bits))


def _values(raw: NDArray[np.uint8], layout: PixelLayout) -> NDArray[np.uint16]:
    if layout.packing == "bytes":
        return raw.view("<u2" if layout.bits > 8 else "u1").astype(np.uint16)
    group = 5 if layout.bits == 10 else 3
    padded = np.pad(raw, ((0, 0), (0, -raw.shape[1] % group))).astype(np.uint16)
    b = [padded[:, index::group] for index in range(group)]
    if layout.packing == "pairs":
        pixels = [b[0] << 4 | b[1] & 0xF, b[2] << 4 | b[1] >> 4]
    else:
        starts = (divmod(bit, 8) for bit in range(0, 8 * group, layout.bits))
        mask = (1 << layout.bits) - 1
        pixels = [(b[byte] | b[byte + 1] << 8) >> shift & mask for byte, shift in starts]
    return np.stack(pixels, axis=-1).reshape(len(raw), -1)
