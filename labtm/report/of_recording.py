"""The report of a recording or a campaign, or of several side by side."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from labtm.analysis.beams import beam_name, by_beam
from labtm.analysis.conditions import shared_and_own
from labtm.analysis.gallery import Gallery, gallery_steps
from labtm.analysis.knowable import is_real
from labtm.analysis.of_recording import AnalysedSegment, analyse_recordings
from labtm.analysis.remarks import left_out_remarks
from labtm.analysis.summary import quartiles
from labtm.analysis.table import Cell, Table, stack
from labtm.config.schema import table_title
from labtm.recording.reader import Recording
from labtm.report.case import CaseReport, report_case
from labtm.report.case_tables import accuracy_table, model_table, pace_table
from labtm.report.comparison import result_sections, with_case_words
from labtm.report.document import Block, Document, Section, settings_table
from labtm.report.history import calibration_table, event_table, segment_table, whole_run_figure
from labtm.report.model import ModelledSteps, RecordingModel, steps_to_model
from labtm.study.paper import paper_table
from labtm.study.plan import Case, Plan

Progress = Callable[[int, int], None]
"""Is told how many steps of the model are done, and how many there are."""

_MOST_RECORDED_NOTICES = 10
_MOST_SEGMENTS_DRAWN = 12
_FALSE_ETA = 0.03


class _Source(NamedTuple):
    """One of a report's recordings, with the name by which the report calls it."""

    name: str
    recording: Recording
    segments: Sequence[AnalysedSegment]

    @property
    def phrases(self) -> list[str]:
        return [self.name, *["simulated devices"] * self.recording.config.simulated]


def recordings_document(recordings: Sequence[Recording], progress: Progress) -> Document:
    """Everything that the report of these recordings shows. Their steps are never pooled."""
    names = [recording.path.name for recording in recordings]
    if len(set(names)) < len(names):
        names = [str(recording.path) for recording in recordings]
    summary, segments = analyse_recordings(dict(zip(names, recordings, strict=True)))
    sources = list(map(_Source, names, recordings, segments))
    reports, cautions = _report_cases(sources, progress)
    summary["model"] = reports[0].summary["model"]
    recorded = summary["warnings"]
    summary["warnings"] = [*recorded, *_notices(summary, reports), *cautions]
    notices = summary["warnings"][max(0, len(recorded) - _MOST_RECORDED_NOTICES) :]
    if len(notices) < len(summary["warnings"]):
        notices = [
            "The recording also holds earlier warnings, which are listed under History.",
            *notices,
        ]

    changed = any(case["stretch"] for case in summary["cases"])
    results, data = result_sections(reports, _paper_table(sources, reports), sweep=not changed)
    about = stack([_about(source) for source in sources], names, "file")
    settings = [
        settings_table(r.config, "The settings with which the recording began.") for r in recordings
    ]
    described = Section("The recordings" if len(sources) > 1 else "The recording", [about])
    sections = [
        *([described, *results] if len(sources) == 1 else [*results, described]),
        Section("History", _history(sources)),
        Section("Settings", [stack(settings, names, "file")], folded=True),
    ]
    shown = [section for section in sections if section.blocks]
    simulated = [recording.config.simulated for recording in recordings]
    badge = "Simulated" if all(simulated) else "Partly simulated" if any(simulated) else ""
    return Document(", ".join(names), badge, notices, shown, data, summary)


def _report_cases(
    sources: Sequence[_Source], progress: Progress
) -> tuple[list[CaseReport], list[str]]:
    """A report for each segment, whose summary gains the key `model`; and cautions about models."""
    cases = [(source, segment) for source in sources for segment in source.segments]
    drawn = [worth for source in sources for worth in _worth_drawing(source.segments)]
    real = [is_real(segment.results.config) for _, segment in cases]  # which nothing can model
    shares = steps_to_model([cases[n][1] for n, worth in enumerate(drawn) if worth and not real[n]])
    total, done, steps = sum(shares), count(1), iter(shares)
    modellers = {source.name: RecordingModel(source.recording) for source in sources}
    reports, cautions = [], []
    for number, ((source, segment), worth) in enumerate(zip(cases, drawn, strict=True), 1):
        results, summary, prefix = segment.results, segment.summary, None
        model = ModelledSteps(results.data.isel(step=slice(0)), [])
        if worth and not real[number - 1]:
            modeller = modellers[source.name]
            model = modeller.model(segment, next(steps), lambda: progress(next(done), total))
        if worth:
            results = replace(results, gallery=_gallery(source.recording, segment))
            prefix = f"case-{number}-" * (len(cases) > 1)
        summary["model"] = _beside_model(segment, model)
        words = [*source.phrases, summary["stretch"]]
        report = report_case(results, summary, list(filter(None, words)), prefix, model.data)
        report.tables[1:1] = [accuracy_table(summary), model_table(summary)]
        report.tables[1:1] = [pace_table(summary)] * any(real)
        reports.append(report)
        cautions += model.warnings
    if skipped := sum(
        not w and s.results.data.sizes["step"] > 0 for (_, s), w in zip(cases, drawn, strict=True)
    ):
        cautions.append(
            f"Settings changed many times, so {skipped} of the shortest segments between changes "
            "are in the tables, but have no figures."
        )
    return reports, list(dict.fromkeys(cautions))


def _worth_drawing(segments: Sequence[AnalysedSegment]) -> list[bool]:
    """Dragging a slider makes many segments. Draw the longest, and each case and objective."""
    sizes = [segment.results.data.sizes["step"] for segment in segments]
    longest_last = np.argsort(sizes, kind="stable").tolist()
    kinds = {(segments[n].segment.case, segments[n].results.merit_name): n for n in longest_last}
    chosen = {*longest_last[-_MOST_SEGMENTS_DRAWN:], *kinds.values()}
    return [number in chosen and size > 0 for number, size in enumerate(sizes)]


def _gallery(recording: Recording, segment: AnalysedSegment) -> Gallery | None:
    """The first learning period that begins in a segment."""
    data = segment.results.data
    rows, age, learning = (data[name].values for name in ("row", "age", "learning"))
    if not (age == 0).any():
        return None
    first = int(np.argmax(age == 0))
    offsets = np.arange(age.size - first)
    unbroken = learning[first:] & (age[first:] == offsets) & (rows[first:] == rows[first] + offsets)
    steps = int(np.logical_and.accumulate(unbroken).sum())
    wanted, shown = slice(rows[first], rows[first] + steps), gallery_steps(steps, steps)
    score = "steps/merit" if "eta" in segment.results.withheld else "shaped/eta"
    names = ("steps/index", "probe/launched", "probe/field", "shaped/field", score)
    return Gallery._make(recording.read(name, wanted)[shown] for name in names)


def _beside_model(segment: AnalysedSegment, model: ModelledSteps) -> dict[str, Any]:
    """The recorded and the modelled medians, both over the same steps after the learning period."""
    steps = model.data.sizes["step"]
    recorded, learned = segment.results.data.isel(step=slice(steps)), ~model.data["learning"].values
    found: dict[str, Any] = {"steps": steps}
    for figure in ("eta", "delivered"):
        modelled, found[figure] = by_beam(model.data, figure), {}
        for beam, values in by_beam(recorded, figure).items():
            counted = learned & np.isfinite(values)
            if beam in modelled and counted.any():
                pair = {"recorded": values, "model": modelled[beam]}
                found[figure][beam] = {k: quartiles(v[counted])["median"] for k, v in pair.items()}
    return found


def _paper_table(sources: Sequence[_Source], reports: Sequence[CaseReport]) -> list[Table]:
    campaign = sources[0].recording.campaign
    if len(sources) > 1 or campaign is None or not campaign.paper or reports[0].summary["stretch"]:
        return []
    cases = [
        Case(segment.config, segment.settings, results.modes or 0, results.merit_name, ())
        for segment, results, _ in sources[0].segments
    ]
    table = paper_table(Plan(cases, paper=True), [report.summary for report in reports])
    title = "This campaign compared with the paper. Medians leave out the learning period."
    return [with_case_words(replace(table, title=title), reports)]


def _notices(summary: dict[str, Any], reports: Sequence[CaseReport]) -> list[str]:
    notices = left_out_remarks(summary)
    if not summary["steps_recorded"]:
        notices.append("The recording holds no steps.")
    elif not any(map(_has_learned, summary["cases"])):
        notices.append("There is no usable step after a learning period, so there are no medians.")
    labels = shared_and_own([report.phrases for report in reports])[1]
    for case, label in zip(summary["cases"], labels, strict=True):
        for beam, truly in case.get("eta_true", {}).items():
            measured, true = case["eta"][beam]["median"], truly["median"]
            if None not in (measured, true) and abs(measured - true) > _FALSE_ETA:
                notices.append(
                    f"The {beam_name(beam)} beam's η reads {measured:.2f}, but truly was "
                    f"{true:.2f}{f' ({label})' if label else ''}."
                )
    if any(case["stretch"] for case in summary["cases"]):
        notices.append(
            "Settings changed during the run, so each segment between changes has its own "
            "statistics."
        )
    return notices


def _has_learned(case: dict[str, Any]) -> bool:
    figure = case["merit"] if "eta" in case.get("withheld", ()) else case["eta"]["shaped"]
    return figure["median"] is not None


def _about(source: _Source) -> Table:
    recording, cases = source.recording, [segment.summary for segment in source.segments]
    conditions, own = shared_and_own([segment.results.conditions for segment in source.segments])
    calibration = recording.calibration()
    realizations = [segment.results.data["realization"].values for segment in source.segments]

    def total(key: str) -> int:
        return sum(case[key] for case in cases)

    flags = {
        f: sum(case["flagged_frames"][f] for case in cases) for f in cases[0]["flagged_frames"]
    }
    listed = own if recording.campaign and len(own) > 1 else []
    case_rows: list[list[Cell]] = [[f"case {n}", words] for n, words in enumerate(listed, 1)]
    device_rows: list[list[Cell]] = [
        [table_title(name), f"{info.model} {info.serial}"]
        for name, info in recording.devices.items()
    ]
    rows: list[list[Cell]] = [
        ["note", recording.config.run.note or None],
        ["conditions", conditions],
        *case_rows,
        ["devices", "Simulated" if recording.config.simulated else "Real"],
        *device_rows,
        ["calibration", f"{calibration.created:%Y-%m-%d %H:%M}" if calibration else "none"],
        ["begun", f"{recording.created}, with labtm {recording.labtm_version}"],
        ["steps", len(recording)],
        ["steps left out, calibration in doubt", total("steps_in_doubt")],
        ["steps left out, device in doubt", total("steps_device_in_doubt")],
        ["steps left out, taken again", total("steps_superseded")],
        ["realizations", np.unique(np.concatenate(realizations)).size],
        ["flagged frames", ", ".join(f"{number} {flag}" for flag, number in flags.items())],
    ]
    return Table("about", "What was recorded.", ["item", "value"], rows)


def _history(sources: Sequence[_Source]) -> list[Block]:
    series = [
        (source, [segment for segment in source.segments if segment.segment.case == case])
        for source in sources
        for case in dict.fromkeys(segment.segment.case for segment in source.segments)
    ]
    blocks: list[Block] = []
    for number, (source, segments) in enumerate(series, 1):
        name = "whole-run" + f"-{number}" * (len(series) > 1)
        blocks += whole_run_figure(source.recording, segments, source.phrases, name)
    tables = [
        [segment_table([s for s in source.segments if s.summary["stretch"]]) for source in sources],
        [calibration_table(source.recording) for source in sources],
        [event_table(source.recording) for source in sources],
    ]
    stacked = (stack(like, [source.name for source in sources], "file") for like in tables)
    return [*blocks, *(table for table in stacked if table.rows)]
