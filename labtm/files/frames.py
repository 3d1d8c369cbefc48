"""Saved camera frames of any depth, as 12-bit counts."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labtm.errors import InputError
from labtm.files.pixels import read_pixels

_RAW_FRAME = "Save the camera's raw frame, or that frame minus a dark frame."
# A little below saturation, which begins at 4080.
_HIGHEST_COUNT = 4000
# Rounding to whole counts would spoil a frame of fractions whose peak is lower than this.
_LEAST_PEAK = 200
# Noise takes a frame below zero by less than this share of its peak.
_DEEPEST_NOISE = 0.25


class SavedFrame(NamedTuple):
    """A camera frame from a file.

    `counts` is the mosaic [y, x] in 12-bit counts, C-contiguous; 4080 or more is saturated.
    `gain` is 1 if the file holds camera counts, and otherwise the factor by which its values were
    multiplied to fill that range. `clipped` says that a processed frame shows saturation, which
    its counts no longer reveal.
    """

    counts: NDArray[np.uint16]
    gain: float = 1.0
    clipped: bool = False


def read_frame(path: Path, bits: int | None = None, in_cells: bool = True) -> SavedFrame:
    """The frame in a file, which may be raw, dark-subtracted, averaged or scaled.

    `bits` (8 to 16) is the camera's depth, for frames whose values do not show it. A frame
    `in_cells` is a polarization mosaic.
    """
    image = read_pixels(path, "frame", "image", "img", "mosaic", "raw")
    return frame_of(image.values, str(path), bits, in_cells, image.bits)


def frame_of(
    values: NDArray[Any], path: str, bits: int | None, in_cells: bool, file_bits: int | None = None
) -> SavedFrame:
    """`read_frame` for values [y, x]. Messages call them `path`, which may state `file_bits`."""
    if bits is not None and not 8 <= bits <= 16:
        raise InputError(f"{path} cannot have {bits} bits per pixel.", "Give a depth of 8 to 16.")
    pixels = _unwrapped(values)
    height, width = pixels.shape
    if in_cells and (height % 2 or width % 2):
        raise InputError(
            f"{path} is {width} wide and {height} high, but a polarization mosaic has whole "
            "2×2 cells.",
            _RAW_FRAME,
        )
    if pixels.dtype.itemsize == 1 and bits is None:
        bits = 8
    if bits is None and file_bits and float(pixels.max()) < 2**file_bits:
        bits = file_bits
    if not _is_raw(pixels):
        return _from_processed(path, pixels.astype(np.float64), bits)
    counts = np.ascontiguousarray(pixels, np.uint16)
    depth = _evident_depth(counts) if bits is None else _stated_depth(path, pixels, counts, bits)
    return SavedFrame(np.asarray(counts << (16 - depth) >> 4, np.uint16))


def _unwrapped(pixels: NDArray[Any]) -> NDArray[Any]:
    """Subtracting a dark frame in unsigned 16-bit numbers turns −3 into 65533. This undoes it."""
    if pixels.dtype.kind != "u" or pixels.dtype.itemsize != 2:
        return pixels
    signed = pixels.astype(np.int16)
    just_below_zero = -1024 < signed.min() < 0 and 1 < signed.max() < 2**14
    # A camera that pads its counts on the left leaves the low bits empty.
    return signed if just_below_zero and (signed[signed > 0] & 15).any() else pixels


def _is_raw(pixels: NDArray[Any]) -> bool:
    in_range = pixels.min() >= 0 and float(pixels.max()) <= 65535
    return bool(in_range and (pixels.dtype.kind != "f" or not (pixels % 1).any()))


def _from_processed(path: str, values: NDArray[np.float64], bits: int | None) -> SavedFrame:
    """The fringes are differences between pixels, so a constant can lift the noise above zero."""
    low, high = float(values.min()), float(values.max())
    if not 1e-300 < high < 1e300 or np.mean(values < -_DEEPEST_NOISE * high) > 0.01:
        raise InputError(
            f"{path} has values from {low:g} to {high:g}. That is further below zero than noise "
            "explains, so they are not a camera's intensities.",
            _RAW_FRAME,
        )
    lift = min(max(-low, 0), _DEEPEST_NOISE * high)
    to_counts = 2.0 ** (12 - (bits or (12 if high < 4096 else 16)))
    scale = to_counts
    if not _LEAST_PEAK <= (high + lift) * to_counts <= 4096:
        scale = _HIGHEST_COUNT / (high + lift)
    counts = np.rint(np.maximum(values * scale + math.ceil(lift * scale), 0))
    counts = np.ascontiguousarray(np.minimum(counts, 4095), np.uint16)
    return SavedFrame(counts, scale / to_counts, _has_plateau(values, high))


def _has_plateau(values: NDArray[np.float64], high: float) -> bool:
    """Whether pixels pile up at the top, as they do where a camera saturates."""
    top = np.count_nonzero(values > 0.98 * high)
    below = np.count_nonzero(values > 0.96 * high) - top
    return bool(top > 3 * below + 20 + 2e-4 * values.size)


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


def _stated_depth(path: str, pixels: NDArray[Any], counts: NDArray[np.uint16], bits: int) -> int:
    if pixels.dtype.itemsize == 1 and bits != 8:
        raise InputError(
            f"{path} stores 8 bits per pixel, not {bits}.", "Leave the depth out, or give 8."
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
