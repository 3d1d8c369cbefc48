"""The report of a recording."""

from collections import Counter
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from labtm.analysis.gallery import Gallery, gallery_steps
from labtm.analysis.results import Results
from labtm.analysis.summary import quartiles
from labtm.analysis.table import Cell, Table
from labtm.config.sweeps import value_text
from labtm.errors import InputError
from labtm.estimation.factory import make_objective
from labtm.recording.reader import Recording
from labtm.replay.following import setting_changes
from labtm.report.case import report_case, settings_table
from labtm.report.document import Document, ReportFigure, Section, render
from labtm.report.model import model_of
from labtm.report.time_figures import whole_run

_Changes = dict[int, list[dict[str, Any]]]
_MOST_NOTICES = 10
_FALSE_ETA = 0.03


def recording_document(recording: Recording) -> Document:
    """Everything that the report of a recording shows."""
    results, changes = _results(recording), setting_changes(recording)
    config, name = recording.config, recording.path.name
    title = f"{name} (simulated devices)" if config.simulated else name
    try:
        model, doubts = model_of(recording)
        doubts = [f"The model may be inexact: {doubt}" for doubt in doubts]
    except InputError as error:
        model, doubts = results.data.isel(step=slice(0)), [f"There is no model: {error.cause}"]
    report = report_case(results, title, "", model)
    warnings = Counter(event.text for event in recording.events() if event.kind == "warning")
    summary: dict[str, Any] = report.summary | {
        "simulated": config.simulated,
        "calibrated": "calibration" in recording,
        "warnings": [*warnings, *_notices(report.summary, changes), *doubts],
    }
    history: list[Table | ReportFigure] = []
    if (summary["realizations"] > 1 or changes) and summary["merit"]["median"] is not None:
        caption = "The whole recording without its learning periods: median and quartiles."
        history.append(render("whole-run", caption, whole_run(results, list(changes), title)))
    if changes:
        history.append(_stretches(results.data, changes))
    if events := [list[Cell](event) for event in recording.events()]:
        header = ["before step", "kind", "text"]
        history.append(Table("events", "Warnings and changes of settings.", header, events))
    sections = [
        Section("The run", [_about(recording, summary)]),
        Section("Results", [*report.plots[:1], *report.tables, *report.plots[1:]]),
        Section("History", history),
        Section("Settings", [settings_table(config, "As the recording began.")], folded=True),
    ]
    notices = summary["warnings"][max(0, len(warnings) - _MOST_NOTICES) :]
    shown = [section for section in sections if section.blocks]
    return Document(name, config.simulated, notices, shown, report.data, summary)


def _results(recording: Recording) -> Results:
    data = recording.to_xarray(fields=False)
    index, age = data["index"].values, recording.read("steps/age")
    # After a reset the basis repeats at other steps, so mark those at which it mostly does.
    repeating = (age > 0) & (age % data["modes"].values == 0)
    steps, places, counts = np.unique(index, return_inverse=True, return_counts=True)
    repetitions = steps[2 * np.bincount(places, repeating, steps.size) > counts]
    merit_name = "the objective's figure of merit"
    with suppress(InputError):  # a target's file may have stayed on the lab's computer
        merit_name = make_objective(recording.config).merit_name
    return Results(recording.config, data, merit_name, repetitions, _gallery(recording))


def _gallery(recording: Recording) -> Gallery | None:
    if not len(recording):
        return None
    first = slice(int(recording.read("steps/modes", 0)))
    age = recording.read("steps/age", first)
    rows = gallery_steps(first.stop, int(np.sum(age == np.arange(age.size))) or 1)
    names = ("steps/index", "probe/launched", "probe/field", "shaped/field", "shaped/eta")
    return Gallery._make(recording.read(name, first)[rows] for name in names)


def _notices(summary: dict[str, Any], changes: _Changes) -> list[str]:
    notices = []
    if not summary["steps_recorded"]:
        notices.append("The recording holds no steps.")
    elif summary["eta"]["shaped"]["median"] is None:
        notices.append("There is no usable step after a learning period, so there are no medians.")
    if flagged := sum(summary["flagged_frames"].values()):
        notices.append(f"{flagged} flagged frames are left out of the estimate and the statistics.")
    for beam, truly in summary.get("eta_true", {}).items():
        measured, true = summary["eta"][beam]["median"], truly["median"]
        if None not in (measured, true) and abs(measured - true) > _FALSE_ETA:
            notices.append(f"The {beam} beam's η reads {measured:.2f}, but truly was {true:.2f}.")
    if any(changes):  # a change before step 0 mixes nothing
        notices.append("Settings changed during the run, and the statistics pool all its steps.")
    return notices


def _about(recording: Recording, summary: dict[str, Any]) -> Table:
    calibration = recording.calibration()
    flagged = ", ".join(f"{count} {flag}" for flag, count in summary["flagged_frames"].items())
    rows: list[list[Cell]] = [
        ["note", recording.config.run.note or None],
        ["devices", "Simulated" if recording.config.simulated else "Real"],
        *([name, f"{info.model} {info.serial}"] for name, info in recording.devices.items()),
        ["calibration", f"{calibration.created:%Y-%m-%d %H:%M}" if calibration else "none"],
        ["begun", f"{recording.created}, with labtm {recording.labtm_version}"],
        ["steps", summary["steps_recorded"]],
        ["realizations", summary["realizations"]],
        ["flagged frames", flagged],
    ]
    return Table("about", "What was recorded.", ["item", "value"], rows)


def _stretches(data: xr.Dataset, changes: _Changes) -> Table:
    rows: list[list[Cell]] = []
    for start, stop in pairwise(sorted({0, *changes, data.sizes["step"]})):
        part = data.isel(step=slice(start, stop))
        learned = ~part["learning"].values
        medians = [
            quartiles(part[figure].sel(beam=beam).values[learned])["median"]
            for figure in ("eta", "delivered")
            for beam in ("gaussian", "shaped")
        ]
        changed = {key: v for change in changes.get(start, []) for key, v in change.items()}
        text = ", ".join(f"{key}={value_text(value)}" for key, value in changed.items())
        rows.append([start, stop - start, *medians, text or None])
    header = ["first step", "steps", "eta, gaussian", "eta, shaped"]
    header += ["delivered, gaussian", "delivered, shaped", "changed"]
    return Table("stretches", "Medians between the changes of settings.", header, rows)
