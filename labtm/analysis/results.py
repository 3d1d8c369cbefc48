"""What a recording and a study's case have in common, and their statistics."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from labtm.analysis.confidence import Bootstrap, interval
from labtm.analysis.gallery import Gallery
from labtm.analysis.summary import outage_durations, quartiles, summarize
from labtm.arrays import Integers, Real
from labtm.config import Config

PERIODS = {"all": "with the learning period", "after_learning": "after the learning period"}


@dataclass(frozen=True)
class Results:
    """`data` is laid out as `load_recording` gives it, and may have the further beam "limit".

    `repetitions` holds the steps of a realization at which the probes' basis starts again.
    """

    config: Config
    data: xr.Dataset
    merit_name: str
    repetitions: Integers
    gallery: Gallery | None


def by_beam(data: xr.Dataset, figure: str) -> dict[str, Real]:
    """A figure's values for each beam that has any."""
    if "beam" not in data[figure].dims:
        found = {"shaped": data[figure].values}
    else:
        found = dict(zip(data["beam"].values.tolist(), data[figure].values.T, strict=True))
    return {beam: values for beam, values in found.items() if np.isfinite(values).any()}


def outages(
    data: xr.Dataset, threshold: float, beam: str, period: str, rows: slice = slice(None)
) -> Integers:
    """The durations in steps of a beam's outages in one of `PERIODS`."""
    eta = data["eta"].values[rows, data.indexes["beam"].get_loc(beam)]
    counted = ~data["learning"].values[rows] | (period == "all")
    return outage_durations(eta[counted], data["realization"].values[rows][counted], threshold)


def describe(results: Results) -> dict[str, Any]:
    """`summarize`, with the true-matrix limit, the gain and 95 % confidence intervals added."""
    data, threshold = results.data, results.config.run.outage_eta
    summary = summarize(data, threshold)
    learned = ~data["learning"].values
    if "limit" in data["beam"]:
        for figure in ("eta", "delivered"):
            summary[figure]["limit"] = quartiles(data[figure].sel(beam="limit").values[learned])
        summary["outages"]["limit"] = {
            p: outages(data, threshold, "limit", p).size for p in PERIODS
        }
    if "beam_merit" in data:
        merits = by_beam(data, "beam_merit").items()
        summary["beam_merit"] = {beam: quartiles(values[learned]) for beam, values in merits}
    shaped, gaussian = (summary["eta"][beam]["median"] for beam in ("shaped", "gaussian"))
    return summary | {
        "merit_name": results.merit_name,
        "gain": None if shaped is None or gaussian is None else shaped - gaussian,
        "confidence": _intervals(data, threshold),
    }


def _intervals(data: xr.Dataset, threshold: float) -> dict[str, Any]:
    bootstrap, learned = Bootstrap(data["realization"].values), ~data["learning"].values
    medians = {
        figure: {beam: bootstrap.medians(v, learned) for beam, v in by_beam(data, figure).items()}
        for figure in ("eta", "delivered", "beam_merit" if "beam_merit" in data else "merit")
    }
    found: dict[str, Any] = {
        figure: {beam: interval(samples) for beam, samples in beams.items()}
        for figure, beams in medians.items()
    }
    eta, unknown = medians["eta"], np.array([np.nan])
    found["gain"] = interval(eta.get("shaped", unknown) - eta.get("gaussian", unknown))

    def count(beam: str, period: str, rows: slice) -> int:
        return outages(data, threshold, beam, period, rows).size

    found["outages"] = {
        beam: {
            period: interval(bootstrap.totals(partial(count, beam, period))) for period in PERIODS
        }
        for beam in eta
        if beam != "vacuum"
    }
    return found
