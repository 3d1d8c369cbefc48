"""A panel's flatness correction, as its maker supplies it."""

import re
from itertools import takewhile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from labtm.errors import InputError
from labtm.files.pixels import SavedImage, is_image, read_image_notes, read_pixels
from labtm.files.text import read_text

_SANTEC_LEVELS = 1024
_MOST_UNUSED_COLUMNS = 32
_MAKERS_FILE = "Use the maker's file for this panel: an 8- or 16-bit image, or a Santec CSV."


def read_correction(path: Path, shape: tuple[int, int]) -> NDArray[np.float32]:
    """The phase to add on a panel of `shape` (height, width): 2π · value / levels, in radians."""
    if is_image(path):
        image = read_pixels(path, "flatness", "correction")
        values, levels = image.values, _image_levels(path, image)
    else:
        values, levels = _read_santec(path), _SANTEC_LEVELS
    if values.shape != tuple(shape):
        raise InputError(
            f"{path} is {values.shape[1]} wide and {values.shape[0]} high, but the panel is "
            f"{shape[1]} wide and {shape[0]} high.",
            _size_remedy(values.shape, shape),
        )
    return np.asarray(np.multiply(values, 2 * np.pi / levels, dtype=np.float32, order="C"))


def correction_notes(path: Path) -> list[str]:
    """An image's comments, or the lines above a CSV's header row."""
    if is_image(path):
        return read_image_notes(path)[0]
    lines = read_text(path)[:4096].splitlines()[:20]
    return list(takewhile(lambda line: not re.match(r"\W*(?:Y/X|\d+[,;\t])", line, re.I), lines))


def _size_remedy(found: tuple[int, ...], shape: tuple[int, int]) -> str:
    if found[::-1] == tuple(shape):
        return "It looks transposed; save it with the panel's rows as rows."
    missing = shape[1] - found[1]
    if found[0] == shape[0] and abs(missing) <= _MOST_UNUSED_COLUMNS:
        return (
            f"Some panels show fewer columns than their video signal has. If this one does, "
            f"{'pad' if missing > 0 else 'crop'} the file by {abs(missing)} columns on the side "
            "that is not shown."
        )
    return "It may be cut short or for another panel; use the file made for this one."


def _image_levels(path: Path, image: SavedImage) -> int:
    values = image.values
    if values.dtype.kind == "f" or values.min() < 0 or int(values.max()) > 65535:
        raise InputError(f"{path} does not hold 8- or 16-bit grey levels.", _MAKERS_FILE)
    if values.dtype.itemsize == 1:
        return 256
    if image.bits and int(values.max()) < 2**image.bits:
        return int(2**image.bits)
    # More likely 8, 10 or 12 bits in 16 than a panel that is flat to a sixteenth of a wave.
    if 0 < int(values.max()) < 4096:
        raise InputError(
            f"{path} is a 16-bit image whose values end at {values.max()}, so it is unclear "
            "which value is 2π.",
            "Scale it so that 65536 is 2π, or save it as an 8-bit image.",
        )
    return 65536


def _read_santec(path: Path) -> NDArray[np.int32]:
    """A header row "Y/X,0,1,…", then rows that start with their index."""
    lines = enumerate(read_text(path).replace('"', "").split("\n"), 1)
    header = next((line for _, line in lines if line.lstrip().upper().startswith("Y/X")), None)
    if header is None:
        raise InputError(
            f"{path} is neither an image nor a CSV with a header row that starts with Y/X.",
            _MAKERS_FILE,
        )
    width = len(_fields(header)) - 1
    rows: list[NDArray[np.int32]] = []
    first = 0
    for number, line in lines:
        if fields := _fields(line):
            row = _integers(fields)
            if not rows and row is not None:
                first = int(row[0])
            if row is None or len(row) != width + 1 or row[0] != first + len(rows):
                raise InputError(
                    f"{path}, line {number} is not the next row index and {width} whole numbers.",
                    "Correct that line, or copy the file again if it was cut short.",
                )
            if ((row[1:] < 0) | (row[1:] >= _SANTEC_LEVELS)).any():
                raise InputError(
                    f"{path}, line {number} has values outside 0 to {_SANTEC_LEVELS - 1}.",
                    _MAKERS_FILE,
                )
            rows.append(row[1:])
    return np.array(rows, np.int32).reshape(len(rows), width)


def _fields(line: str) -> list[str]:
    return re.sub("[,;]", " ", line).split()


def _integers(fields: list[str]) -> NDArray[np.int32] | None:
    try:
        return np.array(fields, np.int32)
    except (ValueError, OverflowError):
        return None
