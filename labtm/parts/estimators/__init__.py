"""Estimators learn the transmission matrix from probes and their fields."""

import numpy as np

from labtm.config import Config
from labtm.parts.estimators.own import OwnEstimatorKind
from labtm.parts.estimators.protocols import EstimatorKind
from labtm.parts.loading import NO_OBJECTS, PartObjects, is_built_in, part_class


def estimator_kind(config: Config, objects: PartObjects = NO_OBJECTS) -> EstimatorKind:
    """The kind that the settings name. A user's class is imported only when `make` is called."""
    name = config.estimator.kind
    if not is_built_in("estimator.kind", name):
        return OwnEstimatorKind(config, objects)
    kind: EstimatorKind = part_class("estimator.kind", name)(config)
    return kind


def mode_count(config: Config) -> int:
    """The number N of modes in use."""
    return estimator_kind(config).modes


def warm_up(config: Config) -> None:
    """Compile or load the kernels of this configuration's estimator. Any thread may call it."""
    estimator = estimator_kind(config).make()
    beam, field = (
        np.ones(estimator.modes, complex),
        np.ones(config.channel.output_pixels**2, complex),
    )
    for _ in range(3):
        estimator.update(getattr(estimator, "next_probe", np.copy)(beam), field)
        beam = estimator.adjoint(field)
    _ = estimator.matrix
