"""The field in a single camera frame, from a file or an array."""

from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labtm.bench.offline import decode_frame
from labtm.config import Config
from labtm.config.schema import has_effect
from labtm.errors import InputError
from labtm.files.frames import SavedFrame, frame_of, read_frame
from labtm.files.names import expand_home
from labtm.parts.sensors import sensor_class
from labtm.tasks.result import Result, with_warnings

GivenFrame = str | PathLike[str] | NDArray[Any]


def decode(
    settings: Config, given: GivenFrame, relative_to: GivenFrame | None, bits: int | None
) -> Result:
    """The field on the super-pixels, or its ratio to the field in another frame."""
    in_cells = has_effect(settings, "camera.handedness")
    frames = [_read(given, "The frame", bits, in_cells)]
    if relative_to is not None:
        frames.append(_read(relative_to, "The other frame", bits, in_cells))
    (frame, saved), *others = frames
    background = (others[0][1].counts, others[0][0]) if others else None
    field, warnings, fringes = decode_frame(settings, saved.counts, frame, background)
    order = 1 if sensor_class(settings).has_reference else 0.5  # of the field in the counts
    if others:
        field = field * (others[0][1].gain / saved.gain) ** order
    elif settings.calibration is None or abs(saved.gain - 1) < 0.25:
        field = field / saved.gain**order
    else:
        warnings.append(
            f"{frame} does not hold camera counts, so the field's scale is arbitrary and the "
            "calibration's background is not subtracted exactly. Decode the raw frame if you can."
        )
    for name, each in frames:
        if each.clipped and not any("saturated" in warning for warning in warnings):
            warnings.append(f"{name} looks saturated: many of its pixels have the highest value.")
    words = f"The field has {len(field)}x{len(field)} super-pixels."
    if fringes is not None:
        words += "\nThe side band is at ({:.4f}, {:.4f}) cycles per pixel.".format(*fringes)
    summary = {"shape": field.shape, "fringes_per_px": fringes, "warnings": warnings}
    return Result(summary, with_warnings(words, warnings), field)


def _read(given: GivenFrame, name: str, bits: int | None, in_cells: bool) -> tuple[str, SavedFrame]:
    if isinstance(given, str | PathLike):
        return str(given), read_frame(expand_home(given), bits, in_cells)
    values = np.asarray(given)
    if (
        values.ndim != 2
        or values.dtype.kind not in "uif"
        or not values.size
        or not np.isfinite(values).all()
    ):
        raise InputError(
            f"{name} is not a picture [y, x] of finite, real numbers.",
            "Give one raw frame of the camera, or the name of its file.",
        )
    return name, frame_of(values, name, bits, in_cells)
