"""The bench for scripts and notebooks."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral
from os import PathLike
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from labtm.arrays import Complex
from labtm.config import Config, load_config, with_settings
from labtm.config.estimation import MAX_MODES
from labtm.controller import Controller
from labtm.errors import InputError
from labtm.files.names import expand_home
from labtm.matrix import MatrixMeasurement
from labtm.parts.loading import HandedPart, PartObjects
from labtm.reading import Reading
from labtm.step import Step


class Experiment:
    """An open bench, from `open_bench`. Use it in a `with` block, and from one thread."""

    def __init__(self, config: Config, **parts: Any) -> None:
        """`parts` are the keyword arguments of `open_bench`."""
        settings, objects = _hand_in(**parts)
        self._controller = Controller(with_settings(config, settings), objects=objects)
        self._controller.connect()

    @property
    def config(self) -> Config:
        """The settings in force."""
        return self._controller.config

    @property
    def matrix(self) -> Complex:
        """A copy of the present estimate, shape (super-pixels, modes)."""
        return self._controller.bench.loop.estimator.matrix

    @property
    def target(self) -> Complex | None:
        """A copy of the field [y, x] that the objective aims for; None if it has no such field."""
        target = self._controller.bench.loop.objective.target
        return None if target is None else target.copy()

    def steps(self) -> Iterator[Step]:
        """Run the loop for the configured steps and realizations; called again, it goes on."""
        return self._controller.run.steps()

    def send(self, coefficients: ArrayLike) -> Reading:
        """Send one superposition of the first modes through the medium as it is now."""
        vector = np.asarray(coefficients, np.complex128)
        if vector.ndim != 1 or vector.size > MAX_MODES or not 0 < np.abs(vector).sum() < np.inf:
            raise InputError(
                f"A beam cannot have the coefficients {vector}.",
                f"Give a list of up to {MAX_MODES} finite numbers, not all zero.",
            )
        return self._controller.send(vector)

    def measure_matrix(self, modes: int | None = None) -> MatrixMeasurement:
        """Measure and check the whole matrix of the medium as it is now, which must hold still.

        By default it has as many modes as the estimate, which it leaves as it is.
        """
        if modes is not None and not (isinstance(modes, Integral) and 1 <= modes <= MAX_MODES):
            raise InputError(
                f"A matrix cannot have {modes!r} modes.",
                f"Give a whole number from 1 to {MAX_MODES}.",
            )
        measured: list[MatrixMeasurement] = []
        self._controller.measure_matrices(measured.append, modes and int(modes))
        for warning in measured[0].warnings:
            logging.getLogger("labtm").warning(warning)
        return measured[0]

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


def open_bench(
    config: Config | str | PathLike[str] | None = None,
    *,
    simulate: bool = False,
    estimator: object = None,
    probes: object = None,
    objective: object = None,
    detectors: Sequence[object] = (),
) -> Experiment:
    """Open the devices of a configuration or a bench.toml; with neither, the simulated bench.

    `simulate` makes a dry run, in which simulated devices stand in for those that they name.

    The other arguments are parts of your own, as classes or as objects, in place of those that the
    settings name. An `estimator` has `update(launched, field)` and `matrix`. `probes` have
    `next_probe(shaped)`. An `objective` has a `target`, or `best_input(matrix)` and
    `merit(reading)`. Each of the `detectors` has `names` and `read(reading)`.
    """
    config = config if isinstance(config, Config) else load_config(config)
    config = with_settings(config, {"simulate": True}) if simulate else config
    return Experiment(
        config, estimator=estimator, probes=probes, objective=objective, detectors=detectors
    )


def _hand_in(
    estimator: object = None,
    probes: object = None,
    objective: object = None,
    detectors: Sequence[object] = (),
) -> tuple[dict[str, Any], PartObjects]:
    """The settings that name these parts, so that a recording says what ran, and the parts."""
    objects: dict[str, HandedPart] = {}

    def named(part: object) -> str:
        if isinstance(part, str):
            return part
        name = (handed := HandedPart(part)).name
        while objects.setdefault(name, handed).part is not part:  # another object of that class
            name += "_"
        return name

    single = {"estimator.kind": estimator, "estimator.probes": probes, "objective.kind": objective}
    settings: dict[str, Any] = {key: named(p) for key, p in single.items() if p is not None}
    if not isinstance(detectors, list | tuple):
        raise InputError("`detectors` is not a list.", "Write it like detectors=[Meter()].")
    if detectors:
        settings["run.detectors"] = [named(detector) for detector in detectors]
    return settings, objects
