"""Makes the estimator and the objective that a configuration names."""

from labtm.config import Config
from labtm.estimation.objectives import FibreCoupling
from labtm.estimation.protocols import Estimator, Objective
from labtm.estimation.rls import DEFAULT_FORGETTING, DEFAULT_MODES, RlsEstimator


def make_estimator(config: Config) -> Estimator:
    settings = config.estimator
    return RlsEstimator(
        settings.modes or DEFAULT_MODES,
        config.channel.output_pixels**2,
        forgetting=settings.forgetting or DEFAULT_FORGETTING,
        regularization=settings.regularization,
    )


def make_objective(config: Config) -> Objective:
    return FibreCoupling(config.receiver())
