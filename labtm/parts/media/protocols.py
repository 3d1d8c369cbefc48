"""What every medium does, and the two ways in which one can say what it does to light."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from labtm.arrays import Complex
from labtm.config import Config
from labtm.optics.geometry import Grid


class Medium:
    """What lies between transmitter and receiver. It begins, advances and tells the time.

    It is `cleared`, that is, taken out of the light, from `begin` or `clear` until `advance`. By
    itself this class only keeps the time, as for a medium whose effect has been measured already.
    """

    has_wind = False
    """Whether it is turbulence that the wind carries, which an estimator can predict."""
    phase_drifts = False
    """Whether its overall phase wanders, so that `estimator.track_phase` is on by default."""
    is_real = False
    """Whether it goes its own way, in the frames' time, and cannot be cleared for a check frame."""
    is_random = True
    """Whether each realization is an independent draw."""
    exposure_share = 1.0
    """The share of the usual exposure at which its brightest beams do not saturate the camera."""
    calibration_steps: ClassVar[tuple[object, ...]] = ()

    def __init__(self, config: Config) -> None:
        self.config = config
        self.realization, self.step, self.cleared = 0, 0, True
        self.frame_time_s = math.nan

    @classmethod
    def phrases(cls, config: Config) -> dict[str, str]:
        """The medium in words, by the dotted key of the setting that each phrase states."""
        return {"medium.kind": f"medium {config.medium.kind}"}

    @property
    def time_s(self) -> float:
        """Channel time since the realization began."""
        return self.time_of(self.step)

    def time_of(self, step: int) -> float:
        return step * self.config.run.step_ms * 1e-3

    def begin(self, realization: int) -> None:
        self.realization, self.step, self.cleared = realization, 0, True

    def advance(self, step: int) -> None:
        """Hold the state of this step."""
        self.step, self.cleared = step, False

    def note_frame(self, time_s: float) -> None:
        """Hear the time of a bench's newest frame."""
        self.frame_time_s = time_s

    def clear(self) -> None:
        """Get out of the light, for a check frame."""
        self.cleared = True

    def reconfigure(self, config: Config) -> None:
        """Go on under other settings, from the next step on."""
        self.config = config

    def check_modes(self, modes: int) -> None:
        """Raise `InputError` if it cannot take a beam of so many modes."""

    def warnings(self, on_bench: bool) -> list[str]:
        """Whole sentences about settings that are allowed, but may mislead."""
        return []

    def summary(self) -> str:
        """One line for the terminal, before a run or a study."""
        words = ", ".join(self.phrases(self.config).values())
        return f"{words[0].upper()}{words[1:]}."


class ScreenMedium(Medium, ABC):
    """A medium of thin phase screens, which SLM 2 shows or a study propagates through."""

    calibration_steps = ("slm2", "registration", "reflectance")
    is_smooth = True
    """Whether SLM 2 may draw it as a spline, which is quicker than pixel by pixel."""

    @property
    @abstractmethod
    def distances_m(self) -> list[float]:
        """Each screen's distance from the transmitter."""

    @abstractmethod
    def sample_on(self, grid: Grid, highest_frequency: float, as_spline: bool) -> None:
        """Give the `phases` on this grid, without ripples finer than so many cycles a metre.

        `as_spline` makes the grid the knots of a cubic B-spline, and the phases its coefficients.
        """

    @abstractmethod
    def phases(self, steps_ahead: int = 0) -> list[NDArray[np.float32]]:
        """Each screen's phase [y, x] in radians."""


class MatrixMedium(Medium, ABC):
    """A medium that is known by its transmission matrix, and so exists only in a simulation."""

    @property
    @abstractmethod
    def matrix(self) -> Complex:
        """This step's M×N matrix: from the transmitter's modes to a square of M pixels [y, x].

        The square spans the receiver's aperture. The squares of both sides' values sum to powers.
        """
