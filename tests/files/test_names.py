from pathlib import Path

import pytest

from labtm.errors import InputError
from labtm.files.names import ARRAY_FILE, RECORDING_FILE, expand_home, output_path


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    (tmp_path / "old.d").mkdir()
    return tmp_path / "home"


@pytest.mark.parametrize("typed", ["~/a/b.h5", "~\\a\\b.h5", Path("~/a/b.h5")])
def test_a_tilde_is_the_home_folder(home, typed):
    assert output_path(typed, RECORDING_FILE, "run") == home / "a" / "b.h5"
    assert expand_home("~") == home


@pytest.mark.parametrize("name", ["a.h5", "A.HDF5", "night", "rytov0.5", "run.v2", "~draft.h5"])
def test_a_name_that_promises_no_other_format_is_kept(name):
    assert output_path(name, RECORDING_FILE, "run") == Path(name)


@pytest.mark.parametrize("name", ["a.mat", "a.NPY", "a.csv", "a.h5.gz", "a.html", "a.png"])
def test_a_suffix_of_another_format_is_refused(name):
    with pytest.raises(InputError, match=r"ends in \.h5 or \.hdf5"):
        output_path(name, RECORDING_FILE, "run")


@pytest.mark.parametrize(
    ("typed", "folder"), [("new/", "new"), ("new\\", "new"), ("old.d", "old.d"), (None, ".")]
)
def test_a_folder_gets_the_usual_name(typed, folder):
    assert output_path(typed, ARRAY_FILE, "x", dated=False) == Path(folder, "x.npy")
    assert output_path(typed, RECORDING_FILE, "run").match("run-2*.h5")
    assert output_path(typed, RECORDING_FILE, "run").parent == Path(folder)
