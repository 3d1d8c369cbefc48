"""A calibration: the parts of a `BenchParameters` that were measured, with when and on what."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from drivers import DeviceInfo, Roi
from labtm.config import Config
from labtm.config.loading import stored_config
from labtm.errors import InputError
from labtm.files.names import expand_home
from labtm.formats import FileFormat, open_hdf5
from labtm.optics.lenslet_grid import LensletGrid
from labtm.parameters.bench import CALIBRATED_MODES, BenchParameters, cell_grid, nominal_parameters
from labtm.parameters.measurements import (
    MeasuredFibre,
    MeasuredGeometry,
    SystematicUncertainty,
    measured_fibre,
    measured_geometry,
)
from labtm.parameters.validity import check_devices, check_settings, other_exposure_s

CALIBRATION = FileFormat("labtm-calibration", 3)
_STEPS_NEW_IN_VERSION_2 = ("reflectance", "stray", "geometry")
_PAIRS = ("slm2_centre", "arm_counts", "carrier")
# The values that change with the unit of SLM 2's reflectance, and the power of it that each holds.
_POWERS_OF_REFLECTANCE = {
    "slm2_reflectance": 1,
    "stray_power": 1,
    "stray_wave_power": 1,
    "vacuum": 0.5,
    "leak": 0.5,
    "reference": -0.5,
}


@dataclass(frozen=True)
class Calibration:
    """What `labtm calibrate` measured of a bench, with when and on which devices.

    `values` maps names of `BenchParameters`'s fields to what was measured. `steps` holds each
    step's date, verdict and figure by its name, `missing` names the steps that have never been
    run, and `budget` is the final check's account of losses. `measurements` holds the further
    figures from which `geometry`, `fibre` and `uncertainty` come, as plain numbers.
    """

    created: datetime
    config: Config
    devices: Mapping[str, DeviceInfo]
    values: Mapping[str, Any]
    steps: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    missing: tuple[str, ...] = ()
    budget: Mapping[str, Any] = field(default_factory=dict)
    measurements: Mapping[str, Any] = field(default_factory=dict)

    @property
    def geometry(self) -> MeasuredGeometry | None:
        """The optical path as it was measured; None without the step `geometry`."""
        return measured_geometry(self.measurements)

    @property
    def fibre(self) -> MeasuredFibre | None:
        """The real fibre, for which fields are then decoded; None without the step `fibre`."""
        return measured_fibre(self.measurements)

    @property
    def uncertainty(self) -> SystematicUncertainty | None:
        """The systematic errors of η and `delivered`; None until the step `modes` states them."""
        stated = self.measurements.get("uncertainty")
        return None if stated is None else SystematicUncertainty(**stated)

    @property
    def warned_steps(self) -> tuple[str, ...]:
        """The titles of the steps that passed only with a warning."""
        return tuple(s["title"] for s in self.steps.values() if s.get("verdict") == "warning")

    def check(self, config: Config, devices: Mapping[str, DeviceInfo]) -> tuple[str, ...]:
        """Raise `InputError` where this calibration cannot hold; warn where it may not."""
        if self.config.simulated and not config.simulated:
            raise InputError(
                "The calibration was made on simulated devices, and says nothing about real ones.",
                "Run `labtm calibrate` on the real devices (or go on rehearsing with --simulate).",
            )
        warnings = check_devices(self.devices, devices)
        warnings += check_settings(self.config, config, self.values)
        if self.missing:
            warnings.append(
                f"The calibration lacks the steps {', '.join(self.missing)}, so η may look "
                f"plausible and still be wrong. Run `labtm calibrate {' '.join(self.missing)}` to "
                "add them to it."
            )
        return tuple(warnings)


def parameters_for(
    config: Config, calibration: Calibration | None, sensor_shape: tuple[int, int]
) -> BenchParameters:
    """What was measured, and for the rest what the settings say."""
    nominal = nominal_parameters(config, sensor_shape)
    if calibration is None:
        return nominal
    parameters = replace(nominal, **calibration.values)
    exposure_s = other_exposure_s(calibration.config, config, calibration.values)
    return parameters if exposure_s is None else parameters.at_exposure(exposure_s)


def write_calibration(group: h5py.Group, calibration: Calibration) -> None:
    """Into the root of a file of its own, or a group of a recording."""
    CALIBRATION.stamp(group)
    group.attrs["created"] = calibration.created.isoformat()
    group.attrs["simulated"] = calibration.config.simulated
    group.attrs["config"] = calibration.config.model_dump_json()
    group.attrs["devices"] = json.dumps({n: asdict(i) for n, i in calibration.devices.items()})
    for name in ("steps", "missing", "budget", "measurements"):
        group.attrs[name] = json.dumps(getattr(calibration, name))
    group.attrs["values"] = json.dumps(list(calibration.values))
    values = group.create_group("values")
    for name, value in calibration.values.items():
        # A checksum, because a damaged array would otherwise decode to plausible fields.
        values.create_dataset(name, data=value, fletcher32=np.size(value) > 1)


def read_calibration(group: h5py.Group, source: str) -> Calibration:
    """From the root of a file, or a group of a recording; `source` names it in messages."""
    missing: tuple[str, ...] = ()
    measurements = {}
    if (version := CALIBRATION.check(group, source)) == 1:
        missing = _STEPS_NEW_IN_VERSION_2
    else:
        measurements = json.loads(group.attrs["measurements"])
    config = stored_config(group.attrs["config"], source)
    values = {name: group["values"][name][()] for name in json.loads(group.attrs["values"])}
    _check_values(values, config, source)
    values = {name: v.item() if np.ndim(v) == 0 else v for name, v in values.items()}
    values |= {n: tuple(values[n].tolist()) for n in values.keys() & set(_PAIRS)}
    if version == 2 and "slm2_reflectance" in values:  # Its best grey level could exceed 1.
        best = float(values["slm2_reflectance"].max())
        values |= {n: values[n] / best**p for n, p in _POWERS_OF_REFLECTANCE.items() if n in values}
    if "window" in values:
        values["window"] = Roi(*values["window"].tolist())
    if "lenslets" in values:
        values["lenslets"] = LensletGrid(*values["lenslets"].tolist())
    return Calibration(
        datetime.fromisoformat(group.attrs["created"]),
        config,
        {name: DeviceInfo(**info) for name, info in json.loads(group.attrs["devices"]).items()},
        values,
        json.loads(group.attrs["steps"]),
        (*json.loads(group.attrs["missing"]), *missing),
        json.loads(group.attrs["budget"]),
        measurements,
    )


def load_calibration(path: Path) -> Calibration:
    """Read a calibration file of any version; `InputError` if it is none, or is damaged."""
    with open_hdf5(expand_home(path)) as file:
        return read_calibration(file, str(path))


def _check_values(values: Mapping[str, Any], config: Config, source: str) -> None:
    cells = (cell_grid(config).size,) * 2
    shapes: dict[str, tuple[int, ...]] = {entry.name: () for entry in fields(BenchParameters)}
    shapes |= {
        "window": (4,),
        "lenslets": (6,),
        "hot_pixels": (*np.shape(values.get("hot_pixels", []))[:1], 2),
        "slm1_response": (2**config.slm1.bit_depth,),
        "slm2_response": (2**config.slm2.bit_depth,),
        "slm2_reflectance": (2**config.slm2.bit_depth,),
        "leak_modes": (CALIBRATED_MODES,),
    }
    shapes |= dict.fromkeys(
        ("reference", "background", "leak", "vacuum", "reference_counts", "unlit"), cells
    )
    shapes |= dict.fromkeys(("analyser", "dark", "orientation", "slm2_orientation"), (2, 2))
    shapes |= dict.fromkeys((*_PAIRS, "illumination_slope"), (2,))
    for name, value in values.items():
        if np.shape(value) != shapes.get(name) or not np.isfinite(value).all():
            raise InputError(
                f"The calibration in {source} is damaged: its {name} cannot be used.",
                "Copy it again from where it was made, or calibrate again.",
            )
