"""A campaign: several cases measured on one bench, in turn, on the same turbulence."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

from labtm.config import Config, with_settings
from labtm.config.loading import check_medium_has, plain_settings
from labtm.config.sweeps import case_label, check_has_effect, combinations
from labtm.config.turbulence import STRENGTHS
from labtm.errors import InputError

PAPER_SWEEP = {"turbulence.rytov": (0.5, 1.0)}
PAPER_REALIZATIONS = 200

SWEEPABLE = (
    *STRENGTHS,
    "turbulence.wind_",
    "turbulence.independent_directions",
    "turbulence.inner_scale",
    "turbulence.outer_scale",
    "turbulence.boiling_ms",
    "estimator.",
    "objective.",
    "run.probing",
    "run.latency_steps",
    "run.gaussian",
    "run.check_every",
)
"""The beginnings of the keys that can change between realizations, with the devices left open."""


@dataclass(frozen=True)
class Campaign:
    """The cases to measure. Each is a few settings, by dotted key, that go over the common ones.

    Every case takes realization 0, then every case takes realization 1, and so on, so that a drift
    of the bench favours none. The number of such a turn is its `position`. `paper` says that the
    cases are those of the paper's bench experiment.
    """

    cases: tuple[Mapping[str, Any], ...]
    paper: bool = False

    @property
    def labels(self) -> list[str]:
        return [case_label(settings) for settings in self.cases]

    def configs(self, common: Config) -> list[Config]:
        """The whole settings of each case."""
        return [with_settings(common, settings) for settings in self.cases]

    def turn_at(self, position: int) -> tuple[int, int]:
        """The realization and the case that are measured at a position."""
        return divmod(position, len(self.cases))

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        stored = json.loads(text)
        return cls(tuple(stored["cases"]), stored["paper"])


def plan_campaign(
    common: Config, sweeps: Mapping[str, Sequence[Any]], paper: bool = False
) -> Campaign:
    """A case for each combination of the swept values; with `paper`, at its two Rytov variances.

    Raises `InputError` for a setting that cannot be swept, or a value that it cannot have.
    """
    if paper and (twice := sweeps.keys() & STRENGTHS):
        raise InputError(
            f"The paper's experiment sweeps {' and '.join(twice)} itself.",
            "Leave that sweep out, or leave out --paper.",
        )
    swept: dict[str, Sequence[Any]] = {**(PAPER_SWEEP if paper else {}), **sweeps}
    if empty := [key for key, values in swept.items() if not values]:
        raise InputError(f"The sweep of {empty[0]} lists no value.", "Give at least one.")
    configs = [with_settings(common, chosen) for chosen in combinations(swept)]
    cases = list(map(plain_settings, configs))
    check_medium_has(common, swept)
    if fixed := [key for key in swept if not key.startswith(SWEEPABLE)]:
        raise InputError(
            f"{' and '.join(fixed)} cannot change between the realizations of a campaign.",
            "Sweep the turbulence, the estimator, the objective, the probing or the latency. For "
            "any other setting, make one recording for each value, and compare them with `labtm "
            "report`.",
        )
    check_has_effect(sweeps, configs)
    # Riding probes imply an estimator, which the case after them must not inherit.
    implied = ["estimator.kind"] * (len({case["estimator.kind"] for case in cases}) > 1)
    return Campaign(tuple({key: case[key] for key in (*swept, *implied)} for case in cases), paper)
