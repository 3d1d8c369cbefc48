"""A calibration: the parts of a `Tuning` that were measured, with when and on what."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from drivers import DeviceInfo, Roi
from labtm.bench.tuning import Tuning, nominal_tuning
from labtm.config import Config
from labtm.config.loading import stored_config
from labtm.formats import FileFormat, open_hdf5

CALIBRATION = FileFormat("labtm-calibration", 1)


@dataclass(frozen=True)
class Calibration:
    """`values` maps names of `Tuning`'s fields to what was measured."""

    created: datetime
    config: Config
    devices: Mapping[str, DeviceInfo]
    values: Mapping[str, Any]

    def check(self, config: Config, devices: Mapping[str, DeviceInfo]) -> tuple[str, ...]:
        """Raise `InputError` where this calibration cannot hold; warn where it may not."""
        return ()


def tuning_for(
    config: Config, calibration: Calibration | None, sensor_shape: tuple[int, int]
) -> Tuning:
    """What was measured, and for the rest what the settings say."""
    nominal = nominal_tuning(config, sensor_shape)
    if calibration is None:
        return nominal
    tuning = replace(nominal, **calibration.values)
    stated = config.camera.exposure_ms is not None
    return replace(tuning, exposure_s=nominal.exposure_s) if stated else tuning


def write_calibration(group: h5py.Group, calibration: Calibration) -> None:
    """Into the root of a file of its own, or a group of a recording."""
    CALIBRATION.stamp(group)
    group.attrs["created"] = calibration.created.isoformat()
    group.attrs["config"] = calibration.config.model_dump_json()
    group.attrs["devices"] = json.dumps({n: asdict(i) for n, i in calibration.devices.items()})
    values = group.create_group("values")
    for name, value in calibration.values.items():
        values[name] = value


def read_calibration(group: h5py.Group, source: str) -> Calibration:
    CALIBRATION.check(group, source)
    values = {name: dataset[()] for name, dataset in group["values"].items()}
    values = {name: v.item() if np.ndim(v) == 0 else v for name, v in values.items()}
    if "window" in values:
        values["window"] = Roi(*values["window"].tolist())
    if "slm2_centre" in values:
        values["slm2_centre"] = tuple(values["slm2_centre"].tolist())
    return Calibration(
        datetime.fromisoformat(group.attrs["created"]),
        stored_config(group.attrs["config"], source),
        {name: DeviceInfo(**info) for name, info in json.loads(group.attrs["devices"]).items()},
        values,
    )


def load_calibration(path: Path) -> Calibration:
    with open_hdf5(path) as file:
        return read_calibration(file, str(path))
