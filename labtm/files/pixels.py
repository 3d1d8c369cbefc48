"""The grey values of a lossless image, exactly as stored."""

import re
import struct
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.opencv_import import importing_opencv
from labtm.errors import InputError
from labtm.files.arrays import array_notes, is_array_file, load, only_image, open_arrays
from labtm.files.source import MIB, check_input, decoding, dimensions, first_bytes
from labtm.formats import is_out_of_memory, reason

if TYPE_CHECKING:
    from PIL.Image import Image

MAX_PIXELS = 2**26
MAX_IMAGE_BYTES = 1024 * MIB

_IMAGE_MAGICS = (b"\x89PNG", b"BM", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_FORMATS = ("PNG", "TIFF", "BMP", "JPEG")
_JPEG_MAGIC = b"\xff\xd8\xff"
_BITS_PER_SAMPLE, _DESCRIPTION, _MAX_SAMPLE_VALUE = 258, 270, 281
_PHOTOMETRIC, _ORIENTATION = 262, 274
_BIT_DEPTH = re.compile(r"\b(?:bit[ _]?depth|(?:significant[ _]?)?bits)\W{1,4}(\d{1,2})\b", re.I)
_ONE_IMAGE = "Save the one you want by itself."
_SAVE_RAW = "Save the raw grey values as PNG, TIFF or BMP."


class SavedImage(NamedTuple):
    """An image's finite, real values [y, x] in the file's own type, and what the file says of them.

    `bits` is the number of significant bits, if the file states it.
    """

    values: NDArray[Any]
    notes: list[str]
    bits: int | None


def is_image(path: Path) -> bool:
    """Whether the file starts as a picture or a file of arrays does, rather than as text."""
    check_input(path, MAX_IMAGE_BYTES)
    return _is_picture(path) or is_array_file(path)


def read_pixels(path: Path, *names: str) -> SavedImage:
    """The image in a PNG, TIFF or BMP file, or in a file of arrays, where it may have `names`."""
    if not is_image(path):
        raise InputError(f"{path} is not a PNG, TIFF, BMP, NumPy, MATLAB or HDF5 file.", _SAVE_RAW)
    notes, bits = read_image_notes(path)
    if _is_picture(path):
        with decoding(path, "an image"):
            pixels = _decode(path)
    else:
        with open_arrays(path) as arrays:
            large = [array for array in arrays if len(array.extents) > 1]
            array = large[0] if len(large) == 1 else only_image(path, arrays, *names)
            pixels = load(path, array, MAX_PIXELS).reshape(array.extents)
    if pixels.dtype.kind not in "iuf":
        raise InputError(f"{path} holds {pixels.dtype} values, not grey levels.", _SAVE_RAW)
    if not np.isfinite(pixels).all():
        raise InputError(f"{path} has NaN or infinite pixels.", _SAVE_RAW)
    return SavedImage(_grey(path, pixels), notes, bits)


def read_image_notes(path: Path) -> tuple[list[str], int | None]:
    """The comments and metadata of an image, and the number of significant bits that they state."""
    bits = None
    if _is_picture(path):
        with decoding(path, "an image"):
            notes, bits = _picture_notes(path)
    else:
        with open_arrays(path) as arrays:
            notes = array_notes(arrays)
    if stated := _BIT_DEPTH.search("\n".join(notes)):
        bits = int(stated[1])
    return notes, bits if bits and 8 <= bits <= 16 else None


def _is_picture(path: Path) -> bool:
    return first_bytes(path, 8).startswith((*_IMAGE_MAGICS, _JPEG_MAGIC))


def _picture_notes(path: Path) -> tuple[list[str], int | None]:
    from PIL import UnidentifiedImageError

    with suppress(UnidentifiedImageError), _open_picture(path) as image:
        tags = getattr(image, "tag_v2", {})
        texts = {key: value for key, value in image.info.items() if isinstance(value, str)}
        notes = [f"{key}: {text}" for key, text in texts.items()]
        notes += str(tags.get(_DESCRIPTION, "")).splitlines()
        if image.format == "PNG":
            header = first_bytes(path, 4096).partition(b"IDAT")[0]
            return notes, next(iter(header.partition(b"sBIT")[2]), None)
        top = int(np.max(tags.get(_MAX_SAMPLE_VALUE, 0)))
        return notes, top.bit_length() if top & (top + 1) == 0 else None
    return [], None


def _open_picture(path: Path) -> "Image":
    from PIL import Image

    try:
        return Image.open(path, formats=_FORMATS)
    except Image.DecompressionBombError:
        raise InputError(
            f"{path} is over the limit of {MAX_PIXELS:,} pixels.",
            "Check that it is the file you meant.",
        ) from None


def _decode(path: Path) -> NDArray[Any]:
    from PIL import Image, UnidentifiedImageError

    try:
        pixels = _decode_with_pillow(path)
    except UnidentifiedImageError:
        # Pillow does not know the 64-bit floats that NumPy and MATLAB put into TIFF files.
        if not first_bytes(path, 2).startswith((b"II", b"MM")):
            raise
        tags = Image.Exif()
        with path.open("rb") as file, suppress(struct.error):
            tags.load_from_fp(file)
            _check_shown_as_stored(path, tags)
        pixels = None
    return _decode_with_opencv(path) if pixels is None else pixels


def _decode_with_pillow(path: Path) -> NDArray[Any] | None:
    """None for 16-bit colour, of which Pillow keeps only the upper 8 bits."""
    with _open_picture(path) as image:
        _check_header(path, image)
        # Loading alone skips the checksums of a PNG's pixels.
        image.verify()
    with _open_picture(path) as image:
        deep_colour = len(image.getbands()) > 1 and _bits_per_sample(path, image) > 8
        image.load()
        if deep_colour:
            return None
        return np.asarray(image.convert("RGBA") if image.mode in ("P", "PA") else image)


def _decode_with_opencv(path: Path) -> NDArray[Any]:
    try:
        with importing_opencv():
            import cv2
    except ImportError as error:
        if is_out_of_memory(error):
            raise
        raise InputError(
            f"{path} needs OpenCV to be read, which does not load: {reason(error)}.",
            "Save it as a 16-bit greyscale image or as .npy. On Linux, you can also run "
            "`sudo apt install libgl1 libglib2.0-0`.",
        ) from error

    data = np.fromfile(path, np.uint8)
    _, pages = cv2.imdecodemulti(data, cv2.IMREAD_UNCHANGED, range=(0, 2))
    if not pages:
        raise ValueError("its pixels cannot be decoded")
    if len(pages) > 1:
        raise InputError(f"{path} holds several images.", _ONE_IMAGE)
    return np.asarray(pages[0])


def _check_header(path: Path, image: "Image") -> None:
    if image.format in ("JPEG", "MPO") or "jpeg" in str(image.info.get("compression")):
        raise InputError(f"{path} is compressed as JPEG, which mixes nearby pixels.", _SAVE_RAW)
    if image.width * image.height > MAX_PIXELS:
        raise InputError(
            f"{path} has {image.width}×{image.height} pixels, over the limit of {MAX_PIXELS:,}.",
            "Check that it is the file you meant.",
        )
    if getattr(image, "is_animated", False):
        raise InputError(f"{path} holds several images.", _ONE_IMAGE)
    if image.mode in ("CMYK", "YCbCr", "LAB"):
        raise InputError(f"{path} is a colour image ({image.mode}).", _SAVE_RAW)
    if image.format == "TIFF":
        _check_shown_as_stored(path, image.getexif())


def _check_shown_as_stored(path: Path, tags: Mapping[int, Any]) -> None:
    """A TIFF's tags may ask viewers to change it, and nothing tells which of the two is meant."""
    if (orientation := tags.get(_ORIENTATION)) in range(2, 9):
        raise InputError(
            f"{path} has the Orientation tag {orientation}, by which viewers turn or mirror it.",
            "Save it without that tag, with its pixels as the camera or the panel has them.",
        )
    if tags.get(_PHOTOMETRIC) == 0:
        raise InputError(
            f"{path} has the tag WhiteIsZero, by which viewers invert its grey levels.",
            "Save it with black as zero; in ImageJ, use Invert LUT first.",
        )


def _bits_per_sample(path: Path, image: "Image") -> int:
    if image.format == "PNG":
        return first_bytes(path, 25)[24]
    return int(np.max(getattr(image, "tag_v2", {}).get(_BITS_PER_SAMPLE, 8)))


def _grey(path: Path, pixels: NDArray[Any]) -> NDArray[Any]:
    if pixels.ndim == 2:
        return pixels
    if pixels.ndim != 3 or pixels.shape[2] > 4:
        raise InputError(
            f"{path} is {dimensions(pixels.shape)}, not one image.", "Save one image as [y, x]."
        )
    colours = pixels[..., : 3 if pixels.shape[2] >= 3 else 1]
    if (colours != colours[..., :1]).any():
        raise InputError(f"{path} is a colour image: its red, green and blue differ.", _SAVE_RAW)
    return colours[..., 0]
