"""The headline statistics of a run or a study."""

from typing import Any

import numpy as np
import xarray as xr

from labtm.arrays import Integers, Real
from labtm.channel import Flag
from labtm.loop import BEAMS

Quartiles = dict[str, float | None]


def quartiles(values: Real) -> Quartiles:
    """q25, median and q75 of the finite values; None where there are none."""
    finite = values[np.isfinite(values)]
    found = np.percentile(finite, [25, 50, 75]).tolist() if finite.size else [None] * 3
    return dict(zip(("q25", "median", "q75"), found, strict=True))


def outage_durations(eta: Real, realization: Integers, threshold: float) -> Integers:
    """The length in steps of each run of η below the threshold within one realization.

    A step without a value is passed over: it neither ends an outage nor lengthens it.
    """
    known = np.isfinite(eta)
    out, realization = eta[known] < threshold, realization[known]
    continued = np.zeros_like(out)
    continued[1:] = out[:-1] & (realization[1:] == realization[:-1])
    return np.bincount(np.cumsum(out & ~continued)[out])[1:]


def summarize(data: xr.Dataset, outage_eta: float) -> dict[str, Any]:
    """Quartiles after the learning period, outages and flagged frames, as plain JSON values.

    `data` is laid out as `load_recording` gives it; its `_true` and flag variables may be absent.
    """
    realization, learned = data["realization"].values, ~data["learning"].values
    summary: dict[str, Any] = {
        "steps_recorded": int(realization.size),
        "realizations": int(np.unique(realization).size),
    }
    for figure in ("eta", "delivered", "eta_true", "delivered_true"):
        if figure in data:
            values = data[figure].where(np.isfinite(data["eta"]))  # flagged frames have no η
            summary[figure] = {b: quartiles(values.sel(beam=b).values[learned]) for b in BEAMS}
    summary["merit"] = quartiles(data["merit"].values[learned])
    summary["outages"] = {}
    for beam in ("gaussian", "shaped"):
        eta = data["eta"].sel(beam=beam).values
        summary["outages"][beam] = {
            name: outage_durations(eta[rows], realization[rows], outage_eta).size
            if np.isfinite(eta).any()
            else None
            for name, rows in (("all", slice(None)), ("after_learning", learned))
        }
    if "flag" in data:
        summary["flagged_frames"] = _flagged_frames(data)
    return summary


def _flagged_frames(data: xr.Dataset) -> dict[str, int]:
    flags = np.concatenate(
        [
            data["probe_flag"].values,
            data["flag"].sel(beam=["gaussian", "shaped"]).values.ravel(),
            data["flag"].sel(beam="vacuum").values[data["checked"].values],
        ]
    )
    return {flag.name.lower(): int(np.sum(flags == flag)) for flag in Flag if flag != Flag.OK}
