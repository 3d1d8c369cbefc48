"""The grey values of a lossless image, exactly as stored."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from labtm.errors import InputError
from labtm.files.arrays import NPY_MAGIC, load, open_arrays
from labtm.files.source import MIB, check_input, decoding, dimensions, first_bytes

if TYPE_CHECKING:
    from PIL.Image import Image

MAX_PIXELS = 2**26
MAX_IMAGE_BYTES = 1024 * MIB

_IMAGE_MAGICS = (b"\x89PNG", b"BM", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_FORMATS = ("PNG", "TIFF", "BMP", "JPEG")
_JPEG_MAGIC = b"\xff\xd8\xff"
_BITS_PER_SAMPLE = 258
_SAVE_RAW = "Save the raw grey values as PNG, TIFF or BMP."


def is_image(path: Path) -> bool:
    """Whether the file starts as a picture or a NumPy array does, rather than as text."""
    check_input(path, MAX_IMAGE_BYTES)
    return first_bytes(path, 8).startswith((*_IMAGE_MAGICS, _JPEG_MAGIC, NPY_MAGIC))


def read_pixels(path: Path) -> NDArray[Any]:
    """A finite, real [y, x] array in the file's own type, from PNG, TIFF, BMP or NPY."""
    if not is_image(path):
        raise InputError(f"{path} is not a PNG, TIFF, BMP or NPY file.", _SAVE_RAW)
    if first_bytes(path, 8).startswith(NPY_MAGIC):
        with open_arrays(path) as (array,):
            pixels = load(path, array, MAX_PIXELS)
    else:
        with decoding(path, "an image"):
            pixels = _decode(path)
    if pixels.dtype.kind not in "iuf":
        raise InputError(f"{path} holds {pixels.dtype} values, not grey levels.", _SAVE_RAW)
    if not np.isfinite(pixels).all():
        raise InputError(f"{path} has NaN or infinite pixels.", _SAVE_RAW)
    return _grey(path, pixels)


def _decode(path: Path) -> NDArray[Any]:
    from PIL import Image

    with Image.open(path, formats=_FORMATS) as image:
        _check_header(path, image)
        # Loading alone skips the checksums of a PNG's pixels.
        image.verify()
    with Image.open(path, formats=_FORMATS) as image:
        deep_colour = len(image.getbands()) > 1 and _bits_per_sample(path, image) > 8
        image.load()
        if not deep_colour:
            return np.asarray(image.convert("RGBA") if image.mode in ("P", "PA") else image)
    # Pillow keeps only the upper 8 bits of 16-bit colour.
    import cv2

    pixels = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)
    if pixels is None:
        raise ValueError("its 16-bit colour data cannot be decoded")
    return np.asarray(pixels)


def _check_header(path: Path, image: "Image") -> None:
    if image.format in ("JPEG", "MPO") or "jpeg" in str(image.info.get("compression")):
        raise InputError(f"{path} is compressed as JPEG, which mixes nearby pixels.", _SAVE_RAW)
    if image.width * image.height > MAX_PIXELS:
        raise InputError(
            f"{path} has {image.width}×{image.height} pixels, over the limit of {MAX_PIXELS}.",
            "Check that it is the file you meant.",
        )
    if getattr(image, "is_animated", False):
        raise InputError(f"{path} holds several images.", "Save the one you want by itself.")
    if image.mode in ("CMYK", "YCbCr", "LAB"):
        raise InputError(f"{path} is a colour image ({image.mode}).", _SAVE_RAW)


def _bits_per_sample(path: Path, image: "Image") -> int:
    if image.format == "PNG":
        return first_bytes(path, 25)[24]
    return int(np.max(getattr(image, "tag_v2", {}).get(_BITS_PER_SAMPLE, 8)))


def _grey(path: Path, pixels: NDArray[Any]) -> NDArray[Any]:
    if pixels.ndim == 3 and len(pixels) == 1:
        pixels = pixels[0]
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
