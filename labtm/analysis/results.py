"""What a recording and a study's case have in common, and their statistics."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from labtm.analysis.advice import losing_advice
from labtm.analysis.beams import by_beam, extra_figures
from labtm.analysis.budget import link_budget, loss_db
from labtm.analysis.conditions import condition_phrases
from labtm.analysis.confidence import Bootstrap, interval
from labtm.analysis.fades import AVAILABILITIES, dark_frames, fade_depths_db, fade_margin_db
from labtm.analysis.gallery import Gallery
from labtm.analysis.outages import outage_durations
from labtm.analysis.summary import median, quartiles, summarize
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
    `withheld` says why, for each figure that cannot be known. `designed` are the keys of the
    settings that a study's design chose.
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
    designed: Sequence[str] = ()

    @cached_property
    def times(self) -> StepTimes:
        return StepTimes(self.config, self.data)

    @property
    def conditions(self) -> list[str]:
        """The conditions in words, one phrase for each."""
        return condition_phrases(
            self.config, self.modes, self.settings, self.rytov_on_table, self.designed
        )

    @property
    def compared_by(self) -> list[str]:
        """The figures by which beams and cases are compared. The objective asks for the first.

        The fibre's merit is η, but it asks for power: η also rises if light misses the aperture.
        """
        of_fibre = [figure for figure in ("delivered", "eta") if figure not in self.withheld]
        return of_fibre if of_fibre and self.config.objective.aims_at_fibre else ["merit"]

    @cached_property
    def bootstrap(self) -> Bootstrap:
        return Bootstrap(self.data["realization"].values)

    @cached_property
    def resampled(self) -> dict[str, dict[str, Real]]:
        """By figure and beam, the median after the learning period in each resample."""
        data, learned = self.data, ~self.data["learning"].values
        merit = "beam_merit" if "beam_merit" in data else "merit"
        return {
            figure: {
                b: self.bootstrap.medians(v, learned) for b, v in by_beam(data, figure).items()
            }
            for figure in ("eta", "delivered", merit, *extra_figures(data))
        }

    def resampled_of(self, figure: str, beam: str) -> Real:
        """`resampled` for one of `compared_by`; NaN if the beam lacks that figure."""
        beams = self.resampled[figure if figure in self.resampled else "beam_merit"]
        return beams.get(beam, np.array([np.nan]))


def outages(results: Results, beam: str, period: str, rows: slice = slice(None)) -> Real:
    """The durations in mean steps of a beam's outages in one of `PERIODS`."""
    data, threshold = results.data, results.config.run.outage_eta
    eta = data["eta"].values[rows, data.indexes["beam"].get_loc(beam)]
    counted = ~data["learning"].values[rows] | (period == "all")
    realization, lengths = data["realization"].values[rows], results.times.lengths[rows]
    return outage_durations(eta[counted], realization[counted], threshold, lengths[counted])


def describe(results: Results) -> dict[str, Any]:
    """`summarize`, with conditions, gains, fade margins, link budget and confidence intervals.

    A gain is the shaped beam's median minus the Gaussian's, and `gain` is that of η.
    """
    data, threshold = results.data, results.config.run.outage_eta
    summary = summarize(data, threshold)
    if "beam_merit" in data:
        merits, learned = by_beam(data, "beam_merit").items(), ~data["learning"].values
        summary["beam_merit"] = {beam: quartiles(values[learned]) for beam, values in merits}
    margins, margin_intervals = _fade_margins(data, results.bootstrap)
    summary |= {
        "conditions": ", ".join(results.conditions),
        "objective": results.config.objective.kind,
        "merit_name": results.merit_name,
        "compared_by": results.compared_by,
        "gain": _gain(summary, "eta"),
        "gains": {figure: _gain(summary, figure) for figure in results.compared_by},
        "fade_margin_db": margins,
        "confidence": _intervals(results) | {"fade_margin_db": margin_intervals},
    }
    summary["link_budget_db"] = link_budget(summary)
    summary["advice"] = _advice(results, summary)
    return summary


def _gain(summary: Mapping[str, Any], figure: str) -> float | None:
    shaped, gaussian = (median(summary, figure, beam) for beam in ("shaped", "gaussian"))
    return None if shaped is None or gaussian is None else shaped - gaussian


def _advice(results: Results, summary: Mapping[str, Any]) -> list[str]:
    figure = results.compared_by[0]
    shaped, gaussian = (median(summary, figure, beam) for beam in ("shaped", "gaussian"))
    if shaped is None or gaussian is None:
        return []
    steps, ends = int((~results.data["learning"].values).sum()), summary["confidence"]["gains"]
    in_study = "beam_merit" in results.data
    return losing_advice(results.config, figure, shaped, gaussian, steps, ends[figure][1], in_study)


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


def _intervals(results: Results) -> dict[str, Any]:
    bootstrap, of = results.bootstrap, results.resampled_of
    found: dict[str, Any] = {
        figure: {beam: interval(samples) for beam, samples in beams.items()}
        for figure, beams in results.resampled.items()
    }
    found["gain"] = interval(of("eta", "shaped") - of("eta", "gaussian"))
    found["gains"] = {f: interval(of(f, "shaped") - of(f, "gaussian")) for f in results.compared_by}
    found["gain_db"] = {
        beam: interval(loss_db(of("delivered", "gaussian")) - loss_db(samples))
        for beam, samples in results.resampled["delivered"].items()
    }

    def count(beam: str, period: str, rows: slice) -> int:
        return outages(results, beam, period, rows).size

    found["outages"] = {
        beam: {
            period: interval(bootstrap.totals(partial(count, beam, period))) for period in PERIODS
        }
        for beam in results.resampled["eta"]
        if beam != "vacuum"
    }
    return found
