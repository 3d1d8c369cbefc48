"""A user's estimator, probes, objective and detectors: as objects, by name and as plug-ins."""

import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import labtm
from labtm import InputError, load_config
from tests.support import commands, plug_ins
from tests.support.commands import labtm_json, start_labtm
from tests.support.manual import DOCS, blocks_in

GUIDE = DOCS / "how-to" / "write-a-part.md"
SHORT = "--steps", 14
FAULTY = """\
import numpy as np
from kalman import Kalman

class Raises(Kalman):
    seen = 0
    def update(self, launched, field):
        self.seen += 1
        return 1 / (self.seen - 6)  # line 8

class Diverges(Kalman):
    def update(self, launched, field):
        self.matrix[:] = np.nan

class Transposed:  # line 14
    def __init__(self, modes, outputs):
        self.matrix = np.zeros((modes, outputs))
    def update(self, launched, field): ...

class Lazy:  # line 19
    matrix = None

class Unborn:
    def __init__(self):
        {}["key"]  # line 24

class DarkProbes:
    def next_probe(self, shaped):  # line 27
        return np.zeros(10)

class Greedy:
    target = np.ones(1024)
    def merit(self, reading):  # line 32
        return 50

class Meddler:
    names = ("x",)
    def read(self, reading):
        reading.field[:] = 0  # line 38

class Mute:
    names = ("x",)
    def read(self, reading):  # line 42
        return {"y": 1}
"""


@pytest.fixture(autouse=True)
def own_modules(tmp_path, monkeypatch):
    """The examples of the manual, in the folder in which labtm is started."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    shutil.copy(plug_ins.EXAMPLES / "kalman.py", tmp_path)
    for text in blocks_in("python", GUIDE):
        Path(text.splitlines()[0].removeprefix("# ")).write_text(text, encoding="utf-8")
    Path("faulty.py").write_text(FAULTY, encoding="utf-8")
    yield
    forget_modules()


def forget_modules():
    for name in ("kalman", "parts", "faulty"):
        sys.modules.pop(name, None)


def setting(*assignments):
    return [word for assignment in assignments for word in ("--set", assignment)]


ALL_OWN = setting(
    "estimator.kind=kalman:Kalman",
    "estimator.probes=parts:PairProbes",
    "objective.kind=parts:TwoSpots",
    "run.detectors=parts:Centroid",
)


def test_the_example_has_twenty_lines_and_is_the_one_in_the_guide():
    text = (plug_ins.EXAMPLES / "kalman.py").read_text("utf-8")
    assert len(text.splitlines()) <= 20
    assert f"# kalman.py\n{text}" in blocks_in("python", GUIDE)


@pytest.mark.slow
def test_the_kalman_filter_runs_beside_rls_in_a_study_with_workers_and_on_the_bench():
    both = "--sweep", "estimator=rls,kalman:Kalman", "--preset", "bench", "--realizations", 2
    with start_labtm("study", *both, *SHORT, "--workers", 2, "--out", "s.h5") as child:
        assert child.communicate()[1] and child.returncode == 0
    run = labtm_json("run", *both, *SHORT, "--out", "r.h5")
    study = labtm_json("report", "s.h5")
    for summary in (study, run, labtm_json("report", "r.h5")):
        rls, kalman = summary["cases"]
        assert "estimator kalman:Kalman" in kalman["conditions"]
        assert kalman["eta"]["shaped"] == pytest.approx(rls["eta"]["shaped"], abs=0.03)
        assert kalman["eta"]["shaped"] != rls["eta"]["shaped"]
        assert kalman["gain"] > 0.2
    assert "kalman:Kalman" in Path("r-report/report.html").read_text("utf-8")


@pytest.mark.slow
def test_every_own_part_is_used_recorded_and_reported_on_a_bench_and_in_a_study():
    run = labtm_json("run", *ALL_OWN, *SHORT, "--out", "r.h5")
    study = labtm_json(
        "study", "--preset", "bench", *ALL_OWN, *SHORT, "--realizations", 1, "--out", "s.h5"
    )
    data = labtm.load_recording("r.h5")
    assert (np.count_nonzero(data["probe_launched"].values, axis=1) == 2).all()
    intensity = abs(data["shaped_field"]) ** 2
    centroid = (intensity * data["x"]).sum(["x", "y"]) / intensity.sum(["x", "y"]) * 1e3
    np.testing.assert_allclose(data["extra_centroid_x_mm"].sel(beam="shaped"), centroid, atol=1e-5)
    studied = labtm.load_study("s.h5")["extra_centroid_x_mm"].sel(beam="shaped").squeeze()
    np.testing.assert_allclose(studied, centroid, atol=0.02)
    assert run["merit"] == pytest.approx(study["merit"], rel=0.05)
    assert study["merit"]["median"] > 3 * study["beam_merit"]["gaussian"]["median"]
    for name, summary in (("r", run), ("s", study)):
        assert (
            labtm_json("report", f"{name}.h5")["extra_centroid_y_mm"]
            == summary["extra_centroid_y_mm"]
        )
        assert "centroid_x_mm" in Path(f"{name}-report/over-time.csv").read_text("utf-8")
    assert "centroid_x_mm" in commands.labtm("report", "r.h5").stdout
    resumed = labtm_json("run", "--resume", "--realizations", 2, "--out", "r.h5")
    assert resumed["steps_recorded"] == 28


@pytest.mark.slow
def test_opening_and_reporting_import_nothing_that_the_file_names():
    labtm_json("run", *ALL_OWN, *SHORT, "--raw-frames", "--out", "r.h5")
    labtm_json("study", *ALL_OWN, *SHORT, "--realizations", 1, "--out", "s.h5")
    forget_modules()
    labtm.load_recording("r.h5"), labtm.load_study("s.h5"), labtm_json("report", "s.h5")
    assert "a report runs no other code" in " ".join(labtm_json("report", "r.h5")["warnings"])
    assert labtm_json("replay", "r.h5", "--estimator", "rls")["steps_scored"] == 4
    for options in ([], ["--estimator", "rls", "--set", "fibre.numerical_aperture=0.13"]):
        assert "if you trust" in labtm_json("replay", "r.h5", *options, code=2)["error"]["remedy"]
    assert not {"kalman", "parts"} & sys.modules.keys()
    assert labtm_json("replay", "r.h5", "--estimator", "kalman:Kalman")["estimate_deviation"] < 1e-5


@pytest.mark.slow
def test_plug_ins_go_by_their_names(tmp_path, monkeypatch):
    groups = {
        "labtm.estimators": {"kalman": "kalman:Kalman"},
        "labtm.probes": {"pairs": "parts:PairProbes"},
        "labtm.objectives": {"spots": "parts:TwoSpots"},
        "labtm.detectors": {"centroid": "parts:Centroid"},
    }
    names = "estimator.kind=kalman", "estimator.probes=pairs", "objective.kind=spots"
    options = *setting(*names, "run.detectors=centroid"), *SHORT
    with monkeypatch.context() as installed:
        plug_ins.install(groups, tmp_path, installed)
        by_name = labtm_json("run", *options, "--out", "r.h5")
    shutil.rmtree("plug_in-1.0.dist-info")
    assert by_name["merit"] == labtm_json("run", *ALL_OWN, *SHORT, "--out", "same.h5")["merit"]
    assert labtm_json("report", "r.h5")["merit"] == by_name["merit"]  # where it is not installed
    assert "cannot be 'centroid'" in labtm_json("run", *options, code=2)["error"]["cause"]


def test_objects_work_from_python_and_begin_each_realization_as_they_were_handed_in(capsys):
    sys.path.append(str(Path.cwd()))
    names = runpy.run_path("experiment.py")
    kalman, data = names["kalman"], labtm.load_recording("own.h5")
    np.testing.assert_array_equal(kalman.matrix, names["bench"].matrix)
    assert names["bench"].target.shape == (32, 32)
    config = names["config"].model_copy()
    with labtm.open_bench(
        config,
        estimator=lambda modes, outputs: type(kalman)(modes, outputs, 0.05),
        objective=names["TwoSpots"],
    ) as anew:
        merits = [step.merit for step in anew.steps()]
    np.testing.assert_allclose(data["merit"], merits)
    assert '"kind":"kalman:Kalman"' in data.attrs["config"]


def test_an_objective_may_choose_the_beam_itself_and_then_has_no_target():
    class Brightest:
        def best_input(self, matrix):
            return np.linalg.svd(matrix, full_matrices=False)[2][0].conj() * matrix.any()

        def merit(self, reading):
            return np.sum(abs(reading.field) ** 2) / np.sum(abs(reading.launched) ** 2)

    def merits(config, **parts):
        with labtm.open_bench(config, **parts) as bench:
            assert bench.target is None
            return [step.merit for step in bench.steps()]

    config = load_config(settings={"run.steps": 12, "objective.kind": "power"})
    np.testing.assert_allclose(merits(config, objective=Brightest()), merits(config), atol=0.01)


@pytest.mark.slow
def test_an_option_of_the_class_can_be_swept():
    options = "--estimator", "kalman:Kalman", "--set", "estimator.options.noise=0.01", *SHORT
    options += "--sweep", "estimator.options.drift=0.0,0.1", "--realizations", 1
    for command in ("study", "run"):
        summary = labtm_json(command, *options, "--forgetting", 0.5, "--out", f"{command}.h5")
        first, second = summary["cases"]
        assert (first["case"], second["case"]) == ("drift=0.0", "drift=0.1")
        assert "noise=0.01 drift=0.1" in second["conditions"]
        assert first["eta"]["shaped"] != second["eta"]["shaped"]
        assert "estimator.forgetting has no effect on kalman:Kalman" in " ".join(
            summary["warnings"]
        )
        assert len(labtm_json("report", f"{command}.h5")["cases"]) == 2


def test_an_error_names_its_line_closes_the_shutter_and_keeps_the_recording():
    bench = labtm.open_bench(load_config(settings={"estimator.kind": "faulty:Raises"}))
    bench.record("r.h5")
    with pytest.raises(InputError, match=r"faulty\.py, line 8: ZeroDivisionError") as caught:
        list(bench.steps())
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert not bench._controller.bench.twin.shutter.passes_light
    bench.close()
    assert labtm.load_recording("r.h5").sizes["step"] == 5


@pytest.mark.parametrize("command", ["run", "study"])
@pytest.mark.parametrize(
    ("assignment", "words"),
    [
        ("estimator.kind=faulty:Raises", "faulty.py, line 8: ZeroDivisionError"),
        ("estimator.kind=faulty:Diverges", "line 10, gave NaN or infinity for matrix"),
        ("estimator.kind=faulty:Transposed", "line 14, gave the shape (10, 1024) for matrix"),
        ("estimator.kind=faulty:Lazy", "line 19, has no update"),
        ("estimator.kind=faulty:Unborn", "line 24: KeyError"),
        ("estimator.kind=faulty:Absent", "cannot be found"),
        ("estimator.kind=absent:Kalman", "cannot be found"),
        ("estimator.kind=kalman.py:Kalman", "cannot be 'kalman.py:Kalman'"),
        ("estimator.kind=faulty:np", "is not a class"),
        ("estimator.probes=faulty:DarkProbes", "line 27, gave a probe without light"),
        ("objective.kind=faulty:Greedy", "line 32, gave the merit 50"),
        ("objective.kind=faulty:Lazy", "has no best_input and no merit"),
        ("run.detectors=faulty:Meddler", "line 38: ValueError"),
        ("run.detectors=faulty:Mute", "line 42, gave {'y': 1}"),
        ("run.detectors=parts:Centroid,parts:Centroid", "taken already"),
    ],
)
@pytest.mark.slow
def test_a_faulty_part_ends_a_command_with_its_place_and_no_traceback(command, assignment, words):
    result = labtm_json(command, "--set", assignment, *SHORT, "--realizations", 1, code=2)
    assert words in result["error"]["cause"]


@pytest.mark.parametrize("text", ["\n\nclass Kalman(:\n", "\n\nimport not_installed\n"])
def test_a_module_that_cannot_be_imported_is_named_with_its_line(text):
    Path("kalman.py").write_text(text, encoding="utf-8")
    result = labtm_json("run", "--estimator", "kalman:Kalman", code=2)
    assert "kalman.py, line 3" in result["error"]["cause"]


@pytest.mark.slow
def test_an_error_in_a_worker_comes_back_with_its_line():
    with start_labtm("study", "--estimator", "faulty:Raises", "--workers", 2) as child:
        _, said = child.communicate()
    assert (child.returncode, "Traceback" in said) == (2, False)
    assert "faulty.py, line 8" in said
