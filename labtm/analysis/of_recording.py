"""The statistics of a recording: one set for each case, and for each segment between changes."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from labtm.analysis.beams import beam_name, by_beam, extra_figures
from labtm.analysis.conditions import for_case
from labtm.analysis.differences import CaseComparison
from labtm.analysis.knowable import is_real, withheld_figures
from labtm.analysis.results import Results, describe
from labtm.analysis.summary import step_counts, usable_steps
from labtm.analysis.timing import pace
from labtm.arrays import Integers
from labtm.bench.frame_processor import DELIVERED_NOISE, IMPOSSIBLE_DELIVERED
from labtm.config.loading import differences, plain_settings
from labtm.config.schema import has_effect
from labtm.config.sweeps import case_label
from labtm.parameters.accuracy import table_rytov
from labtm.parameters.calibration import Calibration
from labtm.parts.objectives import merit_name
from labtm.recording.reader import Recording
from labtm.recording.segments import Segment

# The beginnings of the keys that make one experiment differ from another, whatever its devices.
_EXPERIMENT = (
    "channel.",
    "medium.",
    "turbulence.",
    "sensor.",
    "fibre.",
    "estimator.",
    "objective.",
    "run.step",
    "run.latency_steps",
    "run.probing",
    "run.outage_eta",
)


class AnalysedSegment(NamedTuple):
    """A segment of a recording with its usable steps and their statistics.

    `results.data` has the further coordinates `row`, a step's place in the file, and `age`.
    `summary` is the segment's entry under `cases` in the recording's summary.
    """

    segment: Segment
    results: Results
    summary: dict[str, Any]


def summarize_recording(recording: Recording) -> dict[str, Any]:
    """A recording as `--json` prints it.

    `cases` has an entry for each of `recording.segments()`. The top level repeats the first one,
    except that it counts the steps, realizations and flagged frames of the whole file. `warnings`
    holds those of the run, and any about figures that cannot be true or about shaping that fails.
    """
    return analyse_recording(recording)[0]


def analyse_recording(
    recording: Recording, keys: Sequence[str] = ()
) -> tuple[dict[str, Any], list[AnalysedSegment]]:
    """`summarize_recording`, and the segments behind it. An empty recording has one, empty.

    `keys` are settings that each segment is to state, besides those that tell it from the others.
    """
    data = recording.to_xarray(fields=False).assign_coords(
        row=("step", np.arange(len(recording))), age=("step", recording.read("steps/age"))
    )
    if is_real(recording.config):  # What a detector read of a check frame is no vacuum's figure.
        for figure in extra_figures(data):
            data[figure] = data[figure].where(data["beam"] != "vacuum")
    calibrations, segments = recording.calibrations(), recording.segments()
    changed = len({segment.case for segment in segments}) < len(segments)
    analysed = []
    for segment in segments:
        plain = plain_settings(segment.config)
        stated = segment._replace(settings={key: plain[key] for key in (*keys, *segment.settings)})
        analysed.append(_analyse(stated, data, calibrations, changed))
    cases = _compared(analysed)
    warnings = [event.text for event in recording.events() if event.kind == "warning"]
    explained = any(warning.startswith(IMPOSSIBLE_DELIVERED) for warning in warnings)
    warnings += impossible_figures(usable_steps(data), explained)
    warnings += [for_case(case["settings"], text) for case in cases for text in case["advice"]]
    whole_file = step_counts(data) | {
        "calibrated": bool(calibrations),
        "warnings": list(dict.fromkeys(warnings)),
        "cases": cases,
    }
    return cases[0] | whole_file, analysed


def analyse_recordings(
    recordings: Mapping[str, Recording],
) -> tuple[dict[str, Any], list[list[AnalysedSegment]]]:
    """`analyse_recording` for one or more recordings by name, with the segments of each.

    Of several, each case names its `file` and the settings in which the experiments differ. The
    top level repeats the first case, but counts the steps and flagged frames of all files.
    """
    if len(recordings) == 1:
        summary, analysed = analyse_recording(next(iter(recordings.values())))
        return summary, [analysed]
    configs = [s.config for recording in recordings.values() for s in recording.segments()]
    differing = dict.fromkeys(key for other in configs for key in differences(configs[0], other))
    keys = [key for key in differing if key.startswith(_EXPERIMENT)]
    parts = {name: analyse_recording(recording, keys) for name, recording in recordings.items()}
    for name, (summary, _) in parts.items():
        for case in summary["cases"]:
            case["file"] = name
    summaries = [summary for summary, _ in parts.values()]
    totals = {
        key: sum(s[key] for s in summaries) for key in summaries[0] if key.startswith("steps_")
    }
    flags = summaries[0]["flagged_frames"]
    together = {
        "flagged_frames": {f: sum(s["flagged_frames"][f] for s in summaries) for f in flags},
        "simulated": any(summary["simulated"] for summary in summaries),
        "calibrated": all(summary["calibrated"] for summary in summaries),
        "warnings": [f"{name}: {w}" for name, (s, _) in parts.items() for w in s["warnings"]],
        "cases": _compared([entry for _, analysed in parts.values() for entry in analysed]),
    }
    return summaries[0] | totals | together, [analysed for _, analysed in parts.values()]


def impossible_figures(data: xr.Dataset, explained: bool) -> list[str]:
    """A warning for each beam whose `delivered` exceeds its η or 1 by more than noise.

    If the run has `explained` that with a cause and a remedy, these warnings only give the extent.
    """
    advice = (
        " More light cannot arrive than was launched, so do not trust `delivered`. Run `labtm "
        "calibrate`, which measures the usual causes."
    )
    warnings, eta = [], by_beam(data, "eta")
    for beam, delivered in by_beam(data, "delivered").items():
        excess = delivered - np.minimum(eta.get(beam, np.nan), 1)
        if count := int(np.sum(excess > DELIVERED_NOISE)):
            warnings.append(
                f"In {count} of {np.isfinite(excess).sum()} steps, the {beam_name(beam)} beam's "
                f"`delivered` exceeds its eta or 1, by up to {np.nanmax(excess):.2f}."
                + ("" if explained else advice)
            )
    return warnings


def _compared(segments: Sequence[AnalysedSegment]) -> list[dict[str, Any]]:
    """The segments' summaries, with their differences from the first."""
    comparison = CaseComparison()
    for segment in segments:
        comparison.add(segment.results, segment.summary)
    return [segment.summary for segment in segments]


def _analyse(
    segment: Segment,
    whole: xr.Dataset,
    calibrations: Sequence[tuple[int, Calibration]],
    name_steps: bool,
) -> AnalysedSegment:
    config, recorded = segment.config, whole.isel(step=segment.rows)
    data = usable_steps(recorded)
    used = _calibrations_of(
        data["row"].values if data.sizes["step"] else segment.rows, calibrations
    )
    knows_launch = any(c is not None and "vacuum" in c.values for c in used)
    results = Results(
        config,
        data,
        merit_name(config, knows_launch),
        _repetitions(data),
        gallery=None,
        modes=int(recorded["modes"].values.max(initial=0)) or None,
        settings=segment.settings,
        rytov_on_table=table_rytov(config, used[0]),
        withheld=withheld_figures(config, knows_launch),
    )
    rows = segment.rows.tolist() or [None]
    asked = config.turbulence.rytov if has_effect(config, "turbulence.rytov") else None
    summary = {
        "case": case_label(segment.settings),
        "settings": dict(segment.settings),
        "first_step": rows[0],
        "stretch": f"steps {rows[0]} to {rows[-1]}" if name_steps else None,
        **describe(results),
        **step_counts(recorded),
        "simulated": config.simulated,
        "calibrated": None not in used,
        "rytov": {"asked": asked, "on_table": results.rytov_on_table},
        "systematic_error": _systematic_error(used),
    }
    if is_real(config):
        summary |= {"withheld": results.withheld, **pace(recorded)}
    return AnalysedSegment(segment, results, summary)


def _calibrations_of(
    rows: Integers, calibrations: Sequence[tuple[int, Calibration]]
) -> list[Calibration | None]:
    """The calibrations that these rows were taken with, the one that covers most of them first."""
    known = [None, *(calibration for _, calibration in calibrations)]
    firsts = [first for first, _ in calibrations]
    places = np.searchsorted(firsts, rows if rows.size else [0], "right")
    numbers, counts = np.unique(places, return_counts=True)
    return [known[number] for number in numbers[np.argsort(-counts, kind="stable")]]


def _systematic_error(calibrations: Sequence[Calibration | None]) -> dict[str, float | None]:
    """The largest that any of the calibrations states; None unless all of them state one."""
    stated = [c.uncertainty for c in calibrations if c is not None and c.uncertainty is not None]
    if len(stated) < len(calibrations):
        return {"eta": None, "delivered": None}
    return {"eta": max(u.eta for u in stated), "delivered": max(u.delivered for u in stated)}


def _repetitions(data: xr.Dataset) -> Integers:
    """After a reset the basis repeats at other steps, so these are where it mostly does."""
    age = data["age"].values
    repeating = (age > 0) & (age % data["modes"].values == 0)
    steps, places, counts = np.unique(data["index"].values, return_inverse=True, return_counts=True)
    return np.asarray(steps[2 * np.bincount(places, repeating, steps.size) > counts])
