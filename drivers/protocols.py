"""What labtm asks of a device. Any object with these members will do; none needs a base class.

A device is opened, used and closed from one thread. Every method returns or raises `DeviceError`
within a bounded time, and `close` may be called twice, also after a fault.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

GreyFrame = NDArray[np.uint8] | NDArray[np.uint16]

Kind = Literal["slm", "camera", "shutter", "rotator", "power_meter"]
SettingValue = str | int | float | bool

FULL_SCALE = 4095
"""Every camera's counts are scaled to 12 bits, whatever its pixel format."""


@dataclass(frozen=True)
class DeviceInfo:
    """A device's identity, which recordings and calibrations store."""

    driver: str
    model: str
    serial: str = ""


class Roi(NamedTuple):
    """A rectangle on the sensor in pixels. All four are even, so that it holds whole cells."""

    x: int
    y: int
    width: int
    height: int


@dataclass(frozen=True)
class Frame:
    """One exposure.

    `pixels` is the raw frame [y, x], in counts from 0 to `FULL_SCALE`. A polarization camera's has
    the cell [[90°, 45°], [135°, 0°]]. It is contiguous and the caller's to keep. `frame_id` rises
    with each frame. `time_s` is the exposure's time by the camera's own clock, if it has one.
    """

    pixels: NDArray[np.uint16]
    frame_id: int
    time_s: float | None = None


@runtime_checkable
class Device(Protocol):
    """The members that every kind of device has."""

    @property
    def info(self) -> DeviceInfo:
        """The device's identity."""

    def close(self) -> None:
        """Release the device for other programs."""


class ReadBack(NamedTuple):
    """A setting as the device reports it, and what was asked for, if anything was."""

    in_force: SettingValue
    asked: SettingValue | None = None


@runtime_checkable
class ReportsSettings(Protocol):
    """A device that can tell its settings, so that they are recorded. No driver has to."""

    def settings_in_force(self) -> Mapping[str, ReadBack]:
        """Read the settings from the device, by name."""


@runtime_checkable
class Slm(Device, Protocol):
    """A panel that shows grey levels. Turning phase into grey is the caller's job."""

    @property
    def shape(self) -> tuple[int, int]:
        """(height, width) in pixels."""

    @property
    def bit_depth(self) -> int:
        """Grey levels run from 0 to 2**bit_depth − 1: uint8 up to 8 bits, uint16 above."""

    def show(self, frame: GreyFrame) -> None:
        """Display the frame untouched; raise ValueError for a wrong shape, type or level.

        Returns once the frame is on its way, which is before the crystal has settled. The caller
        may then write into `frame` again.
        """


@runtime_checkable
class WatchedSlm(Slm, Protocol):
    """A panel whose picture something else can spoil, as a window can on a monitor."""

    def restore(self) -> bool:
        """Show the last frame again if it may have been off the panel; return whether it was.

        Ask after each exposure. On True, discard it, wait for the panel to settle and expose again.
        """


@runtime_checkable
class StoresFrames(Slm, Protocol):
    """A panel with memory of its own, from which a frame appears sooner. No driver has to."""

    def load_sequence(self, frames: Sequence[GreyFrame]) -> None:
        """Store these frames in place of any earlier ones. The panel may go blank meanwhile."""

    def show_stored(self, index: int) -> None:
        """`show` the stored frame with this index, from 0; raise IndexError if there is none."""


@runtime_checkable
class Camera(Device, Protocol):
    """A monochrome camera, with or without a 2×2 mosaic of polarizers."""

    @property
    def sensor_shape(self) -> tuple[int, int]:
        """(height, width) of the whole sensor in pixels."""

    @property
    def roi(self) -> Roi:
        """The part of the sensor that frames hold."""

    @property
    def exposure_s(self) -> float:
        """The exposure time in force."""

    def set_roi(self, roi: Roi) -> Roi:
        """Read out the smallest even rectangle the camera allows that holds `roi`; return it."""

    def set_exposure(self, exposure_s: float) -> float:
        """Set the nearest exposure time that the camera allows, and return it."""

    def capture(self) -> Frame:
        """Return a whole frame whose exposure began after this call did."""


@runtime_checkable
class ReportsPolarizers(Protocol):
    """A camera that can tell its kind, so that a wrong sensor is refused. No driver has to."""

    @property
    def has_polarizers(self) -> bool | None:
        """Whether the pixels lie under a mosaic of polarizers; None if that is not known."""


@runtime_checkable
class Shutter(Device, Protocol):
    """A shutter that can block the laser."""

    def is_open(self) -> bool:
        """Whether light passes, as the device reports it."""

    def set_open(self, is_open: bool) -> None:
        """Move, and return once the device confirms the new state."""


@runtime_checkable
class Rotator(Device, Protocol):
    """A motorized mount that turns a wave plate."""

    def angle_deg(self) -> float:
        """The mount's angle as the device reports it, from 0 up to 360."""

    def move_to(self, angle_deg: float) -> float:
        """Turn to an angle (taken modulo 360) and return the one reached."""


@runtime_checkable
class PowerMeter(Device, Protocol):
    """A meter of the optical power behind a fibre."""

    def power_w(self) -> float:
        """A reading that began after this call did."""


@runtime_checkable
class NeedsWavelength(Protocol):
    """A meter whose readings depend on the wavelength. It is told the laser's once it is open."""

    def set_wavelength(self, wavelength_nm: float) -> None:
        """Correct all further readings for this wavelength."""


class Clock(Protocol):
    """The clock by which panels settle. A simulated bench brings its own, which never sleeps."""

    def now(self) -> float:
        """Seconds since some fixed moment."""

    def sleep_until(self, time_s: float) -> None:
        """Return no earlier than `time_s`."""


def grey_dtype(bit_depth: int) -> type[np.uint8] | type[np.uint16]:
    """The array type of a panel's frames."""
    return np.uint8 if bit_depth <= 8 else np.uint16


def to_12_bits(values: NDArray[np.uint16], bits: int) -> NDArray[np.uint16]:
    """Counts of 8 to 16 `bits` as a new array whose full scale is `FULL_SCALE`.

    Raises ValueError if they do not fit into that many bits.
    """
    if bits < 16 and int(values.max()) >> bits:
        raise ValueError(f"pixels hold more than their format's {bits} bits")
    if bits >= 12:
        return values >> np.uint16(bits - 12)
    # Repeating the top bits below keeps a saturated pixel at full scale, where it is noticed.
    return values << np.uint16(12 - bits) | values >> np.uint16(2 * bits - 12)


def check_grey_frame(frame: GreyFrame, shape: tuple[int, int], bit_depth: int) -> None:
    """Raise ValueError unless a panel of this shape and depth can show `frame` as it is."""
    dtype = np.dtype(grey_dtype(bit_depth))
    if frame.shape != shape or frame.dtype != dtype:
        raise ValueError(
            f"The panel takes {dtype} frames of shape {shape}, not {frame.dtype} of {frame.shape}."
        )
    if bit_depth < 8 * dtype.itemsize and int(frame.max()) >> bit_depth:
        raise ValueError(f"Grey level {frame.max()} is beyond the panel's {bit_depth} bits.")
