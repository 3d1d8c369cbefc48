"""Saved camera frames of any depth, as 12-bit counts."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labtm.errors import InputError
from labtm.files.pixels import read_pixels

_RAW_FRAME = "Save the camera's raw mosaic, without scaling, cropping or subtraction."


def read_frame(path: Path, bits: int | None = None) -> NDArray[np.uint16]:
    """A mosaic [y, x], C-contiguous, in counts of 0 … 4095; saturation is 4080 or more.

    `bits` (8 to 16) is the camera's depth, for frames whose values do not show it.
    """
    if bits is not None and not 8 <= bits <= 16:
        raise InputError(f"{path} cannot have {bits} bits a pixel.", "Give a depth of 8 to 16.")
    pixels = read_pixels(path)
    height, width = pixels.shape
    if height % 2 or width % 2:
        raise InputError(
            f"{path} is {width} wide and {height} high, but a polarization mosaic has whole "
            "2×2 cells.",
            _RAW_FRAME,
        )
    counts = _counts(path, pixels)
    if pixels.dtype.itemsize == 1 and bits is None:
        bits = 8
    depth = _evident_depth(counts) if bits is None else _stated_depth(path, pixels, counts, bits)
    return np.asarray(counts << (16 - depth) >> 4, np.uint16)


def _counts(path: Path, pixels: NDArray[Any]) -> NDArray[np.uint16]:
    low, high = float(pixels.min()), float(pixels.max())
    fractions = pixels.dtype.kind == "f"
    if low < 0 or high > 65535 or (fractions and 0 < high <= 1):
        raise InputError(
            f"{path} has values from {low:g} to {high:g}, which are not camera counts.", _RAW_FRAME
        )
    return np.ascontiguousarray(np.rint(pixels) if fractions else pixels, np.uint16)


def _evident_depth(counts: NDArray[np.uint16]) -> int:
    """The number of bits that full scale takes up in a 16-bit word."""
    peak = int(counts.max())
    if peak > 4095 or not (counts & 15).any():
        return 16
    # Pixels piled up at 255 or 1023 are the saturation of a shallower camera.
    if peak in (255, 1023):
        saturated = np.count_nonzero(counts == peak)
        just_below = np.count_nonzero(counts >= peak - 4) - saturated
        if saturated > just_below + 3:
            return peak.bit_length()
    return 12


def _stated_depth(path: Path, pixels: NDArray[Any], counts: NDArray[np.uint16], bits: int) -> int:
    if pixels.dtype.itemsize == 1 and bits != 8:
        raise InputError(
            f"{path} stores 8 bits a pixel, not {bits}.", "Leave the depth out, or give 8."
        )
    if int(counts.max()) < 2**bits:
        return bits
    # Left-aligned words are padded with zeros, or with a copy of their top bits.
    padding = counts & (2 ** (16 - bits) - 1)
    if not padding.any() or np.array_equal(padding, counts >> bits):
        return 16
    raise InputError(
        f"{path} has values up to {counts.max()}, too large for {bits} bits.",
        "Give the camera's true depth, or leave it out.",
    )
