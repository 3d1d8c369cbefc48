"""`labtm matrix`: its files, playing them, and the ways in which it ends."""

import signal
from pathlib import Path

import numpy as np
import pytest

from drivers import DeviceError
from labtm.arrays import fidelity
from labtm.files import matrices
from labtm.files.matrices import read_matrices
from labtm.simulation.devices import SimulatedCamera
from labtm.simulation.twin import Twin
from tests.support.commands import labtm, labtm_json

FRAMES_A_MATRIX = 46  # with three modes


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def at_frame(monkeypatch):
    """`at_frame(number, action)` acts before that frame, and returns the twins that took frames."""

    def arrange(number, action):
        twins, capture = [], Twin._capture

        def counted(twin, *arguments):
            twins.append(twin)
            if len(twins) == number:
                action()
            return capture(twin, *arguments)

        monkeypatch.setattr(Twin, "_capture", counted)
        return twins

    return arrange


@pytest.mark.parametrize(("name", "count"), [("m.npy", 1), ("m.mat", 2), ("m.h5", 2)])
@pytest.mark.slow
def test_what_is_saved_plays_as_a_medium(name, count):
    result = labtm_json("matrix", "--modes", 3, "--count", count, "--out", name)
    saved = read_matrices(Path(name))
    assert result["shape"] == [2] * (count > 1) + [1024, 3] and saved.shape == (count, 1024, 3)
    assert result["complete"] and not result["warnings"] and result["fidelity"] > 0.99
    assert result["singular_values"] == pytest.approx(np.linalg.svd(saved[0])[1], abs=1e-5)
    assert [one["fidelity_with_first"] > 0.99 for one in result["matrices"]] == [True] * count
    assert Path(result["figure"]).read_bytes().startswith(b"\x89PNG")

    played = "--modes", 3, "--set", "medium.kind=matrices", "--set", f"medium.file={name}"
    if count == 1:
        labtm_json("matrix", *played, "--out", "again.npy")
        assert np.load("again.npy").shape == (1024, 3)
        assert fidelity(np.load("again.npy"), saved[0]) > 0.99
    else:
        run = labtm_json("run", *played, "--steps", 8, "--out", "run.h5")
        assert run["eta"]["shaped"]["median"] > run["eta"]["gaussian"]["median"]


def test_the_summary_states_the_check_and_any_doubt():
    result = labtm("matrix", "--modes", 3, "--count", 2, "--set", "simulation.jitter_rad=0.35")
    assert result.exit_code == 0
    for words in ("1024×3 matrix", "Singular values: 0.9", "with the first", "Warning: The matrix"):
        assert words in result.stdout


@pytest.mark.parametrize("taken", ["m.npy", "m.npy.png"])
def test_an_existing_file_is_refused_before_any_frame(taken, monkeypatch):
    Path(taken).write_bytes(b"old")
    with monkeypatch.context() as patch:
        patch.setattr(SimulatedCamera, "capture", lambda camera: pytest.fail("A frame was taken."))
        assert "already exists" in labtm_json("matrix", "--out", "m.npy", code=2)["error"]["cause"]
    assert Path(taken).read_bytes() == b"old"
    labtm_json("matrix", "--modes", 1, "--out", "m.npy", "--force")
    assert Path(taken).read_bytes() != b"old"


def press_ctrl_c(times=1):
    for _ in range(times):
        signal.getsignal(signal.SIGINT)(signal.SIGINT, None)


def unplug():
    raise DeviceError("The camera is gone.", "Plug it in.")


@pytest.fixture
def ctrl_c_works():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("ctrl_c_works")
@pytest.mark.parametrize(
    ("action", "code"), [(press_ctrl_c, 130), (lambda: press_ctrl_c(2), 130), (unplug, 3)]
)
def test_an_early_end_closes_the_shutter_and_keeps_the_finished_matrices(
    action, code, at_frame, monkeypatch
):
    monkeypatch.setattr(matrices, "_WRITING_SHARE", 1e-9)  # so that the second one has to wait
    twins = at_frame(2 * FRAMES_A_MATRIX + 9, action)
    result = labtm_json("matrix", "--modes", 3, "--count", 5, "--out", "m.npy", code=code)
    assert not result.get("complete") and not twins[-1].shutter.passes_light
    first, second = np.load("m.npy")
    assert fidelity(first, second) > 0.99


@pytest.mark.usefixtures("ctrl_c_works")
def test_an_unfinished_matrix_leaves_no_file(at_frame, tmp_path):
    at_frame(9, press_ctrl_c)
    labtm_json("matrix", "--out", "m.npy", code=130)
    assert not list(tmp_path.iterdir())
