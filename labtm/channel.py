"""What the loop asks of a channel, be it a bench, a simulation or a recording."""

from typing import Protocol

from labtm.arrays import Complex
from labtm.parts.media.protocols import Medium
from labtm.reading import Reading


class Channel(Protocol):
    """The path from transmitter to receiver: it sends mode coefficients and returns fields.

    A vector's length is its number of modes. The loop reconfigures the `medium`, and
    reads its time. `has_camera_errors` says that the fields have the small errors of a bench, and
    `keeps_phase` that their overall phases can be compared.
    """

    medium: Medium
    has_camera_errors: bool
    keeps_phase: bool

    def begin(self, realization: int) -> None:
        """Start on a new realization of the medium."""

    def advance(self, step: int) -> None:
        """Hold the medium as it is in this step."""

    def probe(self, coefficients: Complex) -> Reading:
        """Send a beam for its field alone."""

    def score(self, coefficients: Complex, learned_from: bool = False) -> Reading:
        """Send a beam for its field and figures of merit.

        If its field is `learned_from`, a simulation gives it the sensor's noise, as a probe has.
        """

    def vacuum(self) -> Reading:
        """Score the Gaussian without the medium. `advance` must follow before other beams.

        A real medium stays in, and then the reading has no figures of merit.
        """


class OverlappingChannel(Channel, Protocol):
    """A channel that can expose beams while the loop is still busy with earlier ones.

    The loop then asks for those very arrays, in the same order, with the usual methods.
    `beams_a_check` is how many beams a check frame takes.
    """

    @property
    def beams_a_check(self) -> int: ...

    @property
    def keeps_announced(self) -> bool:
        """False once it has dropped the announced beams, as when the shutter has moved."""

    def announce(self, coefficients: Complex | None) -> None:
        """Send this beam as soon as the earlier ones are done. None is a check frame."""

    def discard_announced(self) -> None:
        """Drop the beams that have been announced and not yet asked for."""
