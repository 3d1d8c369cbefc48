"""What a worker does: whole realizations of one case, which depend on nothing but the settings."""

import threading
from math import nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from labtm.analysis.gallery import Gallery, gallery_steps
from labtm.config import Config
from labtm.errors import InputError
from labtm.loop import Loop
from labtm.optics.modes import unit_vector
from labtm.parts.estimators.rls import RlsEstimator
from labtm.parts.loading import NO_OBJECTS, PartObjects
from labtm.reading import EXTRA, Reading
from labtm.simulation.baselines import Baselines
from labtm.step import Step
from labtm.study.channel import study_channel
from labtm.study.plan import study_beams
from labtm.version import VERSION

Rows = dict[str, NDArray[Any]]

# A channel has state, and a Dask worker runs batches on several threads.
_kept = threading.local()


class Batch(NamedTuple):
    """Consecutive realizations of the case with this number."""

    case: int
    config: Config
    realizations: range
    version: str = VERSION


class BatchResult(NamedTuple):
    """A batch's arrays (realization, step, …) by name, and the gallery if it began at 0."""

    case: int
    realizations: range
    rows: Rows
    gallery: Gallery | None


def run_batch(batch: Batch, objects: PartObjects = NO_OBJECTS) -> BatchResult:
    """Simulate a batch. The thread keeps the last case ready for the next one."""
    if batch.version != VERSION:
        raise InputError(
            f"A worker has labtm {VERSION}, but the study was started with {batch.version}.",
            "Install the same version everywhere.",
        )
    simulator: Simulator | None = getattr(_kept, "simulator", None)
    if simulator is None or simulator.config != batch.config:
        simulator = None
        release()  # frees the old arrays before the new ones are made
        # With several threads, the last digits of a product would depend on the machine.
        threadpool_limits(1)
        _kept.simulator = simulator = Simulator(batch.config, objects)
    parts, galleries = zip(*map(simulator.realization, batch.realizations), strict=True)
    rows = {name: np.stack([part[name] for part in parts]) for name in parts[0]}
    return BatchResult(batch.case, batch.realizations, rows, galleries[0])


def release() -> None:
    """Drop the case that this thread keeps ready."""
    simulator, _kept.simulator = getattr(_kept, "simulator", None), None
    if simulator is not None:
        simulator.close()


class Simulator:
    """The loop on one case's channel."""

    def __init__(self, config: Config, objects: PartObjects = NO_OBJECTS) -> None:
        self.config = config
        self._channel = study_channel(config)
        self._loop = Loop(self._channel, config, objects)
        self._baselines = Baselines(self._channel) if config.study.baselines else None

    def realization(self, number: int) -> tuple[Rows, Gallery | None]:
        """The arrays (step, …) of a realization, and for the first one its gallery."""
        steps = self.config.run.steps
        names = ["eta", "delivered", "merit", *(EXTRA + n for n in self._loop.detectors.names)]
        figures = np.full((steps, len(study_beams(self.config)), len(names)), nan, np.float32)
        errors, learning = np.empty(steps, np.float32), np.empty(steps, bool)
        wanted = (
            gallery_steps(self._loop.learner.learning_steps, steps).tolist() if number == 0 else ()
        )
        shown = []
        for step in self._loop.run(number):
            for row, values in zip(figures[step.index], self._figures(step), strict=True):
                row[: len(values)] = values
            errors[step.index], learning[step.index] = step.prediction_error, step.learning
            if step.index in wanted:
                shown.append(_gallery_entry(step))
        rows: Rows = dict(zip(names, np.moveaxis(figures, 2, 0), strict=True))
        gallery = Gallery._make(map(np.array, zip(*shown, strict=True))) if shown else None
        return rows | {"prediction_error": errors, "learning": learning}, gallery

    def close(self) -> None:
        self._loop.detectors.close()

    def _figures(self, step: Step) -> list[tuple[float, ...]]:
        """η, `delivered`, the objective's merit and any extra readings of each of `study_beams`."""
        readings = [step.vacuum, step.gaussian, self._channel.without_noise(step.shaped)]
        if self.config.study.limit:
            readings.append(self._limit())
        merit = self._loop.objective.merit
        figures: list[tuple[float, ...]] = [
            (r.eta, r.delivered, merit(r), *r.extras.values()) if r else () for r in readings
        ]
        if self._baselines is not None:
            fibre = self.config.objective.aims_at_fibre
            scores = self._baselines.scores(step.gaussian.beam if step.gaussian else None)
            figures += [(eta, delivered, eta if fibre else nan) for eta, delivered in scores]
        return figures

    def _limit(self) -> Reading:
        """The objective's beam for an estimator that has just seen every mode without noise."""
        matrix = self._channel.true_matrix(self._loop.estimator.modes)
        outputs, modes = matrix.shape
        exact = RlsEstimator(modes, outputs, forgetting=1, regularization=1e-12)
        for mode, column in enumerate(matrix.T):
            exact.update(unit_vector(mode, modes), column)
        return self._channel.true_reading(self._loop.objective.best_input(exact))


def _gallery_entry(step: Step) -> tuple[Any, ...]:
    probe, shaped = step.probe, step.shaped
    return step.index, probe.launched, probe.field.copy(), shaped.field.copy(), shaped.eta
