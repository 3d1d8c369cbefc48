"""What the loop asks of an objective."""

from typing import Protocol

from labtm.arrays import Complex
from labtm.parts.estimators.protocols import Estimator
from labtm.reading import Reading


class Objective(Protocol):
    """Chooses the shaped beam, and says how well a beam did."""

    @property
    def target(self) -> Complex | None:
        """The field [y, x] on the super-pixels that it aims for; None if it has no such field."""

    def best_input(self, estimator: Estimator) -> Complex:
        """The coefficients to send, of any norm; all zero while nothing is known."""

    def merit(self, reading: Reading) -> float:
        """The figure of merit of a scored beam, from 0 to 1."""
