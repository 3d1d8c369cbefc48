"""The turbulence of a run, and the channel time that moves it."""

import math

import numpy as np
from numpy.typing import NDArray

from labtm.config import Config
from labtm.optics.atmosphere import Atmosphere, Weather
from labtm.optics.geometry import Grid


class ChannelAtmosphere:
    """Owns a channel's weather, realization and time, and gives its screens on one grid.

    The screens of a realization are drawn when they are first asked for. `highest_frequency`, in
    cycles a metre, leaves out finer ripples. `as_spline` makes the grid the knots of a cubic
    B-spline, and the screens its coefficients.
    """

    def __init__(
        self,
        config: Config,
        grid: Grid,
        highest_frequency: float = math.inf,
        as_spline: bool = False,
    ) -> None:
        self._seed, self._step_ms = config.seed, config.run.step_ms
        self._weather = config.weather()
        self._sampling = grid, highest_frequency, as_spline
        self.begin(0)

    @property
    def time_s(self) -> float:
        """Channel time since the realization began."""
        return self._time_of(self.step)

    def begin(self, realization: int) -> None:
        """Start on a new draw of turbulence, at step 0."""
        self._realization, self.step = realization, 0
        self._air: Atmosphere | None = None
        self._kept: dict[int, list[NDArray[np.float32]]] = {}

    def change_weather(self, weather: Weather) -> None:
        """From the next step on, let the same screens have another strength and wind."""
        self._weather, self._kept = weather, {}
        if self._air is not None:
            self._air.change(weather, self.time_s)

    def phases(self, steps_ahead: int = 0) -> list[NDArray[np.float32]]:
        """Each screen's phase [y, x] in radians. The last answer is kept, for working ahead."""
        if self._air is None:
            self._air = Atmosphere(self._weather, self._seed, self._realization, *self._sampling)
        if (step := self.step + steps_ahead) not in self._kept:
            self._kept = {step: self._air.phases(self._time_of(step))}
        return self._kept[step]

    def _time_of(self, step: int) -> float:
        return step * self._step_ms * 1e-3
