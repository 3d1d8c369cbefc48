"""What happened during a recording: drift, changes of settings, calibrations and warnings."""

import json
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from labtm.analysis.beams import beam_name, by_beam
from labtm.analysis.binning import bin_width, binned_quartiles
from labtm.analysis.conditions import settings_in_words, shared_and_own
from labtm.analysis.of_recording import AnalysedSegment
from labtm.analysis.table import Cell, Table
from labtm.arrays import Integers
from labtm.recording.reader import Recording
from labtm.recording.store import UNPROVEN_EVENT
from labtm.report.document import ReportFigure
from labtm.report.style import Sheet, start_at_zero
from labtm.report.time_figures import LINES_NOTE, MOST_BINS, draw_line, draw_marks, figure_names

_MOST_PANELS = 3
_MOST_SEGMENTS_NAMED = 6


def whole_run_figure(
    recording: Recording, segments: Sequence[AnalysedSegment], source: Sequence[str], name: str
) -> list[ReportFigure]:
    """The segments of one case from start to end, if that shows more than one realization does."""
    summaries = [segment.summary for segment in segments]
    if all(summary["merit"]["median"] is None for summary in summaries):
        return []
    if len(segments) == 1 and summaries[0]["realizations"] == 1:
        return []
    shared, own = shared_and_own([segment.results.conditions for segment in segments])
    lines = [", ".join([shared, *source])]
    if len(segments) > _MOST_SEGMENTS_NAMED:
        lines.append("the table stretches.csv lists the settings that changed")
    elif len(segments) > 1:
        lines += [f"{s['stretch']}: {words}" for s, words in zip(summaries, own, strict=True)]
    title = "\n".join(lines)
    caption = (
        "Median and quartiles from the start of the recording to its end, without the learning "
        "periods."
    )
    renewals = [first for first, _ in recording.calibrations() if first]
    draw = partial(_whole_run, len(recording), renewals, segments)
    return [ReportFigure(name, caption, draw, title, [recording.config.simulated])]


def segment_table(segments: Sequence[AnalysedSegment]) -> Table:
    """The medians of each segment, with the settings that tell it from the others."""
    lacks_eta = any("eta" in segment.results.withheld for segment in segments)
    rows: list[list[Cell]] = [
        [
            summary["first_step"],
            summary["steps_recorded"],
            *(
                summary[figure][beam]["median"]
                for figure in ("eta", "delivered")
                for beam in ("gaussian", "shaped")
            ),
            settings_in_words(summary["settings"]) or None,
            *[summary["merit"]["median"]] * lacks_eta,
        ]
        for _, _, summary in segments
    ]
    header = ["first step", "steps", "eta, gaussian", "eta, shaped"]
    header += ["delivered, gaussian", "delivered, shaped", "settings", *["merit"] * lacks_eta]
    return Table(
        "stretches",
        "The medians of each segment. A segment is the part of the recording between two changes "
        "of settings.",
        header,
        rows,
    )


def event_table(recording: Recording) -> Table:
    """The warnings, notes and changes of settings, in order."""
    rows: list[list[Cell]] = [
        [step, kind, settings_in_words(json.loads(text)) if kind == "settings" else text]
        for step, kind, text in recording.events()
        if kind != UNPROVEN_EVENT
    ]
    header = ["before step", "kind", "text"]
    return Table("events", "Warnings, notes and changes of settings.", header, rows)


def calibration_table(recording: Recording) -> Table:
    """Each calibration, with the step from which it was used."""
    rows: list[list[Cell]] = []
    for first, calibration in recording.calibrations():
        error, geometry = calibration.uncertainty, calibration.geometry
        measured = (
            [None] * 3
            if geometry is None
            else [geometry.magnification, geometry.first_leg_m, geometry.second_leg_m]
        )
        errors = [None] * 2 if error is None else [error.eta, error.delivered]
        rows.append([first, f"{calibration.created:%Y-%m-%d %H:%M}", *errors, *measured])
    header = ["from step", "measured", "error of η", "error of delivered", "magnification"]
    header += ["to SLM 2 (m)", "from there to the camera (m)"]
    if not recording.config.has_slm2:
        header, rows = header[:-2], [row[:-2] for row in rows]
    return Table("calibrations", "The calibrations and their systematic errors.", header, rows)


def _whole_run(
    steps: int, renewals: Sequence[int], segments: Sequence[AnalysedSegment], sheet: Sheet
) -> None:
    names = [figure_names(segment.results) for segment in segments]
    labels = list(dict.fromkeys(label for found in names for label in found.values()))
    axes = sheet.panels(len(labels), 2.7, _MOST_PANELS)
    panel_of = dict(zip(labels, axes, strict=True))
    width = bin_width(np.arange(steps), MOST_BINS)
    for (_, results, summary), found in zip(segments, names, strict=True):
        data, learned = results.data, ~results.data["learning"].values
        rows = data["row"].values
        # Bins of whole realizations are alike, whereas parts of one differ by their age.
        bins = (
            _by_realization(rows, data["index"].values, width)
            if summary["realizations"] > 4
            else rows // width
        )
        for name, label in found.items():
            for beam, values in by_beam(data, name).items():
                line = binned_quartiles(rows[learned], values[learned], bins[learned])
                draw_line(panel_of[label], line, line.step, beam, beam_name(beam))
    rows = np.concatenate([segment.segment.rows for segment in segments])
    used = np.concatenate([segment.results.data["row"].values for segment in segments])
    changes = [int(segment.segment.rows[0]) for segment in segments[1:]]
    keys = {label: name for found in names for name, label in found.items()}
    for label, panel in panel_of.items():
        draw_marks(panel, changes, "settings changed", "--")
        draw_marks(panel, renewals, "new calibration", ":")
        _shade(panel, np.setdiff1d(rows, used))
        panel.set(xlabel="step of the recording", xlim=(0, steps))
        start_at_zero(panel)
        errors = [segment.summary["systematic_error"].get(keys[label]) for segment in segments]
        panel.set_ylabel(sheet.with_error(label, errors))
        panel.locator_params("x", nbins=4)
    sheet.notes.append(LINES_NOTE)


def _by_realization(rows: Integers, index: Integers, width: int) -> Integers:
    """Each row's bin, such that a realization lies in the bin of its first step."""
    return np.asarray((rows - index) // width)


def _shade(panel: Axes, left_out: Integers) -> None:
    runs = np.split(left_out, np.flatnonzero(np.diff(left_out) > 1) + 1) if left_out.size else []
    if runs:
        spans = [(run[0] - 0.5, run.size) for run in runs]
        place = panel.get_xaxis_transform()
        panel.broken_barh(spans, (0, 1), transform=place, color="0.85", zorder=0, label="left out")
