"""Objectives say what the shaped beam should achieve."""

from labtm.config import Config
from labtm.config.schema import describe_setting, has_effect
from labtm.parts.estimators import mode_count
from labtm.parts.loading import NO_OBJECTS, OwnPart, PartObjects, is_built_in, part_class
from labtm.parts.media import known_medium
from labtm.parts.objectives.own import OwnObjective
from labtm.parts.objectives.protocols import Objective

_KEY = "objective.kind"


def make_objective(config: Config, objects: PartObjects = NO_OBJECTS) -> Objective:
    """Raises `InputError` for a target that cannot be read or that the receiver cannot see."""
    settings, modes = config.objective, mode_count(config)
    if not is_built_in(_KEY, settings.kind):
        part = OwnPart(_KEY, settings.kind, config, objects, settings.options, modes=modes)
        return OwnObjective(part, modes, config.channel.output_pixels)
    objective: Objective = part_class(_KEY, settings.kind)(config)
    return objective


def objective_words(config: Config) -> str:
    """Such as "power in the fibre". It needs neither a target's file nor a user's class."""
    if has_effect(config, "objective.mode"):
        return f"power in {config.objective.mode}"
    return describe_setting(_KEY).choices.get(config.objective.kind, config.objective.kind)


def merit_name(config: Config, calibrated: bool | None = None) -> str:
    """What the objective's figure of merit measures, for axes and tables.

    The launched power is unknown unless a real medium was taken out for a calibration. By default,
    the bench counts as `calibrated` if the settings name one.
    """
    if config.objective.aims_at_fibre:
        return "coupling efficiency η"
    words = objective_words(config)
    if not is_built_in(_KEY, config.objective.kind):
        return f"merit of {words}"
    calibrated = config.calibration is not None if calibrated is None else calibrated
    relative = config.medium_stays_in or (known_medium(config).is_real and not calibrated)
    unit = "Gaussian's in the aperture" if relative else "launched"
    return f"{words} / {unit}"
