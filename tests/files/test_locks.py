"""Locks, and the cause that is named when a sound file cannot be read."""

import errno
import subprocess
import sys

import h5py
import numpy as np
import pytest
from PIL import Image, ImageFile

from labtm.errors import InputError
from labtm.files.corrections import read_correction
from labtm.files.locks import LockHeldError, hold_lock, sole_writer
from labtm.formats import open_hdf5, read_failure
from tests.support.commands import ROOT
from tests.support.requirements import require

NO_LOCKS = """
import errno, fcntl, os, sys
from pathlib import Path
from labtm.files.locks import sole_writer
def flock(*_): raise OSError(errno.ENOLCK, "No locks available")
fcntl.flock = flock
with sole_writer(Path(sys.argv[1])):
    os._exit(0)
"""


@pytest.fixture(params=[errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def lose_locks(request, monkeypatch):
    require("posix")
    import fcntl

    def flock(*_):
        raise OSError(request.param, "No locks available")

    return lambda: monkeypatch.setattr(fcntl, "flock", flock)


def test_a_drive_without_locks_still_has_one_writer(tmp_path, lose_locks):
    lose_locks()
    path = tmp_path / "run.h5"
    with sole_writer(path), pytest.raises(InputError, match="Another labtm"), sole_writer(path):
        pass
    assert not list(tmp_path.iterdir())
    with hold_lock(path), pytest.raises(LockHeldError), hold_lock(path):
        pass


def test_a_computer_without_locks_heeds_one_that_has_them(tmp_path, lose_locks, monkeypatch):
    with sole_writer(tmp_path / "run.h5"):
        lose_locks()
        with pytest.raises(InputError, match="Another labtm"), sole_writer(tmp_path / "run.h5"):
            pass
        monkeypatch.undo()
        assert (tmp_path / "run.h5.lock").exists()


@pytest.mark.requires("posix")
def test_the_marker_of_a_dead_writer_is_removed(tmp_path):
    subprocess.run([sys.executable, "-c", NO_LOCKS, tmp_path / "run.h5"], check=True, cwd=ROOT)
    assert [path.name for path in tmp_path.iterdir()] == ["run.h5.lock-owner"]
    with sole_writer(tmp_path / "run.h5"):
        pass
    assert not list(tmp_path.iterdir())


def test_a_file_that_this_process_has_open_with_h5py_is_read(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["x"] = 3
    with h5py.File(tmp_path / "a.h5"), open_hdf5(tmp_path / "a.h5") as file:
        assert file["x"][()] == 3


@pytest.mark.parametrize("libver", ["earliest", "latest"])
def test_a_file_that_another_program_is_writing_is_not_called_damaged(tmp_path, libver):
    path = tmp_path / "a.h5"
    code = f"import h5py; f = h5py.File({str(path)!r}, 'w', libver={libver!r}); f['x'] = 3"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", f"{code}; print(); input()"], **pipes) as writer:
        writer.stdout.readline()
        try:
            with pytest.raises(InputError) as caught, open_hdf5(path) as file:
                file["x"]
        finally:
            writer.communicate(b"\n")
    assert "program" in str(caught.value)
    assert "damaged" not in str(caught.value).replace(str(path), "")


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (MemoryError(), "not enough free memory"),
        (OSError("Can't read data (memory allocation failed for chunk)"), "not enough free memory"),
        (ImportError("cv2.so: failed to map segment from shared object"), "not enough free memory"),
        (OSError(errno.EACCES, "Permission denied"), "denies access"),
        (OSError(errno.EIO, "Input/output error"), "Check the drive"),
        (OSError("Can't read data (can't open directory (/hdf5/plugin))"), "plug-in"),
    ],
)
def test_other_causes_are_told_from_damage(tmp_path, error, cause):
    message = str(read_failure(tmp_path / "a.h5", error)).replace(str(tmp_path), "")
    assert cause in message
    assert "damaged" not in message


def test_an_image_that_does_not_fit_in_memory_is_told_so(tmp_path, refusal, monkeypatch):
    def load(_):
        raise MemoryError

    Image.fromarray(np.zeros((4, 4), np.uint8)).save(tmp_path / "flat.png")
    monkeypatch.setattr(ImageFile.ImageFile, "load", load)
    assert "memory" in refusal(read_correction, tmp_path / "flat.png", (4, 4))


def test_a_name_that_leaves_no_room_for_its_lock_is_refused(tmp_path):
    with pytest.raises(InputError, match="too long"), sole_writer(tmp_path / f"{'n' * 251}.h5"):
        pass
