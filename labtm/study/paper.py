"""The paper's cases, and the numbers that its text gives for them."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from labtm.analysis.table import Cell, Table
from labtm.config import Config, load_config
from labtm.config.sweeps import check_case_count
from labtm.config.turbulence import STRENGTHS
from labtm.errors import InputError
from labtm.parts.loading import NO_OBJECTS, PartObjects
from labtm.study.plan import Plan, sweep

PAPER_TITLE = (
    "labtm compared with the paper. Medians leave out the learning period, and outages are counted "
    "per 500 realizations."
)

_CASES = {"bench": (200, (0.5, 1.0)), "link": (500, (0.5, 1.0, 1.5, 2.0))}
_ITS_OWN = ("preset", "channel.", "medium.", *STRENGTHS)
# Gaussian and shaped outages in 500 realizations of the link, by Rytov variance.
_OUTAGES = {
    1.5: {"all": (466, 296), "after_learning": (417, 104)},
    2.0: {"all": (567, 392), "after_learning": (512, 160)},
}


def paper_plan(
    settings: Mapping[str, Any],
    sweeps: Mapping[str, Sequence[Any]],
    objects: PartObjects = NO_OBJECTS,
) -> Plan:
    """The paper's six channels, with the user's choices for what the paper leaves open."""
    if fixed := [key for key in (*settings, *sweeps) if key.startswith(_ITS_OWN)]:
        raise InputError(
            f"--paper sets {' and '.join(fixed)} itself.", "Leave that out, or leave out --paper."
        )
    cases = []
    for preset, (realizations, rytovs) in _CASES.items():
        configure = partial(_configure, {"run.realizations": realizations, **settings})
        cases += sweep(
            configure, {"preset": [preset], "turbulence.rytov": rytovs, **sweeps}, objects=objects
        )
    check_case_count(len(cases))
    return Plan(cases, paper=True)


def paper_table(plan: Plan, summaries: Sequence[Mapping[str, Any]]) -> Table:
    """The paper's numbers beside those of each case's summary."""
    rows = [
        [case.label, *row]
        for case, summary in zip(plan.cases, summaries, strict=True)
        for row in _rows(case.config, summary)
    ]
    return Table("paper", PAPER_TITLE, ["case", "quantity", "paper", "labtm"], rows)


def _configure(given: Mapping[str, Any], swept: Mapping[str, Any]) -> Config:
    return load_config(settings={**given, **swept})


def _rows(config: Config, summary: Mapping[str, Any]) -> list[list[Cell]]:
    eta = {beam: values["median"] for beam, values in summary["eta"].items()}
    link = config.preset == "link"
    outages = _OUTAGES.get(config.turbulence.rytov) if link else None
    rows: list[list[Cell]] = [
        ["eta, vacuum", "about 0.89" if link else None, eta["vacuum"]],
        ["eta, gaussian", "about 0.05" if outages else None, eta["gaussian"]],
        ["eta, shaped", None, eta["shaped"]],
        ["gain in eta", "0.30 to 0.40" if link else "about 0.40", summary["gain"]],
    ]
    for period, stated in (outages or {}).items():
        counts = [summary["outages"][beam][period] for beam in ("gaussian", "shaped")]
        ours = _fall(*(n * 500 / summary["realizations"] for n in counts)) if counts[0] else None
        rows.append([f"outages, {period.replace('_', ' ')}", _fall(*stated), ours])
    return rows


def _fall(gaussian: float, shaped: float) -> str:
    return f"{gaussian:.0f} to {shaped:.0f} ({shaped / gaussian - 1:+.0%})"
