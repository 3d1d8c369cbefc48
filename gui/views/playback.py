"""A recording, step by step, and its numbers as a table."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from gui.views.history import Trace, shown_steps, step_times_ms
from gui.views.step_figures import begins_basis
from labtm.analysis.beams import extra_figures
from labtm.analysis.knowable import judged_by_eta, measured_beams
from labtm.analysis.of_recording import summarize_recording
from labtm.config import Config
from labtm.errors import InputError
from labtm.files.output import atomic_write
from labtm.reading import Flag, Reading
from labtm.recording.reader import Recording
from labtm.step import BEAMS


class Playback:
    """An open recording. The figures are in memory; fields are read when asked for.

    Its `segments` are the groups of rows that a report keeps apart: each case of a campaign,
    between any two changes of settings. `summaries` has the statistics of each.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._recording = recording = Recording(path)
        try:
            if not len(recording):
                raise InputError(f"{path} holds no steps.", "Open a recording of a run that began.")
            self.config, self.created = recording.config, recording.created
            self._data = recording.to_xarray(fields=False)
            self.segments, summary = recording.segments(), summarize_recording(recording)
            self.summaries: list[dict[str, Any]] = summary["cases"]
            self.warnings: list[str] = summary["warnings"]
        except BaseException:
            recording.close()
            raise
        self._realization, self._index = (self._data[n].values for n in ("realization", "index"))
        self._eta = {b: self._data["eta"].sel(beam=b).values for b in measured_beams(self.config)}
        self._segment_of_row = np.zeros(len(recording), int)
        for number, segment in enumerate(self.segments):
            self._segment_of_row[segment.rows] = number

    def __len__(self) -> int:
        return len(self._recording)

    def place(self, row: int) -> tuple[int, int]:
        """A row's realization, and its step within that."""
        return int(self._realization[row]), int(self._index[row])

    def time_ms(self, row: int) -> float:
        return 1e3 * float(self._data["channel_time_s"].values[row])

    def segment_at(self, row: int) -> int:
        """The place in `segments` of the one that holds a row."""
        return int(self._segment_of_row[row])

    def config_at(self, row: int) -> Config:
        return self.segments[self.segment_at(row)].config

    def why_left_out(self, row: int) -> str:
        """Why statistics leave a row out; empty if they do not."""
        if self._data["device_in_doubt"][row]:
            return "a device may have failed"
        if self._data["calibration_in_doubt"][row]:
            return "the calibration was in doubt"
        return "the realization was taken again" * bool(self._data["superseded"][row])

    def reading(self, row: int, beam: str) -> Reading:
        """The "probe" or the "shaped" beam of a row."""
        launched, field, flag = (
            self._recording.read(f"{beam}/{name}", row) for name in ("launched", "field", "flag")
        )
        return Reading(launched[: int(self._data["modes"][row])], field, flag=Flag(int(flag)))

    def merit(self, row: int) -> dict[str, float]:
        """The objective's figure by beam. Other objectives than the fibre record only one."""
        if judged_by_eta(self.config_at(row)):
            return {beam: float(values[row]) for beam, values in self._eta.items()}
        return {"shaped": float(self._data["merit"].values[row])}

    def extras(self, row: int) -> dict[str, dict[str, float]]:
        """The numbers of the extra detectors, by name and by beam."""
        return {
            name: {
                beam: float(self._data[key].values[row, BEAMS.index(beam)]) for beam in self._eta
            }
            for key, name in extra_figures(self._data).items()
        }

    def trace(self, row: int) -> Trace:
        """The part of its realization that holds a row, with the figure of the row's objective."""
        config = self.config_at(row)
        realization, index = self.place(row)
        shown = shown_steps(index, config.run)
        first, last = (row - index + step for step in shown)
        rows = np.arange(max(0, first), min(last, len(self)))
        case = self._data["case"].values
        rows = rows[
            (self._realization[rows] == realization)
            & (case[rows] == case[row])
            & (self._index[rows] - index == rows - row)
        ]
        channel_time_s = self._data["channel_time_s"].values[rows]
        time_ms, span, step_ms = step_times_ms(config, self._index[rows], channel_time_s, shown)
        merits = [
            self.merit(r) if self.config_at(r).objective == config.objective else {} for r in rows
        ]
        curves = {beam: np.array([m.get(beam, np.nan) for m in merits]) for beam in BEAMS}
        curves["prediction_error"] = self._data["prediction_error"].values[rows]
        ages = self._recording.read("steps/age", slice(rows[0], rows[-1] + 1))[rows - rows[0]]
        segments = self._segment_of_row[rows]
        return Trace(
            time_ms,
            curves,
            time_ms[begins_basis(ages, config)],
            time_ms[np.diff(segments, prepend=segments[0]) != 0],
            time_ms[self._data["left_out"].values[rows]],
            span,
            step_ms,
        )

    def export_table(self, path: Path, force: bool) -> None:
        """Write CSV with a row for each step, and a column for each figure of each beam.

        Further columns give the step's segment, and the settings in which the segments differ.
        """
        columns = {"step": np.arange(len(self)), "stretch": self._segment_of_row}
        for key in self.segments[0].settings:
            values = np.array([str(segment.settings[key]) for segment in self.segments])
            columns[key] = values[self._segment_of_row]
        for name, variable in sorted(self._data.variables.items(), key=lambda item: item[1].ndim):
            if variable.dims == ("step",):
                columns[str(name)] = variable.values
            elif variable.dims == ("step", "beam"):
                columns |= {f"{name}_{b}": variable.values[:, i] for i, b in enumerate(BEAMS)}
        columns["simulated"] = np.full(len(self), self.config.simulated)
        with (
            atomic_write(path, force) as temporary,
            temporary.open("x", newline="", encoding="utf-8") as file,
        ):
            writer = csv.writer(file)
            writer.writerow(columns)
            writer.writerows(zip(*columns.values(), strict=True))

    def close(self) -> None:
        self._recording.close()
