"""Makes the estimator and the objective that a configuration names."""

from labtm.config import Config
from labtm.estimation import targets
from labtm.estimation.objectives import AperturePower, FibreCoupling, TargetPower
from labtm.estimation.protocols import Estimator, Objective
from labtm.estimation.rls import DEFAULT_FORGETTING, DEFAULT_MODES, RlsEstimator


def make_estimator(config: Config) -> Estimator:
    settings = config.estimator
    if settings.kind == "predictive":
        from labtm.estimation.predictive import estimator  # RLS alone should start quickly

        return estimator.PredictiveEstimator(
            settings.modes or estimator.DEFAULT_MODES,
            config.geometry(),
            config.receiver(),
            latency=config.run.latency_steps,
            forgetting=settings.forgetting,
            regularization=settings.regularization,
        )
    return RlsEstimator(
        settings.modes or DEFAULT_MODES,
        config.channel.output_pixels**2,
        forgetting=settings.forgetting or DEFAULT_FORGETTING,
        regularization=settings.regularization,
    )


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
