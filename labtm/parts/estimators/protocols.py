"""What the loop asks of an estimator, and what is known of a kind of estimator beforehand."""

from abc import ABC, abstractmethod
from typing import Protocol

from labtm.arrays import Complex
from labtm.config import Config
from labtm.config.estimation import MAX_MODES


class Estimator(Protocol):
    """Tracks the M×N transmission matrix X from one probe a step; y = X a."""

    @property
    def modes(self) -> int:
        """N."""

    @property
    def matrix(self) -> Complex:
        """A copy of the estimate X̂ of the channel as the next shaped beam will find it."""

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


class FollowsTime(Protocol):
    """An estimator that `needs_wind` must also know when frames come at uneven intervals."""

    def shift_time(self, steps: float) -> None:
        """The next probe comes so many steps later than usual, or earlier."""


class EstimatorKind(ABC):
    """A kind of estimator under some settings: how to make one, and how it behaves."""

    default_modes = 10
    longest_learning_steps = MAX_MODES
    default_forgetting: float | None = None
    """What it uses unless the settings give a factor; None if it has none, or learns one."""
    has_forgetting = True
    """Whether `set_forgetting` has an effect, so that a replay can compare factors."""
    chooses_probes = False
    """Whether its estimators are `Probes` too, and so do not go through a basis in rotation."""
    follows_phase = False
    """Whether it copes by itself with fields whose overall phase is unknown."""
    needs_wind = False
    """Whether it can follow only turbulence that the wind carries."""
    is_costly = False
    """Whether it takes seconds to compile, and milliseconds for a step."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.modes = config.estimator.modes or self.default_modes

    @property
    def learning_steps(self) -> int:
        """The length of the learning period, in which the estimate is incomplete."""
        return min(self.modes, self.longest_learning_steps)

    @property
    def round_steps(self) -> int:
        """The steps in a round of probes, over which a real medium must not change too much."""
        return self.modes

    @property
    def modes_in_use(self) -> int:
        """The first modes, which carry nearly all of the power that it sends on this link."""
        return self.modes

    def warnings(self) -> list[str]:
        """Whole sentences about settings that are allowed, but unlikely to work well."""
        return []

    @abstractmethod
    def make(self, camera_errors: bool = False) -> Estimator:
        """An empty estimator. With `camera_errors`, it allows for fields that a camera measured."""
