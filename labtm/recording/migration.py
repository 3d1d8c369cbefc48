"""Brings a recording of an earlier format to the present one, so that it can be resumed.

Reading needs no migration: the reader fills in what an earlier format lacks.
"""

import shutil
from pathlib import Path

import h5py

from labtm.config import Config
from labtm.files.output import atomic_write
from labtm.formats import RECORDING, open_hdf5
from labtm.recording.layout import ADDED_LATER, CALIBRATIONS, COUNT, columns, stand_in
from labtm.recording.store import LIBRARY_VERSIONS, create_dataset


def needs_migration(path: Path) -> bool:
    with open_hdf5(path) as file:
        return RECORDING.check(file, str(path)) < RECORDING.version


def migrate(path: Path) -> None:
    """Add the datasets that it lacks. It works on a copy, so an interruption loses nothing."""
    with atomic_write(path, force=True) as copy:
        shutil.copyfile(path, copy)
        with h5py.File(copy, "r+", libver=LIBRARY_VERSIONS, locking=False) as file:
            count = int(file[COUNT][()])
            for column in columns(Config()):
                if column.name in ADDED_LATER and column.name not in file:
                    values = stand_in(column.name, count)
                    dataset = create_dataset(file, column, {"mode": 1})
                    dataset.resize(values.shape)
                    dataset[...] = values
            for description in CALIBRATIONS:
                if description.name not in file:
                    create_dataset(file, description, {})
            file.attrs["format_version"] = RECORDING.version
