"""Packs pixels as cameras do, bit by bit from each format's definition."""

import re

import numpy as np


def format_bits(pixel_format):
    return int(re.search(r"\d+", pixel_format)[0])


def pack(counts, pixel_format, padding=0):
    """The bytes of an image of 12-bit counts, with `padding` bytes of 0xEE after each row."""
    bits = format_bits(pixel_format)
    values = (counts.astype(np.uint32) << 4 >> (16 - bits)).astype("<u2")
    if not padding:
        values = values.reshape(1, -1)
    if pixel_format.endswith("Packed"):
        a, b = values[:, 0::2], values[:, 1::2]
        rows = np.stack([a >> 4, (b & 15) << 4 | a & 15, b >> 4], axis=-1).astype(np.uint8)
    elif pixel_format.endswith("p"):
        low_first = np.unpackbits(values[..., None].view(np.uint8), axis=-1, bitorder="little")
        stream = low_first[..., :bits].reshape(len(values), -1)
        rows = np.packbits(stream, axis=-1, bitorder="little")
    else:
        rows = values.astype(np.uint8) if bits == 8 else values.view(np.uint8)
    rows = rows.reshape(len(values), -1)
    return np.pad(rows, ((0, 0), (0, padding)), constant_values=0xEE).tobytes()
