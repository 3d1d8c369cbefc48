"""The commands on files of any scale, and with any name after --out."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from PIL import Image
from scipy.io import loadmat

from labtm import RlsEstimator
from labtm.arrays import fidelity
from tests.support.commands import ROOT, labtm_json

CASE = ROOT / "tests/fixtures/interferograms/hg03_rytov05.png"
MATRIX = np.array([[1, 2], [3, 4], [5, 6j]])


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))


def estimate(inputs, *options, out="m.npy", code=0):
    np.savez("pairs.npz", inputs=inputs, outputs=inputs @ MATRIX.T)
    return labtm_json("estimate", "pairs.npz", "--forgetting", 1, "--out", out, *options, code=code)


@pytest.mark.parametrize("sizes", [[1, 1], [0.01, 0.01], [1e-9, 1e-9], [1, 0.01], [1e6, 1e6]])
def test_the_estimate_does_not_depend_on_the_inputs_scale(sizes):
    assert not estimate(np.diag(sizes))["warnings"]
    np.testing.assert_allclose(np.load("m.npy"), MATRIX, rtol=1e-3)


def test_inputs_of_ordinary_size_keep_the_default_regularization():
    inputs = np.random.default_rng(0).normal(size=(20, 2))
    assert estimate(inputs)["regularization"] == 1e-3
    estimator = RlsEstimator(2, 3, forgetting=1)
    for probe in inputs:
        estimator.update(probe, MATRIX @ probe)
    np.testing.assert_allclose(np.load("m.npy"), estimator.matrix, rtol=1e-12)


@pytest.mark.parametrize("options", [["--regularization", 1e-3], ["--config", "bench.toml"]])
def test_a_stated_regularization_is_used_and_its_effect_is_told(options):
    Path("bench.toml").write_text("estimator.regularization = 1e-3", encoding="utf-8")
    (warning,) = estimate(0.01 * np.eye(2), *options)["warnings"]
    np.testing.assert_allclose(np.load("m.npy"), MATRIX / 11)
    assert "outweighs" in warning
    assert "91 %" in warning


def from_hdf5(path):
    with h5py.File(path) as file:
        return file["matrix"][()]


def from_npz(path):
    with np.load(path) as archive:
        return archive["matrix"]


@pytest.mark.parametrize(
    ("out", "written", "read"),
    [
        ("m.mat", "m.mat", lambda path: loadmat(path)["matrix"]),
        ("M.NPZ", "M.NPZ", from_npz),
        ("m.h5", "m.h5", from_hdf5),
        ("m", "m", np.load),
        ("new/", "new/pairs-matrix.npy", np.load),
        ("~", "home/pairs-matrix.npy", np.load),
        ("~/m.npy", "home/m.npy", np.load),
    ],
)
def test_out_is_written_as_its_name_says(tmp_path, out, written, read):
    Path("home").mkdir()
    assert Path(estimate(100 * np.eye(2), out=out)["file"]).absolute() == tmp_path / written
    np.testing.assert_allclose(read(written), MATRIX, rtol=1e-6)


def test_not_even_force_replaces_the_input():
    assert "itself" in estimate(np.eye(2), "--force", out="pairs.npz", code=2)["error"]["cause"]


@pytest.mark.parametrize(
    "arguments", [["init"], ["hologram"], ["decode", CASE]], ids=lambda a: a[0]
)
def test_a_command_refuses_a_format_that_it_cannot_write(tmp_path, arguments):
    assert "ends in .xlsx" in labtm_json(*arguments, "--out", "a.xlsx", code=2)["error"]["cause"]
    assert not list(tmp_path.iterdir())
    assert Path(labtm_json(*arguments, "--out", "~/new/")["file"]).parent == tmp_path / "home/new"


def test_a_hologram_has_the_same_levels_as_a_picture_and_as_an_array():
    labtm_json("hologram", "--mode", "[2, 1]", "--out", "h.mat")
    labtm_json("hologram", "--mode", "2,1", "--out", "h.png")
    with Image.open("h.png") as image:
        np.testing.assert_array_equal(loadmat("h.mat")["frame"], image)


@pytest.mark.parametrize(("scale", "dark"), [(2.5 / 4095, 0), (1, 30), (1e-6, 30)])
def test_a_scaled_or_dark_subtracted_frame_gives_the_field_to_scale(scale, dark):
    with Image.open(CASE) as image:
        np.save("frame.npy", (np.array(image, float) - dark) * scale)
    labtm_json("decode", CASE, "--out", "raw.npy")
    assert not labtm_json("decode", "frame.npy", "--out", "f.npy")["warnings"]
    field, expected = np.load("f.npy"), np.load("raw.npy")
    assert fidelity(field, expected) > 0.99999
    assert np.linalg.norm(field) == pytest.approx(scale * np.linalg.norm(expected), rel=1e-3)
