"""Reads recordings: finished ones, live ones, and those of a run that was killed."""

import json
from contextlib import ExitStack, suppress
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from drivers import DeviceInfo, Roi
from labtm.arrays import Complex
from labtm.bench.calibration import Calibration, read_calibration
from labtm.config.loading import stored_config
from labtm.errors import InputError
from labtm.formats import RECORDING, damage_explained, is_marked_open, read_only_hdf5
from labtm.loop import BEAMS
from labtm.optics.modes import mode_orders
from labtm.recording.layout import COUNT
from labtm.recording.recovery import repair, sole_writer
from labtm.recording.store import Event

LARGEST_READ_BYTES = 8 << 30


class Recording:
    """An open recording, as it stood when it was opened. Its length is its number of steps."""

    def __init__(self, path: Path) -> None:
        self.path = path
        _repair_if_abandoned(path)
        self._file = read_only_hdf5(path)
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
        """The calibration that the run used."""
        if "calibration" not in self._file:
            return None
        with damage_explained(self.path):
            return read_calibration(self._file["calibration"], str(self.path))

    def events(self) -> list[Event]:
        """Changes of settings and warnings, in order."""
        with damage_explained(self.path):
            rows = zip(*(self._file["events"][name][()] for name in Event._fields), strict=False)
            return [Event(int(s), k.decode(), text.decode(errors="ignore")) for s, k, text in rows]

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
        data = xr.Dataset(
            {
                **{name: self._by_beam(name) for name in figures},
                **{n: self._labelled(f"steps/{n}") for n in ("merit", "prediction_error", "modes")},
                **{f"probe_{n}": self._labelled(f"probe/{n}") for n in figures[2:5]},
            },
            {"beam": list(BEAMS), **{n: self._labelled(f"steps/{n}") for n in along_steps}},
            {
                "created": self.created,
                "seed": self.config.seed,
                "note": self.config.run.note,
                "simulated": self.config.simulated,
                "calibrated": "calibration" in self,
                "config": self.config.model_dump_json(),
            },
        )
        return self._with_fields(data) if fields else data

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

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
    """A recording as labelled arrays, also while it is being written.

    `eta`, `delivered` and `flag` run along `step` and `beam`; `realization`, `index` and `learning`
    are coordinates of `step`. With `fields`, there are also `probe_launched` and `shaped_launched`
    (step, mode) and `probe_field` and `shaped_field` (step, y, x), which take 16 kB a step.
    """
    with Recording(Path(path)) as recording:
        return recording.to_xarray(fields)


def _repair_if_abandoned(path: Path) -> None:
    """Where that cannot be done (a live writer, a read-only disk), the file is read as it is."""
    with damage_explained(path), ExitStack() as writer:
        try:
            if not is_marked_open(path):
                return
            path.open("rb+").close()
            writer.enter_context(sole_writer(path))
        except (InputError, OSError):
            return
        with suppress(BlockingIOError):  # another program is reading it
            repair(path)
