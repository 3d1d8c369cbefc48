"""One beam sent and received."""

from collections.abc import Callable
from dataclasses import dataclass
from dataclasses import field as dataclass_field
from enum import IntEnum
from math import nan
from typing import TYPE_CHECKING

from labtm.arrays import Complex, Counts

EXTRA = "extra_"
"""What stands before the name of an extra detector's number, in files and in labelled arrays."""


class Flag(IntEnum):
    """Whether a frame can be trusted. Recordings store these numbers."""

    OK = 0
    SATURATED = 1
    DARK = 2
    MISSING = 3
    UNSCALED = 4


@dataclass(frozen=True, slots=True)
class Reading:
    """One beam sent and received.

    `launched` holds the mode coefficients that truly went out, and `field` (y, x) what arrived on
    the super-pixels; the squares of both sum to powers, in one unit. `eta` is the power in the
    fibre over that in the aperture, `delivered` over that launched. Both are NaN for a probe and
    for a flagged frame. `beam` is the field at full resolution and `frame` the raw frame, or
    several below one another, where they exist.
    `time_s` counts from the opening of the devices. `calibration_in_doubt` is true for
    a check frame which shows that the bench has changed since it was calibrated. On a calibrated
    bench, a check frame's `laser_change` is the share by which the laser's power differs from that
    at the check frame before it. `extras` holds the numbers of the extra detectors, by name.
    On a bench, `shown_s` is when SLM 1 had taken the hologram and `arrived_s` when the frame was
    there, both by `time.perf_counter`.
    """

    launched: Complex
    field: Complex
    eta: float = nan
    delivered: float = nan
    flag: Flag = Flag.OK
    frame_id: int = -1
    time_s: float = nan
    warnings: tuple[str, ...] = ()
    beam: Complex | None = dataclass_field(default=None, repr=False)
    frame: Counts | None = dataclass_field(default=None, repr=False)
    calibration_in_doubt: bool = False
    laser_change: float = 0.0
    extras: dict[str, float] = dataclass_field(default_factory=dict)
    shown_s: float = dataclass_field(default=nan, repr=False)
    arrived_s: float = dataclass_field(default=nan, repr=False)


class LazyReading(Reading):
    """A reading that is given a function for its `beam`, and calls it when somebody first looks."""

    __slots__ = ("_beam",)
    _beam: Callable[[], Complex] | Complex | None

    if TYPE_CHECKING:

        def __init__(self, *fields: object) -> None: ...

    @property
    def beam(self) -> Complex | None:
        if callable(beam := self._beam):
            object.__setattr__(self, "_beam", beam := beam())
        return beam

    @beam.setter
    def beam(self, beam: Callable[[], Complex] | Complex | None) -> None:
        object.__setattr__(self, "_beam", beam)


def read_only(reading: Reading) -> Reading:
    """The same reading, whose arrays a user's code can no longer change before they are stored."""
    reading.launched.flags.writeable = reading.field.flags.writeable = False
    return reading
