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
