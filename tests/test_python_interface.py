"""What a script or a notebook can do without a command."""

import inspect
import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import labtm
from drivers import DeviceError
from labtm import InputError
from tests.support.commands import ROOT, labtm_json

SHORT = {"steps": 4, "modes": 2, "realizations": 2}
SMALL_STUDY = SHORT | {"study.grid": 64, "rytov": 0.5}
FIXTURES = ROOT / "tests" / "fixtures"


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def local_rls(on_update=lambda: None):
    """RLS in a class that cannot be imported by its name."""

    class Mine(labtm.RlsEstimator):
        def update(self, launched, field):
            on_update()
            return super().update(launched, field)

    return Mine


@pytest.mark.slow
def test_the_example_notebook_aligns_calibrates_compares_and_saves_a_figure():
    plt.switch_backend("agg")
    cells = json.loads((ROOT / "docs/examples/experiment.ipynb").read_text("utf-8"))["cells"]
    names, first_advice = {"__name__": "__main__"}, None
    for cell in cells:
        if cell["cell_type"] == "code":
            code = "".join(cell["source"])
            assert not re.search(r"subprocess|os\.system|labtm\.cli", code)
            exec(code, names)
            first_advice = first_advice or names["bench"].align().summary["advice"]
    plt.close("all")
    assert first_advice and not names["reading"].summary["advice"]
    assert {step["verdict"] for step in names["calibration"].summary["steps"]} == {"passed"}
    rls, kalman = names["campaign"].summary["cases"]
    assert kalman["settings"] == {"estimator.kind": "__main__:Kalman"} and kalman["calibrated"]
    for case in (rls, kalman):
        assert case["gains"]["delivered"] > 0.2
        assert case["eta"]["shaped"] == pytest.approx(case["eta_true"]["shaped"], abs=0.02)
    assert kalman["differences"]["delivered"] != 0
    assert 'width="238.11' in Path("example/cases.svg").read_text("utf-8")


def test_a_campaign_is_the_commands_and_leaves_the_bench_as_it_was():
    with labtm.open_bench() as bench:
        before = bench.config
        result = bench.run("py.h5", settings=SHORT, sweep={"rytov": np.array([0.5, 1])})
        assert bench.config == before and bench._controller.bench.devices is None
        with pytest.raises(InputError, match="exists"):
            bench.run("py.h5")
        assert bench.send([1]).flag is labtm.Flag.OK
    with pytest.raises(InputError, match="No devices"):
        bench.run("closed.h5")
    options = "--steps 4 --modes 2 --realizations 2 --sweep rytov=0.5,1 --out cli.h5"
    theirs = labtm_json("run", *options.split())
    assert result.summary.keys() == theirs.keys() and result.file == Path("py.h5")
    assert [c["eta"] for c in result.summary["cases"]] == [c["eta"] for c in theirs["cases"]]
    assert "Rytov variance 0.5" in repr(result) and "shaped" in repr(result)


def test_an_interrupted_campaign_stops_the_script_and_can_be_resumed():
    calls = iter(range(1000))
    mine = local_rls(lambda: next(calls) == 5 and signal.raise_signal(signal.SIGINT))
    cases = {"settings": SHORT, "sweep": {"estimator": [mine]}}
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with labtm.open_bench() as bench:
            with pytest.raises(KeyboardInterrupt, match="resume=True"):
                bench.run("c.h5", **cases)
            assert bench._controller.bench.devices is None
            assert bench.run("c.h5", resume=True, **cases).summary["complete"]
    finally:
        signal.signal(signal.SIGINT, handler)
    assert int((~labtm.load_recording("c.h5").left_out).sum()) == 8


def test_a_calibration_is_used_at_once_and_can_be_loaded_again_and_shown():
    with labtm.open_bench() as bench:
        result = bench.calibrate("cal.h5", steps=["beam", "exposure"])
        assert bench.config.calibration.samefile(result.file)
        labtm.save_config(bench.config, "bench.toml")
    with labtm.open_bench() as bench:
        bench.load_calibration("cal.h5")
        assert bench.config == labtm.load_config("bench.toml") and "cal.h5" in repr(bench)
    assert "exposure" in repr(labtm.make_report(result))
    stored = labtm.make_report(FIXTURES / "calibration-v1.h5")
    assert stored.figure("slm1", width=84).axes[0].get_xlabel() == "grey level"


def test_a_failed_calibration_raises_and_writes_no_file():
    blocked = labtm.load_config(settings={"simulation.arm_ratio": 1000})
    with labtm.open_bench(blocked) as bench, pytest.raises(DeviceError, match="failed"):
        bench.calibrate("cal.h5", steps="beam")
    assert not Path("cal.h5").exists()


def test_a_study_and_a_replay_take_a_class_that_has_no_importable_name():
    study = labtm.run_study(
        out="s.h5", settings=SMALL_STUDY, sweep={"estimator": ["rls", local_rls()]}
    )
    rls, mine = study.summary["cases"]
    assert mine["eta"]["shaped"] == pytest.approx(rls["eta"]["shaped"], abs=1e-3)
    assert "cases" in labtm.make_report(study).figures
    with pytest.raises(InputError, match="Other processes"):
        labtm.run_study(settings=SMALL_STUDY | {"estimator": local_rls()}, workers=2)

    updates = []
    with labtm.open_bench() as bench:
        run = bench.run("r.h5", settings=SHORT)
        matrix = bench.matrix
    counting = local_rls(lambda: updates.append(1))
    replay = labtm.replay_recording(run.file, settings={"estimator": counting})
    assert len(updates) == 8
    np.testing.assert_allclose(replay.array, matrix, atol=1e-3 * abs(matrix).max())


def test_design_keeps_what_loaded_settings_state():
    config = labtm.load_config(preset="link", settings={"channel.waist_mm": 12, "study.grid": 64})
    settings = SHORT | {"study.baselines": False}
    result = labtm.run_study(config, out="d.h5", settings=settings, design=True, workers=1)
    designed = result.summary["designed"]
    assert "fibre.focal_length_mm" in designed and "channel.waist_mm" not in designed


@pytest.mark.slow
def test_workers_do_not_run_a_script_again_that_has_no_main_guard():
    script = f"""
import sys
sys.path.insert(0, {str(ROOT)!r})
import labtm
print("begun")
print(labtm.run_study(settings={SMALL_STUDY}, workers=2).summary["steps_recorded"])
"""
    Path("script.py").write_text(script, "utf-8")
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, errors="replace")
    assert done.stdout.split() == ["begun", "8"], done.stderr


def test_matrices_frames_and_holograms_are_those_of_the_commands():
    with labtm.open_bench(labtm.load_config(settings={"estimator.modes": 2})) as bench:
        series, one = bench.measure_matrices(2, "m.npy"), bench.measure_matrix()
        reading = bench.send([0, 1])
    np.testing.assert_allclose(series.array, np.load("m.npy"), atol=1e-6)
    bars = labtm.make_report(one).figure("matrix").axes[0].patches
    assert [bar.get_height() for bar in bars] == one.singular_values.tolist()
    np.save("frame.npy", reading.frame)
    labtm_json("decode", "frame.npy", "--out", "field.npy")
    np.testing.assert_array_equal(labtm.decode_frame(reading.frame).array, np.load("field.npy"))
    labtm_json("hologram", "--mode", "2,1", "--out", "h.npy")
    np.testing.assert_array_equal(labtm.mode_hologram(2, 1), np.load("h.npy"))


def test_a_step_is_shown_in_one_line():
    with labtm.open_bench() as bench:
        step = next(bench.steps())
    assert repr(step).startswith("<Step 0 of realization 0, learning: eta vacuum 0.86")
    assert f"shaped {step.shaped.eta:.3f}" in repr(step) and "\n" not in repr(step)


def test_wrong_arguments_are_explained_before_anything_is_written():
    with labtm.open_bench() as bench:
        for call, said in [
            (lambda: bench.run(sweep={"rytov": 0.5}), "not a list"),
            (lambda: bench.run(sweep={"estimator": "rls"}), "not a list"),
            (lambda: bench.run(sweep=["rytov=1,2"]), "not a dictionary"),
            (lambda: bench.run(sweep={"rytov": [1]}, settings={"rytov": 2}), "swept and also"),
            (lambda: bench.run(settings={"rytof": 2}), "rytof"),
            (lambda: bench.run(settings={"preset": "bench-rough"}), "load_config"),
            (lambda: bench.run(resume=True), "Name it"),
            (lambda: bench.align({"mirror": 1}), "half-wave plate"),
            (lambda: bench.measure_matrices(0), "1 or more"),
            (lambda: labtm.decode_frame(np.ones(4)), "not a picture"),
            (lambda: labtm.mode_hologram(-1, 0), "no mode"),
            (lambda: labtm.make_report(bench.align()), "no file"),
        ]:
            with pytest.raises(InputError, match=said):
                call()
        assert next(bench.steps()).index == 0  # which ends the aligning
    assert not list(Path().iterdir())


def test_every_argument_of_the_exported_functions_and_methods_is_described():
    exported = [getattr(labtm, name) for name in labtm.__all__]
    functions = [value for value in exported if inspect.isfunction(value)]
    for owner in (labtm.Experiment, labtm.Report):
        functions += [f for n, f in inspect.getmembers(owner, inspect.isfunction) if n[0] != "_"]
    lacking = [
        (function.__name__, name)
        for function in functions
        for name in inspect.signature(function).parameters.keys() - {"self"}
        if not re.search(rf"`{name}`|^ *(\w+, )*{name}(, \w+)*:", function.__doc__, re.M)
    ]
    assert len(functions) > 20 and lacking == []
