"""What the camera drivers share in checking a request: which camera, and which region of it."""

import math
from collections.abc import Mapping, Sequence

from drivers.errors import DeviceError
from drivers.protocols import Roi
from drivers.settings import CameraSettings


def choose_serial(found: Mapping[str, str], wanted: str | None, faults: Sequence[str] = ()) -> str:
    """The serial number of the camera to open.

    `found` describes each connected camera by its serial number. `faults` are sentences on what
    went wrong in the search, which may be why the camera is missing.
    """
    if wanted in found or (wanted is None and len(found) == 1):
        return wanted or next(iter(found))
    if not found:
        raise DeviceError(
            " ".join(["No camera was found.", *faults]),
            "Check its cable and power, and that the maker's viewer sees it. Then close the "
            "viewer.",
        )
    missing = " ".join([f"No camera has the serial {wanted}.", *faults])
    raise DeviceError(
        missing if wanted else "There are several cameras.",
        f"Set the camera's `serial` to one of these: {'; '.join(found.values())}.",
    )


def check_region(roi: Roi, shape: tuple[int, int]) -> None:
    """Raise DeviceError unless the region lies on a sensor of this (height, width)."""
    x, y, width, height = roi
    if min(x, y) < 0 or min(width, height) < 1 or x + width > shape[1] or y + height > shape[0]:
        raise DeviceError(
            f"{width}×{height} pixels at x = {x}, y = {y} do not fit the {shape[1]}×{shape[0]} "
            "sensor.",
            "Move the beam or its region towards the middle of the sensor.",
        )


def even_region(roi: Roi, shape: tuple[int, int]) -> Roi:
    """The smallest even region that holds `roi`, which must lie on a sensor of this even shape."""
    check_region(roi, shape)
    x, y, width, height = map(int, roi)
    width, height = width + x % 2, height + y % 2
    return Roi(x - x % 2, y - y % 2, width + width % 2, height + height % 2)


def check_unused(settings: CameraSettings, *names: str) -> None:
    """Raise DeviceError if one of these settings is given, since the driver would ignore it."""
    for name in names:
        if getattr(settings, name):
            raise DeviceError(
                f"The {settings.driver} driver does not use `{name}`.",
                "Remove it; it belongs to another driver.",
            )


def colour_refusal(model: str, otherwise: str = "") -> DeviceError:
    """The error for a colour camera. `otherwise` says what to do if it only seems to be one."""
    return DeviceError(
        f"The {model} is a colour camera, whose filters would spoil the fringes.",
        f"Use a monochrome camera. {otherwise}".strip(),
    )


def check_pitch(device: str, own_um: float | None, stated_um: float) -> None:
    """Raise DeviceError if the pitch that a device tells is not that of its settings."""
    # Makers round a pitch such as 3.74 µm differently, and some devices answer 0.
    if own_um and not math.isclose(own_um, stated_um, rel_tol=0.005):
        raise DeviceError(
            f"{device} has a pixel pitch of {own_um:.4g} µm, not {stated_um:g} µm.",
            f"Set its `pitch_um` to {own_um:.4g}.",
        )
