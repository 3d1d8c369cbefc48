"""Makes the estimator and the objective that a configuration names."""

import numpy as np
from labtm.estimation.objectives import AperturePower, FibreCoupling, TargetPower
from labtm.estimation.protocols import Estimator, Objective
from labtm.estimation.rls import DEFAULT_FORGETTING, DEFAULT_MODES, RlsEstimator

from labtm.config import Config
from labtm.config.estimation import RIDING_NEEDS_PREDICTION
from labtm.errors import InputError
from labtm.estimation import targets

PREDICTIVE_MODES = 55
# The predictive estimator does not visit each mode in turn, and has long found the beam by then.
_LONGEST_PREDICTIVE_LEARNING = 36
# With this, the predictive estimator expects 0.5 % of each field's power to be false, from leaked
# light and imperfect holograms. If it trusted a bench more, it would take those errors for air.
_LEAST_BENCH_REGULARIZATION = 0.05


def mode_count(config: Config) -> int:
    """The number N of modes in use."""
    settings = config.estimator
    return settings.modes or (PREDICTIVE_MODES if settings.kind == "predictive" else DEFAULT_MODES)


def learning_steps(config: Config) -> int:
    """The length of the learning period: N steps, but at most 36 for the predictive estimator."""
    modes = mode_count(config)
    return modes if config.estimator.kind == "rls" else min(modes, _LONGEST_PREDICTIVE_LEARNING)


def same_estimator(first: Config, second: Config) -> bool:
    """Whether an estimate made under one of these can go on under the other."""

    def in_effect(config: Config) -> tuple[object, ...]:
        kind, regularization = config.estimator.kind, config.estimator.regularization
        return (
            kind,
            mode_count(config),
            regularization,
            config.run.probing,
            config.run.latency_steps,
        )

    return in_effect(first) == in_effect(second)


def make_estimator(config: Config, on_bench: bool = False) -> Estimator:
    """An empty estimator. `on_bench` makes it allow for the errors of measured fields."""
    settings = config.estimator
    if settings.kind == "predictive":
        from labtm.estimation.predictive import estimator  # RLS alone should start quickly

        return estimator.PredictiveEstimator(
            mode_count(config),
            config.geometry(),
            config.receiver(),
            latency=config.run.latency_steps,
            riding=config.run.riding,
            forgetting=settings.forgetting,
            regularization=max(settings.regularization, on_bench * _LEAST_BENCH_REGULARIZATION),
        )
    if config.run.riding:
        raise InputError(*RIDING_NEEDS_PREDICTION)
    return RlsEstimator(
        mode_count(config),
        config.channel.output_pixels**2,
        forgetting=settings.forgetting or DEFAULT_FORGETTING,
        regularization=settings.regularization,
    )


def warm_up(config: Config) -> None:
    """Compile or load the kernels of this configuration's estimator. Any thread may call it."""
    estimator, field = make_estimator(config), np.ones(config.channel.output_pixels**2, complex)
    for _ in range(3):
        estimator.update(estimator.next_probe(estimator.adjoint(field)), field)
    _ = estimator.matrix


def make_objective(config: Config) -> Objective:
    """Raises `InputError` for a target that cannot be read or that the receiver cannot see."""
    settings, receiver = config.objective, config.receiver()
    if settings.kind == "power":
        return AperturePower()
    if settings.kind == "focus":
        x_m, y_m = settings.focus_x_mm * 1e-3, settings.focus_y_mm * 1e-3
        return TargetPower(targets.point(receiver, x_m, y_m), "the focus")
    if settings.kind == "mode":
        waist_m = settings.mode_waist_mm and settings.mode_waist_mm * 1e-3
        mode = targets.named_mode(receiver, config.geometry(), settings.mode, waist_m)
        return TargetPower(mode, settings.mode)
    if settings.kind == "field" and settings.field_file:
        return TargetPower(targets.saved_field(receiver, settings.field_file), "the target field")
    return FibreCoupling(receiver)
