"""The bench for scripts and notebooks."""

from collections.abc import Iterator, Mapping
from os import PathLike
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from labtm.arrays import Complex
from labtm.channel import Reading
from labtm.config import Config, load_config
from labtm.config.estimation import MAX_MODES
from labtm.controller import Controller
from labtm.errors import InputError
from labtm.files.names import expand_home
from labtm.loop import Step


class Experiment:
    """An open bench, from `open_bench`. Use it in a `with` block, and from one thread."""

    def __init__(self, config: Config) -> None:
        self._controller = Controller(config)
        self._controller.connect()

    @property
    def config(self) -> Config:
        """The settings in force."""
        return self._controller.config

    @property
    def matrix(self) -> Complex:
        """A copy of the present estimate, shape (super-pixels, modes)."""
        return self._controller.matrix

    def steps(self) -> Iterator[Step]:
        """Run the loop for the configured steps and realizations; called again, it goes on."""
        return self._controller.steps()

    def send(self, coefficients: ArrayLike) -> Reading:
        """Send one superposition of the first modes through the present turbulence."""
        vector = np.asarray(coefficients, np.complex128)
        if vector.ndim != 1 or vector.size > MAX_MODES or not 0 < np.abs(vector).sum() < np.inf:
            raise InputError(
                f"A beam cannot have the coefficients {vector}.",
                f"Give a list of up to {MAX_MODES} finite numbers, not all zero.",
            )
        return self._controller.send(vector)

    def change(self, settings: Mapping[str, Any]) -> None:
        """Change turbulence, estimator, objective or exposure from the next step on."""
        self._controller.change(settings)

    def record(self, path: str | PathLike[str], *, force: bool = False) -> None:
        """Record all steps from now on, starting from an empty estimate."""
        self._controller.record(expand_home(path), force)

    def close(self) -> None:
        """Close the shutter, flatten the panels, release the devices and finish the recording."""
        self._controller.disconnect()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def open_bench(config: Config | str | PathLike[str] | None = None) -> Experiment:
    """Open the devices of a configuration or a bench.toml; with neither, the simulated bench."""
    return Experiment(config if isinstance(config, Config) else load_config(config))
