"""A recording, step by step, and its numbers as a table."""

import csv
import json
from pathlib import Path

import numpy as np

from gui.views.history import Trace, begins_basis, span_ms
from labtm.analysis.summary import summarize
from labtm.channel import Flag, Reading
from labtm.errors import InputError
from labtm.files.output import atomic_write
from labtm.loop import BEAMS
from labtm.recording.reader import Recording


class Playback:
    """Holds the recording open. The figures are in memory; fields are read when asked for."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._recording = recording = Recording(path)
        try:
            if not len(recording):
                raise InputError(f"{path} holds no steps.", "Open a recording of a run that began.")
            self.config, self.created = recording.config, recording.created
            self.calibrated = "calibration" in recording
            self._data = recording.to_xarray(fields=False)
            self.summary = summarize(self._data, self.config.run.outage_eta)
            self._events = recording.events()
        except BaseException:
            recording.close()
            raise
        self._realization, self._index = (self._data[n].values for n in ("realization", "index"))
        self._eta = {beam: self._data["eta"].sel(beam=beam).values for beam in BEAMS}
        self._changes = [event.step for event in self._events if event.kind == "settings"]

    def __len__(self) -> int:
        return len(self._recording)

    def place(self, row: int) -> tuple[int, int]:
        """A row's realization, and its step within that."""
        return int(self._realization[row]), int(self._index[row])

    def reading(self, row: int, beam: str) -> Reading:
        """The "probe" or the "shaped" beam of a row."""
        launched, field, flag = (
            self._recording.read(f"{beam}/{name}", row) for name in ("launched", "field", "flag")
        )
        return Reading(launched[: int(self._data["modes"][row])], field, flag=Flag(int(flag)))

    def eta(self, row: int) -> dict[str, float]:
        return {beam: float(values[row]) for beam, values in self._eta.items()}

    def trace(self, row: int) -> Trace:
        """The stretch of its realization that holds a row."""
        run = self.config.run
        realization, index = self.place(row)
        span = span_ms(index, run)
        first, last = (row - index + round(time / run.step_ms) for time in span)
        rows = np.arange(max(0, first), min(last, len(self)))
        rows = rows[self._realization[rows] == realization]
        time_ms = self._index[rows] * run.step_ms
        curves = {beam: values[rows] for beam, values in self._eta.items()}
        curves |= {name: self._data[name].values[rows] for name in ("merit", "prediction_error")}
        probes = self._recording.read("probe/launched", slice(rows[0], rows[-1] + 1))
        changed = np.isin(rows, self._changes)
        return Trace(time_ms, curves, time_ms[begins_basis(probes)], time_ms[changed], span)

    def changes(self, row: int) -> dict[str, object]:
        """The settings that were changed during the run, as they stood at a row."""
        found: dict[str, object] = {}
        for event in self._events:
            if event.kind == "settings" and event.step <= row:
                found |= json.loads(event.text)
        return found

    def warnings(self) -> list[str]:
        return list(dict.fromkeys(e.text for e in self._events if e.kind == "warning"))

    def export_table(self, path: Path, force: bool) -> None:
        """Write CSV with a row for each step, and a column for each figure of each beam."""
        columns = {"step": np.arange(len(self))}
        for name, variable in sorted(self._data.variables.items(), key=lambda item: item[1].ndim):
            if variable.dims == ("step",):
                columns[str(name)] = variable.values
            elif variable.dims == ("step", "beam"):
                columns |= {f"{name}_{b}": variable.values[:, i] for i, b in enumerate(BEAMS)}
        columns["simulated"] = np.full(len(self), self.config.simulated)
        with atomic_write(path, force) as temporary, temporary.open("x", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(columns)
            writer.writerows(zip(*columns.values(), strict=True))

    def close(self) -> None:
        self._recording.close()
