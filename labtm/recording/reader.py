"""Reads recordings: finished ones, live ones, and those of a run that was killed."""

import io
import json
from collections import defaultdict
from os import PathLike
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from drivers import DeviceInfo, Roi
from labtm.arrays import Complex, Integers
from labtm.campaign import Campaign
from labtm.config import Config, with_settings
from labtm.config.input_files import check_unchanged, file_digests
from labtm.config.loading import stored_config
from labtm.errors import InputError
from labtm.files.names import expand_home
from labtm.formats import RECORDING, damage_explained
from labtm.optics.modes import mode_orders
from labtm.parameters.calibration import Calibration, read_calibration
from labtm.reading import EXTRA
from labtm.recording.layout import ADDED_LATER, COUNT, PACE, stand_in
from labtm.recording.recovery import open_recording, whole_entries
from labtm.recording.segments import (
    Segment,
    doubtful_rows,
    find_segments,
    superseded_rows,
)
from labtm.recording.store import (
    FILE_EVENT,
    UNPROVEN_EVENT,
    Event,
    extra_names,
    stored_digests,
    stored_events,
)
from labtm.step import BEAMS

LARGEST_READ_BYTES = 8 << 30


class Recording:
    """An open recording, as it stood when it was opened. Its length is its number of steps."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = open_recording(path)
        try:
            with damage_explained(path):
                RECORDING.check(self._file, str(path))
                self._count = int(self._file[COUNT][()])
                attributes = self._file.attrs
                self.config = stored_config(attributes["config"], str(path))
                self.created = str(attributes["created"])
                self.labtm_version = str(attributes["labtm_version"])
                self.window = Roi(*attributes["window_px"].tolist())
                identities = json.loads(attributes["devices"])
                self.devices = {name: DeviceInfo(**info) for name, info in identities.items()}
                self.extras = extra_names(self._file)
                planned = attributes.get("campaign")
                self.campaign = Campaign.from_json(planned) if planned else None
        except BaseException:
            self.close()
            raise

    def __len__(self) -> int:
        return self._count

    def __contains__(self, name: str) -> bool:
        return name in self._file

    def read(self, name: str, rows: int | slice = slice(None)) -> NDArray[Any]:
        """Rows of a per-step dataset, such as "shaped/eta" or "probe/field"."""
        wanted = range(self._count)[rows]
        if name in ADDED_LATER and name not in self._file:
            return np.asarray(stand_in(name, self._count)[rows])
        with damage_explained(self.path):
            dataset = self._file[name]
            if isinstance(wanted, int):
                return np.asarray(dataset[wanted])
            size = len(wanted) * dataset.dtype.itemsize * int(np.prod(dataset.shape[1:]))
            if size > LARGEST_READ_BYTES:
                raise InputError(
                    f"{name} in {self.path} takes {size / 2**30:.0f} GiB, and labtm reads at most "
                    f"{LARGEST_READ_BYTES >> 30} GiB at once.",
                    "Load it with fields=False, or read a part of it with h5py.",
                )
            return np.asarray(dataset[wanted.start : wanted.stop : wanted.step])

    def calibration(self) -> Calibration | None:
        """The calibration with which the recording began."""
        if "calibration" not in self._file:
            return None
        with damage_explained(self.path):
            return read_calibration(self._file["calibration"], str(self.path))

    def calibrations(self) -> list[tuple[int, Calibration]]:
        """Each calibration in order, after the row of the first step that it covers."""
        found = [(0, first)] if (first := self.calibration()) else []
        with damage_explained(self.path):
            start = 0
            for number, row in enumerate(self._recalibrated_at().tolist()):
                end = int(self._file["calibrations/end"][number])
                stored = io.BytesIO(self._file["calibrations/bytes"][start:end].tobytes())
                with h5py.File(stored, "r") as file:
                    found.append((row, read_calibration(file, str(self.path))))
                start = end
        return found

    def setting_changes(self) -> dict[int, list[dict[str, Any]]]:
        """Every change of settings, also from case to case, by the row that it precedes."""
        changes = self._operators_changes()
        if self.campaign is not None:
            case = self.read("steps/case")
            for row in np.flatnonzero(np.diff(case, prepend=0)).tolist():
                changes.setdefault(row, []).append(dict(self.campaign.cases[case[row]]))
        return {row: changes[row] for row in sorted(changes) if row < self._count}

    def last_config(self) -> Config:
        """The settings after the last change by the operator; of a campaign, its first case."""
        config = self.config
        for listed in self._operators_changes().values():
            for change in listed:
                config = with_settings(config, change)
        return config

    def segments(self) -> list[Segment]:
        """The groups of rows that may be pooled: each case, between any two changes of settings."""
        changes = {r: c for r, c in self._operators_changes().items() if r < self._count}
        return find_segments(self.config, changes, self.campaign, self.read("steps/case"))

    def events(self) -> list[Event]:
        """The operator's changes of settings, the warnings and the notes, in order."""
        with damage_explained(self.path):
            return [event for event in stored_events(self._file) if event.kind != FILE_EVENT]

    def check_files(self, *configs: Config, tables: str | tuple[str, ...] = "") -> None:
        """Raise `InputError` if one of the `file_digests` is not as it was during the run."""
        with damage_explained(self.path):
            stored = stored_digests(self._file)
        if stored:
            check_unchanged(stored, file_digests(*configs, tables=tables), self.path)

    def estimates(self) -> dict[int, int]:
        """For each step after which X̂ was stored, its number for `estimate`."""
        with damage_explained(self.path):
            steps = self._file["estimates/step"][()]
        return {int(step): number for number, step in enumerate(steps) if step < self._count}

    def estimate(self, number: int) -> Complex:
        """A stored X̂, shape (M, N)."""
        with damage_explained(self.path):
            modes = int(self.read("steps/modes", int(self._file["estimates/step"][number])))
            return np.asarray(self._file["estimates/matrix"][number, ..., :modes]).reshape(
                -1, modes
            )

    def to_xarray(self, fields: bool) -> xr.Dataset:
        """Labelled arrays; see `load_recording`."""
        along_steps = (
            "realization",
            "index",
            "learning",
            "checked",
            "channel_time_s",
            "unix_time_s",
        )
        figures = ["eta", "delivered", "flag", "frame_id", "time_s"]
        figures += ["eta_true", "delivered_true"] * self.config.simulated
        figures += [EXTRA + name for name in self.extras]
        data = xr.Dataset(
            {
                **{name: self._by_beam(name) for name in figures},
                **{n: self._labelled(f"steps/{n}") for n in ("merit", "prediction_error", "modes")},
                **{n: self._labelled(f"steps/{n}") for n in PACE if f"steps/{n}" in self},
                "exposure_s": ("step", self.read("steps/exposure_s"), {"units": "s"}),
                **{f"probe_{n}": self._labelled(f"probe/{n}") for n in figures[2:5]},
            },
            {"beam": list(BEAMS), **{n: self._labelled(f"steps/{n}") for n in along_steps}}
            | self._marks(),
            {
                "created": self.created,
                "seed": self.config.seed,
                "note": self.config.run.note,
                "simulated": self.config.simulated,
                "calibrated": "calibration" in self,
                "config": self.config.model_dump_json(),
                "cases": self.campaign.labels if self.campaign else [""],
            },
        )
        return self._with_fields(data) if fields else data

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _operators_changes(self) -> dict[int, list[dict[str, Any]]]:
        changes = defaultdict(list)
        for event in self.events():
            if event.kind == "settings":
                with damage_explained(self.path):
                    changes[event.step].append(json.loads(event.text))
        return dict(changes)

    def _recalibrated_at(self) -> Integers:
        with damage_explained(self.path):
            whole = whole_entries(self._file, "calibrations", self._count)
            return np.asarray(self._file["calibrations/step"][:whole] if whole else [], np.int64)

    def _marks(self) -> dict[str, Any]:
        """The coordinates that say to what each step belongs, and whether it counts."""
        case, realization, index, checked, doubted = (
            self.read(f"steps/{name}")
            for name in ("case", "realization", "index", "checked", "calibration_in_doubt")
        )
        renewals = np.searchsorted(self._recalibrated_at(), np.arange(self._count), side="right")
        in_doubt = doubtful_rows(doubted, checked, self.read("probe/time_s"), renewals)
        superseded = superseded_rows(case, realization, index) & (self.campaign is not None)
        unproven = np.zeros(self._count, bool)
        for row, kind, text in self.events():
            if kind == UNPROVEN_EVENT:
                unproven[max(0, row - int(text)) : row] = True
        marks = {
            "case": case,
            "calibration": renewals - ("calibration" not in self),
            "calibration_in_doubt": in_doubt,
            "device_in_doubt": unproven,
            "superseded": superseded,
            "left_out": in_doubt | unproven | superseded,
        }
        return {name: ("step", values) for name, values in marks.items()}

    def _with_fields(self, data: xr.Dataset) -> xr.Dataset:
        modes = int(data["modes"].values.max(initial=0))
        for beam in ("probe", "shaped"):
            data[f"{beam}_field"] = self._labelled(f"{beam}/field")
            data[f"{beam}_launched"] = self._labelled(f"{beam}/launched")[:, :modes]
        axis = self.config.receiver().superpixels.axis
        return data.assign_coords(
            y=("y", axis, {"units": "m"}),
            x=("x", axis, {"units": "m"}),
            mode=[f"{m},{n}" for m, n in mode_orders(modes)],
        )

    def _labelled(self, name: str) -> xr.Variable:
        values = self.read(name)
        with damage_explained(self.path):
            attributes = dict(self._file[name].attrs)
            return xr.Variable(["step", *attributes.pop("axes").split()[1:]], values, attributes)

    def _by_beam(self, name: str) -> xr.Variable:
        beams = [self._labelled(f"{beam}/{name}") for beam in BEAMS]
        return xr.Variable(("step", "beam"), np.stack(beams, axis=1), beams[0].attrs)


def load_recording(path: str | PathLike[str], *, fields: bool = True) -> xr.Dataset:
    """The recording at `path` as labelled arrays, also while it is being written.

    `eta`, `delivered` and `flag` run along `step` and `beam`, as does `extra_NAME` for
    each number of an extra detector; `realization`, `index` and `learning`
    are coordinates of `step`. So are a campaign's `case`, and `left_out`, which marks the steps
    that statistics must not use. With `fields`, there are also `probe_launched` and
    `shaped_launched` (step, mode) and `probe_field` and `shaped_field` (step, y, x), which take
    16 kB a step.
    """
    with Recording(expand_home(path)) as recording:
        return recording.to_xarray(fields)
