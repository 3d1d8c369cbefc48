"""What holds for every command: names after --out, other wavelengths, and drives without locks."""

import os
import subprocess
from pathlib import Path

import pytest

from tests.support.commands import LABTM, ROOT, labtm, labtm_json

RECORDING = ROOT / "tests/fixtures/recording-v1.h5"
NO_LOCKS = "#include <errno.h>\nint flock(int file, int what) { errno = ENOLCK; return -1; }\n"
ONE_STEP = "--steps", 1, "--realizations", 1


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))


@pytest.mark.parametrize(
    "arguments",
    [
        ["run"],
        ["study"],
        ["calibrate"],
        ["matrix"],
        ["benchmark"],
        ["replay", RECORDING],
        ["report", RECORDING],
    ],
    ids=lambda arguments: arguments[0],
)
def test_another_formats_suffix_is_refused_before_any_work(tmp_path, arguments):
    assert "ends in .xlsx" in labtm_json(*arguments, "--out", "a.xlsx", code=2)["error"]["cause"]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "arguments", [["run"], ["study", "--workers", 1]], ids=lambda arguments: arguments[0]
)
@pytest.mark.usefixtures("home")
def test_a_file_goes_into_a_new_folder_at_home(tmp_path, arguments):
    labtm_json(*arguments, *ONE_STEP, "--out", "~/new/")
    (written,) = (tmp_path / "home/new").iterdir()
    assert written.suffix == ".h5"


@pytest.mark.usefixtures("home")
def test_files_to_read_may_be_at_home_and_numbers_are_read_as_in_the_settings():
    labtm_json("init", "--steps", "1e3", "--seed", "0x1F", "--out", "~/a.toml")
    labtm_json("init", "--config", "~/a.toml")
    lines = Path("bench.toml").read_text(encoding="utf-8").splitlines()
    assert {"steps = 1000", "seed = 31"} <= set(lines)


@pytest.mark.parametrize("panel", ["slm1", "slm2"])
def test_a_run_refuses_a_phase_table_of_another_wavelength(panel):
    Path("t.csv").write_text("# at 785 nm\ngrey,phase\n0,0.0\n255,6.4\n", encoding="utf-8")
    result = labtm("run", *ONE_STEP, "--set", f"{panel}.phase_table=t.csv")
    assert result.exit_code == 2
    assert "785 nm" in result.stderr
    assert "633 nm" in result.stderr


@pytest.mark.requires("linux", "compiler")
@pytest.mark.slow
def test_a_run_is_recorded_and_replayed_on_a_drive_without_locks(tmp_path):
    compiler = ["gcc", "-shared", "-fPIC", "-xc", "-o", "nolock.so", "-"]
    subprocess.run(compiler, input=NO_LOCKS, text=True, check=True)
    environment = os.environ | {"LD_PRELOAD": str(tmp_path / "nolock.so")}
    for arguments in (["run", "--steps", "2", "--out", "r.h5"], ["replay", "r.h5"]):
        done = subprocess.run([*LABTM, *arguments], env=environment, capture_output=True)
        assert done.returncode == 0, done.stderr
    assert {path.name for path in tmp_path.glob("r.*")} == {"r.h5"}
