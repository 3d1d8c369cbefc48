"""The HDF5 side of writing a recording.

The file is in single-writer, multiple-reader mode, in which HDF5 orders its writes so that the file
is readable at every moment. That mode allows no new datasets, so all are made at the start.
"""

import json
import os
import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from drivers import DeviceInfo
from labtm.bench.calibration import Calibration, write_calibration
from labtm.bench.parameters import BenchParameters
from labtm.config import Config
from labtm.config.estimation import MAX_MODES
from labtm.formats import RECORDING
from labtm.loop import Step
from labtm.recording.layout import COUNT, EVENT_BYTES, SPARSE, Column, Dataset, columns

# The oldest file format that has that mode, so that other programs with HDF5 1.10 can read it.
LIBRARY_VERSIONS = ("v110", "v110")
_CHUNK_BYTES = 1 << 15


@dataclass(frozen=True)
class Header:
    """What a recording says of its run before the first step."""

    config: Config
    devices: Mapping[str, DeviceInfo]
    parameters: BenchParameters
    calibration: Calibration | None
    modes: int


class Event(NamedTuple):
    """Something that happened before the step in row `step`: "settings" (JSON) or "warning"."""

    step: int
    kind: str
    text: str


def create(path: Path, header: Header) -> None:
    """Write a recording of no steps."""
    config, window = header.config, header.parameters.window
    pixels = config.channel.output_pixels
    sizes = {"mode": header.modes, "y": pixels, "x": pixels}
    sizes |= {"row": window.height, "column": window.width}
    with h5py.File(path, "x", libver=LIBRARY_VERSIONS) as file:
        _describe(file, header)
        file[COUNT] = np.int64(0)
        for column in (*columns(config.simulated, config.run.raw_frames), *SPARSE):
            _create_column(file, column, sizes)


class Store:
    """Appends to a whole recording."""

    def __init__(self, path: Path, config: Config) -> None:
        self._columns = columns(config.simulated, config.run.raw_frames)
        # No chunk cache: rows go straight to their place, instead of whole chunks at every flush.
        self._file = h5py.File(path, "r+", libver=LIBRARY_VERSIONS, rdcc_nbytes=0)
        self._file.swmr_mode = True
        self._datasets = {name: self._file[name] for name in dataset_names(self._file)}
        self._path = path
        self.count = int(self._file[COUNT][()])

    def append(self, steps: Sequence[Step], events: Sequence[Event]) -> None:
        """Write rows and hand them to the operating system, where a killed process leaves them."""
        if steps:
            for column in self._columns:
                self._append_column(column, steps)
        for row, step in enumerate(steps, self.count):
            if step.estimate is not None:
                matrix = step.estimate.reshape(1, *step.probe.field.shape, -1)
                self._extend("estimates/matrix", matrix)
                self._extend("estimates/step", np.array([row]))
        for event in events:
            self._extend("events/kind", np.array([event.kind.encode()]))
            self._extend("events/text", np.array([event.text.encode()[:EVENT_BYTES]]))
            self._extend("events/step", np.array([event.step]))
        self._file.flush()
        self.count += len(steps)
        self._datasets[COUNT][()] = self.count
        self._file.flush()

    def sync(self) -> None:
        """Have the operating system put the file on the disk, against a power cut."""
        with self._path.open("rb+") as file:
            os.fsync(file.fileno())

    def close(self) -> None:
        self._file.close()

    def _append_column(self, column: Column, steps: Sequence[Step]) -> None:
        values = [column.value(step) for step in steps]
        if not column.axes:
            rows = np.array([column.absent if v is None else v for v in values], column.dtype)
            self._extend(column.name, rows)
        elif column.axes == ("mode",):
            rows = np.zeros((len(values), max(v.size for v in values)), column.dtype)
            for row, value in zip(rows, values, strict=True):
                row[: value.size] = value
            self._extend(column.name, rows)
        elif column.axes == ("y", "x"):
            self._extend(column.name, np.array(values, column.dtype))
        else:  # raw frames: a row that is never written takes no space
            dataset = self._datasets[column.name]
            dataset.resize(self.count + len(values), axis=0)
            for row, value in enumerate(values, self.count):
                if value is not None:
                    dataset[row] = value

    def _extend(self, name: str, rows: np.ndarray) -> None:
        dataset = self._datasets[name]
        start, *shape = dataset.shape
        dataset.resize((start + len(rows), *map(max, shape, rows.shape[1:])))
        dataset[(slice(start, None), *map(slice, rows.shape[1:]))] = rows


def dataset_names(file: h5py.File) -> list[str]:
    """The count and every dataset that grows."""
    groups = [name for name in file if name not in (COUNT, "calibration")]
    return [COUNT, *(f"{group}/{name}" for group in groups for name in file[group])]


def _describe(file: h5py.File, header: Header) -> None:
    RECORDING.stamp(file)
    config = header.config
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba", "h5py")}
    file.attrs.update(
        created=datetime.now().astimezone().isoformat(timespec="seconds"),
        config=config.model_dump_json(),
        seed=config.seed,
        note=config.run.note.replace("\0", ""),
        simulated=config.simulated,
        devices=json.dumps({name: asdict(info) for name, info in header.devices.items()}),
        versions=json.dumps(libraries | {"python": platform.python_version()}),
        window_px=header.parameters.window,
        superpixel_m=config.receiver().superpixels.pitch_m,
        focal_length_m=config.receiver().focal_length_m,
    )
    if header.calibration is not None:
        write_calibration(file.create_group("calibration"), header.calibration)


def _create_column(file: h5py.File, column: Dataset, sizes: Mapping[str, int]) -> None:
    shape = [sizes[axis] for axis in column.axes]
    row_bytes = np.dtype(column.dtype).itemsize * int(np.prod(shape))
    dataset = file.create_dataset(
        column.name,
        (0, *shape),
        column.dtype,
        maxshape=(None, *(MAX_MODES if axis == "mode" else sizes[axis] for axis in column.axes)),
        chunks=(min(max(1, _CHUNK_BYTES // row_bytes), 256), *shape),
    )
    dataset.attrs.update(
        units=column.units, description=column.description, axes=" ".join(("entry", *column.axes))
    )
