"""`labtm study` as its users call it."""

import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

from labtm import load_config
from labtm.files.locks import sole_writer
from labtm.loop import Loop
from labtm.simulation.field_channel import FieldChannel
from labtm.study import work
from labtm.study.file import StudyFile, load_study

SMALL = "--realizations 3 --steps 12"


def test_it_gives_what_the_loop_gives_on_the_link(study):
    summary = study(f"{SMALL} --seed 4")
    config = load_config(preset="link", settings={"run.steps": 12, "seed": 4})
    loop = Loop(FieldChannel(config), config)
    etas = np.array([[step.shaped.eta for step in loop.run(number)] for number in range(3)])

    assert summary["steps_recorded"] == 36
    assert summary["complete"]
    assert summary["eta"]["shaped"]["median"] == pytest.approx(np.median(etas[:, 10:]), abs=1e-5)
    assert set(summary["delivered"]) == {"vacuum", "gaussian", "shaped"}
    assert set(summary["outages"]["gaussian"]) == {"all", "after_learning"}
    assert summary["file"].startswith("study-")
    stored = load_study(summary["file"])["eta"].sel(beam="shaped")
    np.testing.assert_allclose(stored[0], etas, atol=1e-5)


def test_it_takes_200_realizations_by_default(study):
    assert study("--preset bench --steps 1")["realizations"] == 200


def test_estimators_face_identical_turbulence(study):
    summary = study(f"{SMALL} --modes 6 --sweep rytov=1,2 --sweep estimator=rls,predictive")
    eta = load_study(summary["file"])["eta"]
    rls, predictive = (eta.sel(case=f"rytov=2.0, estimator={e}") for e in ("rls", "predictive"))

    assert summary["case"] == summary["cases"][0]["case"] == "rytov=1.0, estimator=rls"
    assert eta["turbulence.rytov"].values.tolist() == [1, 1, 2, 2]
    np.testing.assert_array_equal(rls.sel(beam="gaussian"), predictive.sel(beam="gaussian"))
    assert not np.allclose(rls.sel(beam="shaped"), predictive.sel(beam="shaped"))


def test_a_sweep_takes_presets_no_value_and_quoted_commas(study):
    summary = study(
        "--realizations 1 --steps 2 --set objective.kind=mode --sweep preset=bench,link "
        '--sweep study.snr_db=none,20 --sweep objective.mode="HG1,0"'
    )
    with StudyFile(Path(summary["file"])) as file:
        configs = [case.config for case in file.plan.cases]
    found = [(c.channel.length_m, c.study.snr_db, c.objective.mode) for c in configs]
    assert found == [(length, snr, "HG1,0") for length in (1, 1000) for snr in (None, 20)]


@pytest.mark.parametrize("objective", ["fibre", "power", "focus"])
def test_in_still_air_the_estimate_reaches_the_true_matrix_limit(study, objective):
    still = "--set turbulence.wind_mean_m_s=0 --set turbulence.wind_std_m_s=0"
    summary = study(f"--realizations 1 --steps 12 --limit {still} --set objective.kind={objective}")
    merit = load_study(summary["file"])["merit"][0, 0]
    shaped, limit = (merit.sel(beam=beam).values for beam in ("shaped", "limit"))
    assert shaped[-1] == pytest.approx(limit[-1], abs=1e-3)
    assert limit[0] > shaped[0] + 1e-3
    assert summary["eta"]["limit"]["median"] > 0


def test_latency_holds_back_the_shaped_beam(study):
    summary = study("--realizations 1 --steps 6 --set run.latency_steps=3")
    eta = load_study(summary["file"])["eta"][0, 0]
    same = np.isclose(eta.sel(beam="shaped"), eta.sel(beam="gaussian"), atol=1e-5)
    assert same.tolist() == [True] * 4 + [False] * 2


def test_a_slant_path_can_be_studied(study):
    summary = study(
        f"{SMALL} --set turbulence.profile=hufnagel-valley --sweep turbulence.zenith_deg=0,88"
    )
    vertical, grazing = (case["eta"]["gaussian"]["median"] for case in summary["cases"])
    assert vertical > grazing


@pytest.mark.parametrize("kind", ["rls", "predictive"])
def test_a_realization_does_not_depend_on_those_before_it(kind):
    config = load_config(preset="link", settings={"estimator.kind": kind, "run.steps": 45})
    fresh, used = work.Simulator(config), work.Simulator(config)
    used.realization(1)
    np.testing.assert_array_equal(used.realization(2)[0]["eta"], fresh.realization(2)[0]["eta"])


def test_the_papers_cases_stand_beside_its_numbers(study):
    summary = study("--paper --realizations 2 --steps 11")
    channels = [tuple(case["settings"].values()) for case in summary["cases"]]
    assert channels == [("bench", 0.5), ("bench", 1), *(("link", r) for r in (0.5, 1, 1.5, 2))]
    rows = {row["quantity"]: row for row in summary["paper"] if row["case"].endswith("rytov=2.0")}
    assert rows["outages, after learning"]["paper"] == "512 to 160 (-69%)"
    assert rows["eta, gaussian"]["labtm"] == summary["cases"][-1]["eta"]["gaussian"]["median"]


def test_an_existing_file_needs_force(study):
    Path("s.h5").write_text("precious")
    assert "--force" in study(f"{SMALL} --out s.h5", 2)["error"]["remedy"]
    assert "not an HDF5" in study("--resume --out s.h5", 2)["error"]["cause"]
    assert Path("s.h5").read_text() == "precious"
    assert study(f"{SMALL} --out s.h5 --force")["complete"]


def test_resuming_with_more_realizations_gives_the_larger_study(study):
    study("--realizations 2 --steps 12 --sweep rytov=1,2 --out a.h5")
    study("--resume --out a.h5 --realizations 4")
    study("--realizations 4 --steps 12 --sweep rytov=1,2 --out b.h5")
    xr.testing.assert_equal(load_study("a.h5"), load_study("b.h5"))
    with StudyFile(Path("a.h5")) as a, StudyFile(Path("b.h5")) as b:
        np.testing.assert_equal(a.results(1).gallery, b.results(1).gallery)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--seed 1", "another seed"),
        ("--preset bench", "another preset"),
        ("--realizations 2", "begun with 3"),
        ("--sweep rytov=1,2", "1 cases, not 2"),
    ],
)
def test_resuming_refuses_other_settings(study, options, cause):
    study(f"{SMALL} --out s.h5")
    before = Path("s.h5").read_bytes()
    assert cause in study(f"--resume --out s.h5 {options}", 2)["error"]["cause"]
    assert study(f"--resume --out s.h5 {SMALL}")["complete"]
    assert Path("s.h5").read_bytes() == before


def test_resuming_notices_a_changed_input_file(study):
    np.save("target.npy", np.ones((8, 8), complex))
    study(f"{SMALL} --out s.h5 --set objective.kind=field --set objective.field_file=target.npy")
    np.save("target.npy", np.ones((8, 8), complex) * (np.arange(8) - 3.5))
    resume = "--resume --out s.h5 --realizations 4"
    assert "target.npy has changed" in study(resume, 2)["error"]["cause"]
    with h5py.File("s.h5", "r+") as file:
        del file.attrs["files"]  # which earlier versions lack
    assert "no longer give" in study(resume, 2)["error"]["cause"]


def test_two_studies_cannot_share_a_file(study):
    study(f"{SMALL} --out s.h5")
    with sole_writer(Path("s.h5")):
        assert "Another labtm" in study("--resume --out s.h5", 2)["error"]["cause"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--sweep rytov", "lacks a setting or a value"),
        ("--sweep rytov=1,,2", "lacks a setting or a value"),
        ("--sweep rytov=1,1.0", "twice"),
        ("--sweep rytov=1,-1", "turbulence.rytov"),
        ("--sweep rytof=1,2", "rytof"),
        ("--sweep rytov=1,2 --rytov 1", "also given"),
        ("--sweep camera.exposure_ms=1,2", "no effect"),
        ("--sweep seed=0,1,2,3,4,5,6,7,8,9,10 --sweep modes=1,2,3,4,5,6,7,8,9,10", "110 cases"),
        ("--realizations 1000000 --steps 1000", "limits"),
        ("--set study.grid=4096 --modes 100", "GiB"),
        ("--set channel.length_m=500000", "wraps around"),
        ("--paper --rytov 3", "--paper sets"),
        ("--workers 0", "0 local workers"),
        ("--workers 2 --scheduler tcp://127.0.0.1:1", "its own workers"),
        ("--scheduler foo://127.0.0.1:1", "unknown address scheme"),
        ("--scheduler 127.0.0.1", "missing port"),
        ("--resume", "--resume"),
        ("--resume --out absent.h5", "no file"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(study, options, cause):
    assert cause in study(options, 2)["error"]["cause"]
    assert not list(Path().iterdir())


def test_without_dask_a_scheduler_gets_the_install_command(study, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install" in study("--scheduler tcp://127.0.0.1:1", 2)["error"]["remedy"]


def test_riding_implies_the_predictive_estimator_and_refuses_rls(study):
    summary = study("--realizations 1 --steps 3 --sweep probing=separate,riding")
    with StudyFile(Path(summary["file"])) as file:
        assert [case.config.estimator.kind for case in file.plan.cases] == ["rls", "predictive"]
    error = study("--probing riding --estimator rls --out s.h5", code=2)["error"]
    assert "need the predictive estimator" in error["cause"]
    assert not Path("s.h5").exists()


def test_baselines_are_further_beams_that_change_no_other(study):
    plain, summary = study(SMALL), study(f"{SMALL} --baselines --limit")
    ideal = {"limit", "tip_tilt", "phase_receiver", "phase_transmitter", "conjugate"}
    for figure in ("eta", "delivered", "outages"):
        assert set(summary[figure]) - set(plain[figure]) == ideal
        assert summary[figure]["shaped"] == plain[figure]["shaped"]
    delivered = load_study(summary["file"])["delivered"]
    assert (delivered.sel(beam="conjugate") > delivered.sel(beam="limit")).all()


def test_a_study_of_version_1_can_be_extended_because_its_seed_gives_the_same_results(study):
    shutil.copy(Path(__file__).parents[1] / "fixtures" / "study-v1.h5", "s.h5")
    before = load_study("s.h5")["eta"]
    study("--resume --out s.h5 --realizations 3")
    after = load_study("s.h5")["eta"]
    np.testing.assert_array_equal(after[:, :2], before)
    assert np.isfinite(after[:, 2]).all()


def test_memory_that_runs_out_in_a_worker_is_explained(study, monkeypatch):
    def exhaust(*_):
        raise MemoryError

    monkeypatch.setattr(work.Simulator, "realization", exhaust)
    assert "not enough free memory" in study(SMALL, code=2)["error"]["cause"]
