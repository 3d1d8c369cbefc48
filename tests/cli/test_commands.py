import os
import re
import subprocess
import sys

import h5py
import numpy as np
import pytest
from PIL import Image

from labtm import load_config
from labtm.arrays import fidelity
from labtm.controller import Controller
from tests.support.commands import LABTM, ROOT, labtm, labtm_json
from tests.support.requirements import SHARED_DATA

CASE = ROOT / "tests/fixtures/interferograms/hg03_rytov05.png"
FIBRE = SHARED_DATA / "fibre_matrices"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_run_prints_the_summary_as_one_json_object():
    summary = labtm_json("run", "--steps", 12, "--realizations", 2, "--rytov", 0.5, "--seed", 3)
    assert summary["steps_recorded"] == 24
    for figure in ("eta", "delivered", "eta_true"):
        assert list(summary[figure]) == ["vacuum", "gaussian", "shaped"]
        assert list(summary[figure]["shaped"]) == ["q25", "median", "q75"]
    assert summary["eta"]["shaped"]["median"] > summary["eta"]["gaussian"]["median"]
    assert list(summary["outages"]["shaped"]) == ["all", "after_learning"]
    with h5py.File(summary["file"]) as file:
        assert (file.attrs["seed"], len(file["shaped/eta"])) == (3, 24)


@pytest.mark.slow
def test_run_prints_a_table_also_where_the_terminal_has_only_ascii():
    environment = os.environ | {"PYTHONIOENCODING": "ascii", "PATH": ""}
    done = subprocess.run([*LABTM, "run", "--steps", "11"], capture_output=True, env=environment)
    assert done.returncode == 0, done.stderr
    assert re.search(rb"vacuum\W+0.85\d \S+\W+0.86", done.stdout)
    assert b"?" not in done.stdout


def test_run_and_study_state_the_turbulence_in_the_papers_measures():
    said = labtm("run", "--steps", 1).stderr
    assert "r0 0.602 mm, Cn2 5.59e-09" in said
    assert "equivalent to a 1 km path with a 65.5 mm aperture and wind of 3 m/s" in said
    said = labtm("study", "--steps", 1, "--realizations", 1, "--workers", 1, "--rytov", 2).stderr
    assert "r0 12.6 mm, Cn2 3.53e-14 m^(-2/3), coherence time 1.32 ms." in said


def test_a_run_that_sees_no_light_is_a_device_fault():
    summary = labtm_json("run", "--steps", 2, "--set", "simulation.brightness=0", code=3)
    assert summary["steps_recorded"] == summary["steps_device_in_doubt"] == 1
    assert "No light" in summary["error"]["cause"]
    assert "laser" in summary["error"]["remedy"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "--rytov", -1], "from 0 up to 50"),
        (["run", "--set", "rytov"], "has no value"),
        (["run", "--config", "absent.toml"], "absent.toml"),
        (["run", "--calibration", "absent.h5"], "absent.h5"),
        (["run", "--calibration", CASE], "not an HDF5 file"),
        (["run", "--preset", "link"], "labtm study"),
        (["run", "--resume"], "--out"),
        (["run", "--steps", 10**12], "up to 100,000,000"),
        (["hologram", "--mode", "2", "--out", "h.png"], "as in 2,1"),
        (["hologram", "--mode", "900,900", "--out", "h.png"], "20 or below"),
        (["hologram", "--out", "h.jpg"], ".png"),
        (["decode", "absent.png", "--out", "f.npy"], "absent.png"),
        (["estimate", CASE, "--out", "x.npy"], CASE.name),
    ],
)
def test_a_mistake_gets_exit_code_2_and_leaves_no_file(tmp_path, arguments, words):
    result = labtm(*arguments)
    assert result.exit_code == 2
    assert words in result.stderr
    assert not result.stdout
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("kept.toml", ["init"]),
        ("kept.png", ["hologram"]),
        ("kept.npy", ["decode", CASE]),
        ("kept.h5", ["run", "--steps", 1]),
    ],
)
def test_an_existing_file_is_overwritten_only_with_force(tmp_path, name, arguments):
    out = tmp_path / name
    out.write_text("a night's work")
    assert "--force" in labtm_json(*arguments, "--out", out, code=2)["error"]["remedy"]
    assert out.read_text() == "a night's work"
    labtm_json(*arguments, "--out", out, "--force")
    assert out.stat().st_size > 1000
    assert list(tmp_path.iterdir()) == [out]


def test_init_writes_the_settings_it_is_given():
    labtm_json("init", "--preset", "link", "--rytov", 2)
    assert load_config("bench.toml") == load_config(preset="link", settings={"turbulence.rytov": 2})


def test_hologram_is_the_frame_that_the_panel_gets_in_a_run():
    labtm_json("hologram", "--mode", "2,1", "--out", "h.png")
    with Controller(load_config()) as controller:
        controller.bench.channel.probe(np.eye(10, dtype=complex)[7])
        shown = controller.bench.twin.slm1.frame
    with Image.open("h.png") as image:
        np.testing.assert_array_equal(image, shown)


@pytest.mark.parametrize("saved_as", ["12 bit", "left-aligned", "8 bit", "whole sensor"])
def test_decode_gives_the_field_however_the_frame_was_saved(saved_as):
    with Image.open(CASE) as image:
        frame = np.array(image)
    variants = {
        "12 bit": frame,
        "left-aligned": frame << 4,
        "8 bit": np.rint(frame / 16).astype(np.uint8),
        "whole sensor": np.pad(frame, ((724, 724), (924, 924))),
    }
    Image.fromarray(variants[saved_as]).save("frame.tif")
    labtm_json("decode", "frame.tif", "--out", "field.npy")
    assert fidelity(np.load("field.npy"), np.load(CASE.with_suffix(".npy"))) > 0.999


def test_decode_names_what_is_wrong_with_a_frame():
    with Image.open(CASE) as image:
        frame = np.array(image)

    def decode(pixels, *more, code=2):
        np.save("frame.npy", pixels.astype(np.uint16))
        return str(labtm_json("decode", "frame.npy", "--out", "f.npy", "--force", *more, code=code))

    aside = np.pad(frame, ((100, 1348), (200, 1648)))
    assert "camera.beam_centre_px" in decode(aside)
    assert "'warnings': []" in decode(aside, "--set", "camera.beam_centre_px=[500,400]", code=0)
    assert "600×600 region of the aperture" in decode(frame[:300, :300])
    assert "no fringes" in decode(np.random.default_rng(0).poisson(300, frame.shape))
    assert "saturated" in decode(np.minimum(frame * 3, 4095), code=0)


def estimate(inputs, outputs, *options):
    np.savez("pairs.npz", inputs=inputs, outputs=outputs)
    result = labtm_json("estimate", "pairs.npz", "--out", "x.npy", "--force", *options)
    return np.load("x.npy"), result["warnings"]


@pytest.mark.requires("measured data")
def test_estimate_recovers_a_measured_matrix_and_follows_its_change():
    first, second = (np.load(FIBRE / f"TM_modes_{n}.npz")["TM_corr_modes"] for n in ("5.0", "5.04"))
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(1200, 110)) + 1j * rng.normal(size=(1200, 110))
    outputs = np.r_[inputs[:400] @ first.T, inputs[400:] @ second.T]
    before, _ = estimate(inputs[:400], outputs[:400], "--forgetting", 0.98)
    after, warnings = estimate(inputs, outputs, "--forgetting", 0.98)
    assert np.linalg.norm(before - first) < 1e-6 * np.linalg.norm(first)
    assert np.linalg.norm(after - second) < 1e-4 * np.linalg.norm(first - second)
    assert not warnings


def test_estimate_warns_when_the_memory_is_too_short_for_the_modes():
    inputs = np.random.default_rng(0).normal(size=(300, 100))
    matrix, warnings = estimate(inputs, inputs[:, :7])
    assert matrix.shape == (7, 100)
    assert "--forgetting" in warnings[0]


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("from labtm.cli.app import build_app; build_app()", "numpy numba pydantic PyQt6 h5py"),
        ("from labtm import *; import drivers", "PyQt6 slmsuite harvesters genicam pyglet serial"),
    ],
)
@pytest.mark.slow
def test_importing_loads_no_more_than_it_needs(code, absent):
    listing = f"{code}; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", listing], text=True, cwd=ROOT).split()
    assert not set(absent.split()) & set(loaded)
