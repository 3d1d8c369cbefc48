"""`labtm report` on recordings of the simulated bench, and on studies."""

import csv
import shutil
import time
from dataclasses import replace
from io import StringIO
from pathlib import Path

import h5py
import pytest

from labtm import InputError, load_config, load_recording
from labtm.analysis.summary import summarize
from labtm.analysis.table import Table
from labtm.controller import Controller
from labtm.reading import Flag
from labtm.report import model
from labtm.report.build import write_report
from labtm.report.text import csv_bytes
from labtm.tasks.words import study_words
from tests.support.commands import labtm_json
from tests.support.reports import ParsedPage, legend, report, report_with_figures, rows, title

STUDY = Path(__file__).parents[1] / "fixtures" / "study-v1.h5"
NOTE = '=HYPERLINK("x") <script>alert(1)</script> & $η$'
SMALL = {"estimator.modes": 3, "run.steps": 8}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A run with a note and a flagged frame, and its report."""
    path = tmp_path_factory.mktemp("run") / "night $a$.h5"
    settings = SMALL | {"run.realizations": 8, "run.note": NOTE, "run.outage_eta": 0.2}
    with Controller(load_config(settings=settings)) as controller:
        controller.record(path)
        for _ in range(64):
            controller.run.advance()
    with h5py.File(path, "r+") as file:
        file["probe/flag"][7] = Flag.DARK
    return path, report(path)


@pytest.fixture
def empty(tmp_path):
    with Controller(load_config()) as controller:
        controller.record(tmp_path / "empty.h5")
    return tmp_path / "empty.h5"


@pytest.mark.slow
def test_it_prints_the_runs_own_summary_with_intervals(run):
    path, summary = run
    own = summarize(load_recording(path), 0.2)
    assert {key: summary[key] for key in own} == own
    low, high = summary["confidence"]["eta"]["shaped"]
    assert low < summary["eta"]["shaped"]["median"] < high


def test_every_figure_comes_as_pdf_and_png_and_the_page_needs_none_of_them(run):
    folder, page = Path(run[1]["folder"]), ParsedPage(run[1]["page"])
    for name in ("over-time", "outages", "fades", "gallery", "whole-run"):
        assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert [source[:22] for source in page.sources] == ["data:image/png;base64,"] * 5


def test_the_tables_agree_with_the_summary(run):
    summary = run[1]
    medians = {
        (r["figure"], r["beam"]): r["median"] for r in rows(summary["folder"], "summary.csv")
    }
    assert float(medians["eta", "shaped"]) == pytest.approx(summary["eta"]["shaped"]["median"])
    counts = [int(row["count"]) for row in rows(summary["folder"], "outages.csv")]
    assert counts == [n for beam in summary["outages"].values() for n in beam.values()]
    assert (
        sum(int(r["count"]) for r in rows(summary["folder"], "outage-durations.csv"))
        == sum(counts)
        > 0
    )


def test_the_page_says_what_went_wrong_and_names_the_conditions(run):
    text = ParsedPage(run[1]["page"]).text
    for said in (
        "Simulated",
        "Frames left out of the estimate and the statistics: 1 dark",
        "Rytov variance 1, 1 m path, RLS estimator, N = 3 modes, objective: power in the fibre",
        "gain in η (shaped − Gaussian)",
    ):
        assert said in text
    assert run[1]["gain"] == run[1]["eta"]["shaped"]["median"] - run[1]["eta"]["gaussian"]["median"]


def test_a_note_stays_text_on_the_page_and_in_the_csv(run):
    page = ParsedPage(run[1]["page"])
    assert NOTE in page.text
    assert "script" not in page.tags
    assert rows(run[1]["folder"], "about.csv")[0]["value"] == f"'{NOTE}"


@pytest.mark.parametrize(
    ("cell", "written"),
    [
        *((text, f"'{text}") for text in ("=1+1", "+1", "-x", "@SUM(A1)", "  =1")),
        ("a;=1\n-b", "a;'=1\n'-b"),
        ('a, "b" = c-d', 'a, "b" = c-d'),
        (-0.25, "-0.25"),
        (float("nan"), ""),
    ],
)
def test_only_text_that_a_spreadsheet_would_compute_is_marked(cell, written):
    text = csv_bytes(Table("t", "", ["a", "b"], [[1, cell]])).decode("utf-8-sig")
    assert list(csv.reader(StringIO(text, newline="")))[1] == ["1", written]


def test_an_empty_recording_gets_a_page_that_says_so(empty):
    summary = report(empty, "--out", empty.with_name("page.html"))
    assert summary["steps_recorded"] == 0
    assert "holds no steps" in ParsedPage(empty.with_name("page.html")).text
    assert (empty.with_name("page-files") / "settings.csv").exists()


def test_nothing_is_overwritten_without_force(empty, tmp_path):
    folder = tmp_path / "out"
    folder.mkdir()
    (folder / "summary.csv").write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        write_report(empty, folder, force=False)
    assert [path.read_text() for path in folder.iterdir()] == ["mine"]
    assert write_report(empty, folder, force=True) == folder / "report.html"
    assert report(empty)["folder"] != report(empty)["folder"]


def test_a_killed_runs_long_realization_is_binned_and_modelled_in_part(tmp_path, monkeypatch):
    monkeypatch.setattr(model, "MODELLED_STEPS", 30)
    settings = SMALL | {"run.steps": 10**6, "run.gaussian": False, "objective.kind": "power"}
    with Controller(load_config(settings=settings | {"channel.output_pixels": 8})) as controller:
        step = controller.run.advance()
        controller.record(tmp_path / "live.h5")
        for n in range(1000):
            controller.bench.log.recorder.add(replace(step, index=n, age=n, learning=n < 3))
        while controller.bench.log.recorder._store.count < 1000:
            time.sleep(0.05)
        time.sleep(0.05)
        killed = shutil.copy(tmp_path / "live.h5", tmp_path / "killed.h5")  # still marked as open

    summary, _ = report_with_figures(killed)
    assert summary["steps_recorded"] == 1000
    assert summary["outages"]["gaussian"]["all"] is None
    text = ParsedPage(summary["page"]).text
    assert "in bins of 10 steps" in text
    assert "the first 30 steps" in text
    assert "power in the aperture / launched" in text


def test_a_study_has_its_cases_side_by_side_even_unfinished(tmp_path):
    path = shutil.copy(STUDY, tmp_path / "s.h5")
    with h5py.File(path, "r+") as file:
        file["cases/1/done"][:] = False
    summary, figures = report_with_figures(path)
    assert "simulated" in title(figures["paper-figure"])
    assert [case["realizations"] for case in summary["cases"]] == [2, 0]
    assert summary["eta"] == summary["cases"][0]["eta"]
    assert "not finished" in ParsedPage(summary["page"]).text
    assert {"cases.pdf", "case-1-gallery.png"} <= {
        p.name for p in Path(summary["folder"]).iterdir()
    }
    assert {row["beam"] for row in rows(summary["folder"], "summary.csv")} >= {"limit", "gain"}


@pytest.mark.parametrize(
    "content", [None, b"", b"some text", STUDY.read_bytes()[:3000]], ids=range(4)
)
def test_another_file_is_refused_and_leaves_no_folder(tmp_path, content):
    if content is not None:
        (tmp_path / "x.h5").write_bytes(content)
    assert "x.h5" in report(tmp_path / "x.h5", code=2)["error"]["cause"]
    assert not (tmp_path / "x-report").exists()


def test_the_baselines_are_drawn_and_listed_as_ideal_beams(tmp_path):
    options = ["--baselines", "--realizations", 8, "--steps", 3, "--modes", 1, "--workers", 1]
    options += ["--preset", "bench", "--set", "run.outage_eta=0.3"]
    printed = labtm_json("study", *options, "--out", tmp_path / "s.h5")
    summary, figures = report_with_figures(tmp_path / "s.h5")
    beams = ["tip_tilt", "phase_receiver", "phase_transmitter", "conjugate"]
    names = [
        f"{n} (ideal)"
        for n in ("tip-tilt", "receiver phase", "transmitter phase", "full conjugate")
    ]
    for figure in ("over-time", "outages", "fades"):
        assert set(names) <= set(legend(figures[figure]))
        assert "true channel" in figures[figure].legends[0].get_title().get_text()
    for words in (ParsedPage(summary["page"]).text, study_words(printed)):
        assert all(said in words for said in (*names, "true channel"))
    for key in ("eta", "delivered", "outages", "fade_margin_db"):
        assert set(beams) <= set(summary[key])
    listed = {row["beam"]: row["beam in words"] for row in rows(summary["folder"], "summary.csv")}
    assert [listed[beam] for beam in beams] == names


@pytest.mark.parametrize(
    ("out", "page"), [("a.b/", "a.b/report.html"), ("v1.5", "v1.5/report.html"), ("p.htm", "p.htm")]
)
def test_out_names_a_folder_or_a_page(empty, out, page):
    assert Path(report(empty, "--out", f"{empty.parent}/{out}")["page"]) == empty.parent / page


def test_a_report_is_not_written_as_a_folder_called_pdf(empty):
    assert ".html" in report(empty, "--out", empty.with_name("r.pdf"), code=2)["error"]["remedy"]
    assert not empty.with_name("r.pdf").exists()


def test_cases_side_by_side_state_what_a_swept_setting_brings_with_it(tmp_path):
    sweeps = ["--sweep", "rytov=0.5,1", "--sweep", "estimator=rls,predictive", "--preset", "bench"]
    size = ["--realizations", 1, "--steps", 1, "--workers", 1]
    labtm_json("study", *sweeps, *size, "--out", tmp_path / "s.h5")
    summary, figures = report_with_figures(tmp_path / "s.h5")
    assert "RLS estimator, N = 10 modes" in legend(figures["cases"])
    assert figures["cases"].axes[0].get_xlabel() == "Rytov variance"
    assert "Rytov variance 0.5, 1 m path, predictive estimator" in study_words(summary)
    assert "rytov=" not in study_words(summary)
