"""The headline statistics of a run or a study."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from labtm.analysis.beams import extra_figures
from labtm.analysis.outages import outage_durations
from labtm.arrays import Real
from labtm.reading import Flag

Quartiles = dict[str, float | None]

_LEFT_OUT = {
    "steps_left_out": "left_out",
    "steps_in_doubt": "calibration_in_doubt",
    "steps_device_in_doubt": "device_in_doubt",
    "steps_superseded": "superseded",
}


def quartiles(values: Real) -> Quartiles:
    """q25, median and q75 of the finite values; None where there are none."""
    finite = values[np.isfinite(values)]
    found = np.percentile(finite, [25, 50, 75]).tolist() if finite.size else [None] * 3
    return dict(zip(("q25", "median", "q75"), found, strict=True))


def quartiles_by_beam(summary: Mapping[str, Any], figure: str) -> dict[str, Any]:
    """A summary's quartiles of a figure such as "eta" or "merit", for each beam that has them."""
    beams = {"shaped": summary[figure]} if figure == "merit" else summary.get(figure, {})
    return {beam: found for beam, found in beams.items() if found["median"] is not None}


def median(summary: Mapping[str, Any], figure: str, beam: str) -> float | None:
    """A beam's median of a figure in a summary, if it has one. A study has each beam's merit."""
    key = "beam_merit" if figure == "merit" and "beam_merit" in summary else figure
    found: float | None = quartiles_by_beam(summary, key).get(beam, {}).get("median")
    return found


def usable_steps(data: xr.Dataset) -> xr.Dataset:
    """The data without the steps that a recording marks as left out."""
    if "left_out" not in data.coords or not data["left_out"].values.any():
        return data
    return data.isel(step=np.flatnonzero(~data["left_out"].values))


def step_counts(data: xr.Dataset) -> dict[str, Any]:
    """How many steps there are, how many are left out, and what the others hold."""
    usable = usable_steps(data)
    counts: dict[str, Any] = {
        "steps_recorded": data.sizes["step"],
        "realizations": int(np.unique(usable["realization"].values).size),
    }
    for key, mark in _LEFT_OUT.items():
        if mark in data.coords:
            counts[key] = int(data[mark].values.sum())
    if "flag" in data:
        counts["flagged_frames"] = _flagged_frames(usable)
    return counts


def summarize(data: xr.Dataset, outage_eta: float) -> dict[str, Any]:
    """Quartiles after the learning period, outages and flagged frames, as plain JSON values.

    `data` is laid out as `load_recording` gives it; its `_true` and flag variables may be absent,
    and it may have further beams. Steps that are marked as left out are only counted.
    """
    summary, data = step_counts(data), usable_steps(data)
    realization, learned = data["realization"].values, ~data["learning"].values
    beams = data["beam"].values.tolist()
    seen = np.isfinite(data["eta"])  # A flagged frame has no η, but a good one's may be withheld.
    if "flag" in data:
        seen |= (data["flag"] == Flag.OK) & (data["beam"] != "vacuum")
    for figure in ("eta", "delivered", "eta_true", "delivered_true", *extra_figures(data)):
        if figure in data:
            values = data[figure].where(seen)
            summary[figure] = {b: quartiles(values.sel(beam=b).values[learned]) for b in beams}
    summary["merit"] = quartiles(data["merit"].values[learned])
    summary["outages"] = {}
    for beam in (beam for beam in beams if beam != "vacuum"):
        eta = data["eta"].sel(beam=beam).values
        summary["outages"][beam] = {
            name: outage_durations(eta[rows], realization[rows], outage_eta).size
            if np.isfinite(eta[rows]).any()
            else None
            for name, rows in (("all", slice(None)), ("after_learning", learned))
        }
    return summary


def _flagged_frames(data: xr.Dataset) -> dict[str, int]:
    # A riding probe shares its frame with the shaped beam, and that frame counts once.
    own_frame = np.any(
        [data[f"probe_{n}"] != data[n].sel(beam="shaped") for n in ("frame_id", "time_s")], axis=0
    )
    flags = np.concatenate(
        [
            data["probe_flag"].values[own_frame],
            data["flag"].sel(beam=["gaussian", "shaped"]).values.ravel(),
            data["flag"].sel(beam="vacuum").values[data["checked"].values],
        ]
    )
    return {flag.name.lower(): int(np.sum(flags == flag)) for flag in Flag if flag != Flag.OK}
