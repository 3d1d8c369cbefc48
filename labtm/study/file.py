"""The study file.

Every array gets its full size on the disk at the start, so storing a batch changes nothing of the
file's structure. A realization counts only once its `done` flag is set, after its rows. The file is
therefore whole at every moment: while it is written, and after its writer was killed.
"""

import json
import shutil
from collections.abc import Iterator
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, Self

import h5py
import numpy as np
import xarray as xr

from labtm.analysis.gallery import Gallery, gallery_steps
from labtm.analysis.results import Results
from labtm.arrays import Mask
from labtm.config.input_files import Digests, file_digests
from labtm.config.loading import stored_config
from labtm.errors import InputError
from labtm.files.held import HeldFile
from labtm.files.names import expand_home
from labtm.files.output import check_size
from labtm.formats import FileFormat, damage_explained, open_hdf5, open_without_lock
from labtm.reading import EXTRA
from labtm.study.plan import Case, Plan
from labtm.study.work import BatchResult, Rows

# Version 2 may have the baselines among its beams, and version 3 extra readings. The layout is that
# of version 1, whose stored settings lack the newer keys and so get their defaults.
STUDY = FileFormat("labtm-study", 3)

_BLOCK_STEPS = 1 << 16
_RESERVE_BYTES = 16 << 20
# A case's gallery and settings usually take less than this.
_CASE_BYTES = 1 << 18


class _Array(NamedTuple):
    """The layout of one array in a study's file. `axes` are names separated by spaces."""

    dtype: str
    axes: str
    description: str


_ROWS = {
    "eta": _Array("f4", "realization step beam", "Power in the fibre over power in the aperture"),
    "delivered": _Array("f4", "realization step beam", "Power in the fibre over power launched"),
    "merit": _Array("f4", "realization step beam", "The objective's figure of merit"),
    "prediction_error": _Array(
        "f4", "realization step", "|y - Xa|^2 / |y|^2 of the probe taken in"
    ),
    "learning": _Array("?", "realization step", "Whether the step is in the learning period"),
}
_OTHERS = {
    "done": _Array("?", "realization", "Whether the realization's rows are whole"),
    "gallery/step": _Array("i8", "picture", "Step of realization 0"),
    "gallery/probe_launched": _Array("c8", "picture mode", "Mode coefficients of the probe"),
    "gallery/probe_field": _Array("c8", "picture y x", "The probe as received"),
    "gallery/shaped_field": _Array("c8", "picture y x", "The shaped beam as received"),
    "gallery/shaped_eta": _Array("f4", "picture", "The shaped beam's eta"),
}


def create_study(path: Path, plan: Plan) -> None:
    """Write a study of which nothing is done."""
    size = sum(
        c.realizations * c.config.run.steps * ((12 + 4 * len(c.extras)) * len(c.beams) + 5)
        for c in plan.cases
    )
    if (free := shutil.disk_usage(path.parent).free) < size + _RESERVE_BYTES:
        raise InputError(
            f"The study takes {size / 1e6:.0f} MB, and its disk has {free / 1e6:.0f} MB left.",
            "Make room, choose another disk with --out, or plan a smaller study.",
        )
    check_size(path, size + len(plan.cases) * _CASE_BYTES)
    with h5py.File(path, "x", locking=False) as file:
        STUDY.stamp(file)
        file.attrs["created"] = datetime.now().astimezone().isoformat(timespec="seconds")
        file.attrs["paper"] = plan.paper
        file.attrs["files"] = json.dumps(file_digests(*(case.config for case in plan.cases)))
        for number, case in enumerate(plan.cases):
            _create_case(file.create_group(f"cases/{number}"), case)


class StudyFile:
    """An open study. Only the holder of the file's lock may open it as `writable`.

    `path` changes if another program takes the file away while it is being written.
    """

    def __init__(self, path: Path, writable: bool = False) -> None:
        self.path = path
        with open_hdf5(path) as file:
            STUDY.check(file, str(path))
        self._held: HeldFile | None = None
        with damage_explained(path):
            self._open(writable)
        try:
            with damage_explained(path):
                self._held = HeldFile(path) if writable else None
                attributes = self._file.attrs
                self.created = str(attributes["created"])
                self.labtm_version = str(attributes["labtm_version"])
                self.plan = Plan(list(map(self._case, self._groups)), bool(attributes["paper"]))
                self.files: Digests = json.loads(attributes.get("files", "{}"))
        except BaseException:
            self.close()
            raise

    def done(self, case: int) -> Mask:
        """Which realizations of a case are finished."""
        with damage_explained(self.path):
            return np.asarray(self._groups[case]["done"][()])

    def write(self, outcome: BatchResult) -> None:
        """Store a batch, so that it survives a crash or a power cut."""
        assert self._held is not None  # the study was opened as writable
        group, rows = self._groups[outcome.case], _slice(outcome.realizations)
        try:
            for name, values in outcome.rows.items():
                group[name][rows] = values
            for name, values in outcome.gallery._asdict().items() if outcome.gallery else ():
                group["gallery"][name][...] = values
            self._file.flush()
            self._held.sync()
            group["done"][rows] = True
            self._file.flush()
        except (OSError, RuntimeError) as error:
            raise InputError(
                f"Writing to {self.path} failed ({error}).",
                "Check the disk, then continue the study with --resume.",
            ) from error

    def keep_file(self) -> None:
        """Go on in a copy if another program has taken the file away."""
        if self._held is not None and self._held.is_displaced():
            self._file.close()
            self._held.rescue()
            self.path = self._held.path
            self._open(writable=True)

    def outcomes(self, case: int) -> Iterator[BatchResult]:
        """All that is finished of a case, in pieces of bounded size."""
        size = max(1, _BLOCK_STEPS // self.plan.cases[case].config.run.steps)
        for block in spans(self.done(case), size):
            gallery = self._gallery(case) if block.start == 0 else None
            yield BatchResult(case, block, self._rows(case, _slice(block)), gallery)

    def results(self, case: int) -> Results:
        """The finished realizations of a case, step after step."""
        plan, done = self.plan.cases[case], self.done(case)
        steps, numbers = plan.config.run.steps, np.flatnonzero(done).astype(np.int32)
        rows = self._rows(case, slice(None))
        flat = {
            n: (v if done.all() else v[done]).reshape(-1, *v.shape[2:]) for n, v in rows.items()
        }
        data = xr.Dataset(
            {
                "eta": (("step", "beam"), flat["eta"]),
                "delivered": (("step", "beam"), flat["delivered"]),
                **{name: (("step", "beam"), flat[name]) for name in flat if name not in _ROWS},
                "beam_merit": (("step", "beam"), flat["merit"]),
                "merit": ("step", flat["merit"][:, plan.beams.index("shaped")]),
            },
            {
                "beam": plan.beams,
                "realization": ("step", numbers.repeat(steps)),
                "index": ("step", np.tile(np.arange(steps, dtype=np.int32), numbers.size)),
                "learning": ("step", flat["learning"]),
            },
        )
        gallery = self._gallery(case) if done[0] else None
        repetitions = np.arange(plan.modes, steps, plan.modes)
        return Results(
            plan.config,
            data,
            plan.merit_name,
            repetitions,
            gallery,
            plan.modes,
            plan.settings,
            designed=plan.designed,
        )

    def to_xarray(self, case: int) -> xr.Dataset:
        """A case's finished realizations as (realization, step, beam)."""
        plan, done = self.plan.cases[case], self.done(case)
        rows = self._rows(case, slice(None))
        variables = {
            name: (array.axes.split(), rows[name][done], {"description": array.description})
            for name, array in _row_arrays(plan).items()
        }
        steps = np.arange(plan.config.run.steps)
        axes = {"realization": np.flatnonzero(done), "step": steps, "beam": plan.beams}
        return xr.Dataset(variables, axes)

    def close(self) -> None:
        self._file.close()
        if self._held is not None:
            self._held.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _open(self, writable: bool) -> None:
        # With HDF5's own lock, a reader and the writer would shut each other out.
        path = self.path
        self._file = h5py.File(path, "r+", locking=False) if writable else open_without_lock(path)
        self._groups = [self._file[f"cases/{n}"] for n in range(len(self._file["cases"]))]

    def _case(self, group: h5py.Group) -> Case:
        attributes = group.attrs
        return Case(
            stored_config(attributes["config"], str(self.path)),
            json.loads(attributes["settings"]),
            int(attributes["modes"]),
            str(attributes["merit_name"]),
            tuple(json.loads(attributes["warnings"])),
            tuple(name.removeprefix(EXTRA) for name in group if name.startswith(EXTRA)),
            designed=tuple(attributes.get("designed", "").split()),
        )

    def _rows(self, case: int, rows: slice) -> Rows:
        with damage_explained(self.path):
            return {
                name: self._groups[case][name][rows] for name in _row_arrays(self.plan.cases[case])
            }

    def _gallery(self, case: int) -> Gallery:
        with damage_explained(self.path):
            return Gallery._make(self._groups[case]["gallery"][n][()] for n in Gallery._fields)


def load_study(path: str | PathLike[str]) -> xr.Dataset:
    """The study at `path` as labelled arrays, also while it runs.

    `eta`, `delivered` and `merit` run along `case`, `realization`, `step` and `beam`;
    `prediction_error` and `learning` along the first three. Each swept setting and `config` (JSON)
    are coordinates of `case`. What a case lacks, or has not finished, is NaN.
    """
    with StudyFile(expand_home(path)) as study:
        cases = study.plan.cases
        parts = [study.to_xarray(number) for number in range(len(cases))]
        data = xr.concat(parts, "case", join="outer", fill_value={"learning": False})
        labels: dict[str, Any] = {"config": [case.config.model_dump_json() for case in cases]}
        labels |= {key: [case.settings[key] for case in cases] for key in cases[0].settings}
        data = data.assign_coords({key: ("case", values) for key, values in labels.items()})
        data = data.assign_coords(case=[case.label for case in cases])
        return data.assign_attrs(created=study.created, note=cases[0].config.run.note)


def spans(chosen: Mask, size: int) -> Iterator[range]:
    """The places where `chosen` is true, as ranges of at most `size`."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2).tolist():
        for first in range(start, stop, size):
            yield range(first, min(first + size, stop))


def _row_arrays(case: Case) -> dict[str, _Array]:
    axes = _ROWS["eta"].axes
    return _ROWS | {
        EXTRA + n: _Array("f4", axes, f"{n}, as an extra detector read it") for n in case.extras
    }


def _slice(span: range) -> slice:
    return slice(span.start, span.stop)


def _create_case(group: h5py.Group, case: Case) -> None:
    config, pixels = case.config, case.config.channel.output_pixels
    group.attrs.update(
        config=config.model_dump_json(),
        settings=json.dumps(case.settings),
        modes=case.modes,
        merit_name=case.merit_name,
        warnings=json.dumps(case.warnings),
        beams=" ".join(case.beams),
        designed=" ".join(case.designed),
    )
    sizes = {"realization": case.realizations, "step": config.run.steps, "beam": len(case.beams)}
    sizes |= {"picture": gallery_steps(case.learning_steps, config.run.steps).size}
    sizes |= {"mode": case.modes, "y": pixels, "x": pixels}
    for name, array in (_row_arrays(case) | _OTHERS).items():
        shape = [sizes[axis] for axis in array.axes.split()]
        blank = np.array(np.nan if array.dtype == "f4" else 0, array.dtype)
        dataset = group.create_dataset(name, shape, array.dtype, fillvalue=blank)
        dataset[(0,) * len(shape)] = blank  # the first write allocates the whole array
        dataset.attrs.update(description=array.description, axes=array.axes)
