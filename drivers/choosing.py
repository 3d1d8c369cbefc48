"""What the camera drivers share in checking a request: which camera, and which region of it."""

from collections.abc import Mapping, Sequence

from drivers.errors import DeviceError
from drivers.protocols import Roi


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
