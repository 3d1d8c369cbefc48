import pytest

from calibration.plan import bench_steps
from labtm import load_config
from labtm.parameters.calibration import load_calibration
from labtm.recording.reader import Recording
from tests.support.commands import labtm, labtm_json, start_labtm

STEPS = bench_steps(load_config())
BENCH = ("--preset", "bench-imperfect", "--seed", 5)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    path = tmp_path_factory.mktemp("calibrated") / "bench.h5"
    # A whole calibration must not need the file that the settings name, which it is about to make.
    return path, labtm_json("calibrate", *BENCH, "--calibration", path, "--out", path)


@pytest.mark.slow
def test_calibrate_reports_each_step_and_the_budget(made):
    path, summary = made
    assert [step["name"] for step in summary["steps"]] == [step.name for step in STEPS]
    assert summary["passed"] and summary["file"] == str(path)
    assert summary["loss_budget"]["measured_eta"] == pytest.approx(0.855, abs=0.015)
    assert path.with_suffix(".html").is_file()


def test_the_help_names_every_step():
    words = labtm("calibrate", "--help").stdout
    assert all(step.name in words for step in STEPS)


def test_a_run_uses_the_file_and_embeds_it(made, tmp_path):
    out = tmp_path / "run.h5"
    summary = labtm_json("run", *BENCH, "--calibration", made[0], "--steps", 12, "--out", out)
    assert summary["warnings"] == []
    assert summary["eta"]["vacuum"]["median"] == pytest.approx(0.855, abs=0.02)
    with Recording(out) as recording:
        assert recording.calibration().steps == load_calibration(made[0]).steps


def test_a_step_runs_on_top_of_an_old_file_and_leaves_it_alone(made, tmp_path):
    old, new = made[0], tmp_path / "new.h5"
    before = old.read_bytes()
    result = labtm("calibrate", "modes", *BENCH, "--calibration", old, "--out", new)
    assert result.exit_code == 0 and "Loss budget" in result.stdout
    assert old.read_bytes() == before
    assert load_calibration(new).values.keys() == load_calibration(old).values.keys()
    assert "Steps kept from before" in new.with_suffix(".html").read_text(encoding="utf-8")


def test_a_failed_step_exits_3_and_replaces_nothing_even_when_forced(made):
    path, fault = made[0], ("--set", "simulation.blocked_arm=reference")
    before = path.read_bytes()
    summary = labtm_json("calibrate", *BENCH, *fault, "--out", path, "--force", code=3)
    assert "reference arm is blocked" in summary["error"]["remedy"]
    assert summary["file"] is None
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["focus"], "no calibration step 'focus'"),
        (["--out", "there.h5"], "already exists"),
        (["--out", "page.html"], "cannot write a calibration in that format"),
        (["beam", "--calibration", "there.h5"], "not an HDF5 file"),
        (["--preset", "link"], "labtm study"),
    ],
)
def test_a_mistake_is_refused_before_any_frame(arguments, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "there.h5").write_text("precious")
    result = labtm("calibrate", *arguments)
    assert result.exit_code == 2
    assert words in result.stderr and "Calibrating" not in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["there.h5"]


@pytest.mark.slow
def test_ctrl_c_cancels_and_writes_nothing(tmp_path):
    with start_labtm("calibrate", "--out", tmp_path / "c.h5") as process:
        next(line for line in process.stderr if line.startswith("[1/"))
        process.interrupt()
        output, _ = process.communicate()
    assert process.returncode == 130
    assert "was cancelled after" in output
    assert list(tmp_path.iterdir()) == []


def test_align_prints_its_last_reading():
    tilt = ("--set", "simulation.tilt_fringes=[2,-1]")
    reading = labtm_json("align", *tilt, "--readings", 2)
    assert reading["tilt_fringes"] == pytest.approx([2, -1], abs=0.05)
    assert reading["balance"] == pytest.approx(1, abs=0.02)
