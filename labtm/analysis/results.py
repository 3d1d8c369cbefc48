"""What a recording and a study's case have in common, and their statistics."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from labtm.analysis.beams import by_beam, extra_figures
from labtm.analysis.conditions import condition_phrases
from labtm.analysis.confidence import Bootstrap, interval
from labtm.analysis.fades import AVAILABILITIES, dark_frames, fade_depths_db, fade_margin_db
from labtm.analysis.gallery import Gallery
from labtm.analysis.outages import outage_durations
from labtm.analysis.summary import quartiles, summarize
from labtm.analysis.timing import StepTimes
from labtm.arrays import Integers, Real
from labtm.config import Config

PERIODS = {"all": "with the learning period", "after_learning": "after the learning period"}


@dataclass(frozen=True)
class Results:
    """The steps taken under one configuration: a study's case, or a segment of a recording.

    `data` is laid out as `load_recording` gives it, but has no step that is left out, and may have
    further beams. `repetitions` holds the steps of a realization at which the probes' basis starts
    again. `modes` is the N in use, and `settings` are those that tell this case from others.
    `withheld` says why, for each figure that cannot be known.
    """

    config: Config
    data: xr.Dataset
    merit_name: str
    repetitions: Integers
    gallery: Gallery | None
    modes: int | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    rytov_on_table: float | None = None
    withheld: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def times(self) -> StepTimes:
        return StepTimes(self.config, self.data)

    @property
    def conditions(self) -> list[str]:
        """The conditions in words, one phrase for each."""
        return condition_phrases(self.config, self.modes, self.settings, self.rytov_on_table)


def outages(results: Results, beam: str, period: str, rows: slice = slice(None)) -> Real:
    """The durations in mean steps of a beam's outages in one of `PERIODS`."""
    data, threshold = results.data, results.config.run.outage_eta
    eta = data["eta"].values[rows, data.indexes["beam"].get_loc(beam)]
    counted = ~data["learning"].values[rows] | (period == "all")
    realization, lengths = data["realization"].values[rows], results.times.lengths[rows]
    return outage_durations(eta[counted], realization[counted], threshold, lengths[counted])


def describe(results: Results) -> dict[str, Any]:
    """`summarize`, with the conditions, the gain, fade margins and 95 % confidence intervals.

    The gain is the shaped beam's median η minus the Gaussian's.
    """
    data, threshold = results.data, results.config.run.outage_eta
    summary = summarize(data, threshold)
    if "beam_merit" in data:
        merits, learned = by_beam(data, "beam_merit").items(), ~data["learning"].values
        summary["beam_merit"] = {beam: quartiles(values[learned]) for beam, values in merits}
    shaped, gaussian = (summary["eta"][beam]["median"] for beam in ("shaped", "gaussian"))
    bootstrap = Bootstrap(data["realization"].values)
    margins, margin_intervals = _fade_margins(data, bootstrap)
    return summary | {
        "conditions": ", ".join(results.conditions),
        "objective": results.config.objective.kind,
        "merit_name": results.merit_name,
        "gain": None if shaped is None or gaussian is None else shaped - gaussian,
        "fade_margin_db": margins,
        "confidence": _intervals(results, bootstrap) | {"fade_margin_db": margin_intervals},
    }


def _fade_margins(data: xr.Dataset, bootstrap: Bootstrap) -> tuple[dict[str, Any], dict[str, Any]]:
    """Each beam's margins in dB by availability, and their intervals likewise."""
    margins: dict[str, Any] = {}
    intervals: dict[str, Any] = {}
    for beam, depths in fade_depths_db(data).items():
        margins[beam], intervals[beam] = {}, {}
        realization, dark = data["realization"].values, dark_frames(data, beam)
        for key, share in AVAILABILITIES.items():
            found = fade_margin_db(depths, realization, share, dark) if bootstrap.possible else None
            samples = np.empty(0) if found is None else bootstrap.quantiles(depths, share)
            margins[beam][key], intervals[beam][key] = found, interval(samples)
    return margins, intervals


def _intervals(results: Results, bootstrap: Bootstrap) -> dict[str, Any]:
    data = results.data
    learned = ~data["learning"].values
    medians = {
        figure: {beam: bootstrap.medians(v, learned) for beam, v in by_beam(data, figure).items()}
        for figure in (
            "eta",
            "delivered",
            "beam_merit" if "beam_merit" in data else "merit",
            *extra_figures(data),
        )
    }
    found: dict[str, Any] = {
        figure: {beam: interval(samples) for beam, samples in beams.items()}
        for figure, beams in medians.items()
    }
    eta, unknown = medians["eta"], np.array([np.nan])
    found["gain"] = interval(eta.get("shaped", unknown) - eta.get("gaussian", unknown))

    def count(beam: str, period: str, rows: slice) -> int:
        return outages(results, beam, period, rows).size

    found["outages"] = {
        beam: {
            period: interval(bootstrap.totals(partial(count, beam, period))) for period in PERIODS
        }
        for beam in eta
        if beam != "vacuum"
    }
    return found
