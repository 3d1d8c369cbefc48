"""labtm never takes HDF5's own file lock: on Windows a reader's lock would stop the writer."""

import ast
import shutil

import pytest

from labtm.recording.reader import Recording
from tests.support.commands import ROOT

# Calls that cannot lock a file: on a buffer in memory, or on a file that the process has locked.
EXEMPT = {"labtm/formats.py": 1, "labtm/recording/reader.py": 1, "labtm/recording/store.py": 1}


def test_every_hdf5_file_is_opened_without_the_lock():
    locking = {}
    for package in ("labtm", "calibration", "gui", "drivers"):
        for path in (ROOT / package).rglob("*.py"):
            calls = [
                node
                for node in ast.walk(ast.parse(path.read_bytes()))
                if isinstance(node, ast.Call) and ast.unparse(node.func) == "h5py.File"
            ]
            if count := sum("locking=False" not in ast.unparse(call) for call in calls):
                locking[path.relative_to(ROOT).as_posix()] = count
    assert {name: count for name, count in locking.items() if count > EXEMPT.get(name, 0)} == {}


@pytest.mark.requires("posix")
def test_a_recording_that_is_being_read_is_not_locked(tmp_path):
    import fcntl

    path = shutil.copy(ROOT / "tests/fixtures/recording-v1.h5", tmp_path / "run.h5")
    with Recording(path) as recording, path.open("rb") as file:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        assert len(recording.read("steps/realization")) > 0
