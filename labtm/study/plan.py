"""The cases of a study."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from labtm.analysis.conditions import settings_in_words
from labtm.config import Config, with_settings
from labtm.config.loading import plain_settings
from labtm.config.schema import all_settings
from labtm.config.sweeps import case_label, check_has_effect, combinations
from labtm.errors import InputError
from labtm.loop import Loop
from labtm.parts.estimators import estimator_kind, mode_count
from labtm.parts.loading import NO_OBJECTS, PartObjects
from labtm.parts.media import make_medium
from labtm.parts.media.protocols import ScreenMedium
from labtm.parts.objectives import merit_name
from labtm.simulation.baselines import BASELINES, Baselines
from labtm.step import BEAMS
from labtm.study.channel import study_channel
from labtm.study.design import design, mismatch_warnings
from labtm.study.sampling import check_grid

DEFAULT_REALIZATIONS = 200
MOST_STEPS_A_CASE = 20_000_000
MOST_STEPS_A_REALIZATION = 1_000_000

# With fewer realizations, the steadier beams seldom have enough fades for a margin.
_FOR_A_BUDGET = {"study.baselines": True, "run.realizations": 400}
_STUDIED = re.compile(
    r"preset|seed|(channel|medium|turbulence|fibre|estimator|objective|study)\..*"
    r"|run\.(steps|realizations|step_ms|probing|latency_steps|outage_eta)"
)

Configure = Callable[[Mapping[str, Any]], Config]
"""Gives the user's configuration with some more settings on top."""


@dataclass(frozen=True)
class Case:
    """One configuration, and the `settings` that tell it from the study's others."""

    config: Config
    settings: Mapping[str, Any]
    modes: int
    merit_name: str
    warnings: tuple[str, ...]
    extras: tuple[str, ...] = ()
    """The names of the extra detectors' numbers."""
    learning_steps: int = 0
    """It is known only while the study is planned."""
    designed: tuple[str, ...] = ()
    """The keys of the settings that `design` chose."""

    @property
    def label(self) -> str:
        return case_label(self.settings)

    @property
    def realizations(self) -> int:
        return self.config.run.realizations or DEFAULT_REALIZATIONS

    @property
    def beams(self) -> list[str]:
        return study_beams(self.config)


def is_studied(key: str) -> bool:
    """Whether a setting can have an effect on a study."""
    return bool(_STUDIED.fullmatch(key))


def study_beams(config: Config) -> list[str]:
    """The beams that a study scores, in the order in which it stores them."""
    return [*BEAMS, *["limit"] * config.study.limit, *BASELINES * config.study.baselines]


@dataclass(frozen=True)
class Plan:
    """The plan of a study: its cases, and whether they are the `paper`'s."""

    cases: Sequence[Case]
    paper: bool = False

    @property
    def warnings(self) -> list[str]:
        """Each warning once, with the cases that it concerns unless that is all of them."""
        found = []
        for warning in dict.fromkeys(w for case in self.cases for w in case.warnings):
            labels = [settings_in_words(c.settings) for c in self.cases if warning in c.warnings]
            everywhere = len(labels) == len(self.cases)
            found.append(warning if everywhere else f"With {'; '.join(labels)}: {warning}")
        return found


def make_case(
    config: Config,
    keys: Sequence[str] = (),
    designed: Iterable[str] = (),
    objects: PartObjects = NO_OBJECTS,
) -> Case:
    """Check that a configuration can be studied; `keys` are those that vary between cases."""
    medium, steps = make_medium(config), config.run.steps
    realizations = config.run.realizations or (DEFAULT_REALIZATIONS if medium.is_random else 1)
    if steps > MOST_STEPS_A_REALIZATION or realizations * steps > MOST_STEPS_A_CASE:
        raise InputError(
            f"{realizations:,} realizations of {steps:,} steps exceed a study's limits of "
            f"{MOST_STEPS_A_REALIZATION:,} steps per realization and {MOST_STEPS_A_CASE:,} steps "
            "per case.",
            "Lower --realizations or --steps, or run several studies with different seeds.",
        )
    config = with_settings(config, {"run.realizations": realizations})
    modes = mode_count(config)
    warnings = check_grid(medium, estimator_kind(config, objects).modes_in_use)
    loop = Loop(channel := study_channel(config), config, objects)
    loop.detectors.close()
    if config.study.baselines:
        Baselines(channel)
    warnings += loop.warnings(on_bench=False)
    if isinstance(medium, ScreenMedium) and config.objective.aims_at_fibre:
        warnings += mismatch_warnings(config)
    if steps <= (learning := loop.learner.learning_steps):
        warnings.append(
            f"All {steps} steps lie in the learning period of {learning}, which the statistics "
            "leave out. Give more --steps."
        )
    if config.study.baselines and not config.objective.aims_at_fibre:
        warnings.append("The baselines couple into the fibre, whatever the objective is.")
    if config.simulation.imperfect:
        warnings.append(
            "A study uses no devices, so it ignores their simulated flaws. Use `labtm run` to "
            "include them."
        )
    plain = plain_settings(config)
    settings = {key: plain[key] for key in keys}
    return Case(
        config,
        settings,
        modes,
        merit_name(config),
        tuple(warnings),
        loop.detectors.names,
        learning,
        tuple(designed),
    )


def sweep(
    configure: Configure,
    values: Mapping[str, Sequence[Any]],
    kept: Collection[str] | None = None,
    objects: PartObjects = NO_OBJECTS,
) -> list[Case]:
    """A case for each combination of the settings' values, the last key changing fastest.

    If the keys of settings to be `kept` are given, `design` chooses the others.
    """
    for key in values:
        if key in all_settings() and not is_studied(key):
            raise InputError(
                f"{key} has no effect on a study, which propagates the light numerically and uses "
                "no devices.",
                "Sweep a setting of [channel], [medium], [turbulence], [fibre], [estimator], "
                "[objective] or [study], the seed, or the run's steps, probing or latency.",
            )
    configs = list(map(configure, combinations(values)))
    check_has_effect(values, configs)
    if kept is None:
        return [make_case(config, list(values), objects=objects) for config in configs]
    cases, kept = [], {*kept, *values}
    for config, chosen in zip(configs, design(configs, kept), strict=True):
        further = _FOR_A_BUDGET if config.objective.aims_at_fibre else {}
        further = {key: value for key, value in further.items() if key not in kept}
        cases.append(
            make_case(with_settings(config, chosen | further), list(values), chosen, objects)
        )
    return cases
