"""What the loop asks of an estimator and of an objective."""

from typing import Protocol

from labtm.arrays import Complex
from labtm.channel import Reading


class Estimator(Protocol):
    """Tracks the M×N transmission matrix X from one probe a step; y = X a."""

    @property
    def modes(self) -> int:
        """N."""

    @property
    def matrix(self) -> Complex:
        """A copy of the estimate X̂ of the channel as the next shaped beam will find it."""

    def next_probe(self, shaped: Complex | None = None) -> Complex:
        """The coefficients to send and learn from. They may build on the newest `shaped` beam."""

    def update(self, launched: Complex, field: Complex) -> float:
        """Take in a probe, and return ‖y − X̂a‖² / ‖y‖² of the prediction that was held for it."""

    def skip(self) -> None:
        """Let a step pass whose probe cannot be trusted."""

    def adjoint(self, target: Complex) -> Complex:
        """The best estimate of X† target, shape (modes,), for a target of shape (M,)."""

    def set_forgetting(self, forgetting: float | None) -> None:
        """Change the memory from now on, keeping the estimate; None is the default."""

    def reset(self) -> None:
        """Empty the estimate, for a new realization."""


class Objective(Protocol):
    """Chooses the shaped beam, and says how well a beam did."""

    @property
    def merit_name(self) -> str:
        """What `merit` measures, for axes and tables."""

    def best_input(self, estimator: Estimator) -> Complex:
        """The coefficients to send, of any norm; all zero while nothing is known."""

    def merit(self, reading: Reading) -> float:
        """The figure of merit of a scored beam, from 0 to 1."""
