"""`labtm report` on recordings of the simulated bench, and on studies."""

import csv
import json
import shutil
import time
from dataclasses import replace
from html.parser import HTMLParser
from io import StringIO
from pathlib import Path

import h5py
import numpy as np
import pytest
from typer.testing import CliRunner

from labtm import InputError, load_config, load_recording
from labtm.analysis.summary import summarize
from labtm.analysis.table import Table
from labtm.cli.app import build_app
from labtm.controller import Controller
from labtm.recording.reader import Recording
from labtm.report import model
from labtm.report.build import write_report
from labtm.report.text import csv_bytes

STUDY = Path(__file__).parents[1] / "fixtures" / "study-v1.h5"
NOTE = '=HYPERLINK("x") <script>alert(1)</script> & $η$'
SMALL = {"estimator.modes": 3, "run.steps": 8}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.text, self.tags, self.sources = "", set(), []
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def report(*arguments, code=0):
    arguments = ["report", "--json", *map(str, arguments)]
    result = CliRunner().invoke(build_app(), arguments, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return json.loads(result.stdout)


def rows(folder, name):
    return list(csv.DictReader(StringIO((Path(folder) / name).read_text("utf-8-sig"))))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A run with a note, a saturated step and a change of turbulence, and its report."""
    path = tmp_path_factory.mktemp("run") / "night $a$.h5"
    settings = SMALL | {"run.realizations": 8, "run.note": NOTE, "run.outage_eta": 0.2}
    changes = {7: {"camera.exposure_ms": 100}, 8: {"camera.exposure_ms": None}}
    changes[36] = {"turbulence.rytov": 0.3}
    with Controller(load_config(settings=settings)) as controller:
        controller.record(path)
        for row in range(64):
            controller.change(changes.get(row, {}))
            controller.step()
    return path, report(path)


@pytest.fixture
def empty(tmp_path):
    with Controller(load_config()) as controller:
        controller.record(tmp_path / "empty.h5")
    return tmp_path / "empty.h5"


def test_it_prints_the_runs_own_summary_with_intervals(run):
    path, summary = run
    own = summarize(load_recording(path), 0.2)
    assert {key: summary[key] for key in own} == own
    low, high = summary["confidence"]["eta"]["shaped"]
    assert low < summary["eta"]["shaped"]["median"] < high


def test_every_figure_comes_as_pdf_and_png_and_the_page_needs_none_of_them(run):
    folder, page = Path(run[1]["folder"]), Page(run[1]["page"])
    for name in ("over-time", "outages", "gallery", "whole-run"):
        assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert [source[:22] for source in page.sources] == ["data:image/png;base64,"] * 4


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


def test_the_model_follows_the_recording_through_a_change_of_turbulence(run):
    with Recording(run[0]) as recording:
        modelled, _ = model.model_of(recording)
        np.testing.assert_allclose(
            modelled["eta"][8:], recording.to_xarray(fields=False)["eta"][8:], atol=0.02
        )
    assert {r["source"] for r in rows(run[1]["folder"], "over-time.csv")} == {"recorded", "model"}


def test_the_page_says_what_went_wrong_and_what_changed(run):
    text = Page(run[1]["page"]).text
    for said in ("Simulated", "saturated. Shorten", "flagged frames are left out", "rytov=0.3"):
        assert said in text
    assert [r["first step"] for r in rows(run[1]["folder"], "stretches.csv")] == [
        "0",
        "7",
        "8",
        "36",
    ]


def test_a_note_stays_text_on_the_page_and_in_the_csv(run):
    page = Page(run[1]["page"])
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
    assert "holds no steps" in Page(empty.with_name("page.html")).text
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
        step = controller.step()
        controller.record(tmp_path / "live.h5")
        for n in range(1000):
            controller.recorder.add(replace(step, index=n, age=n, learning=n < 3))
        while controller.recorder._store.count < 1000:
            time.sleep(0.05)
        time.sleep(0.05)
        killed = shutil.copy(tmp_path / "live.h5", tmp_path / "killed.h5")  # still marked as open

    summary = report(killed)
    assert summary["steps_recorded"] == 1000
    assert summary["outages"]["gaussian"]["all"] is None
    text = Page(summary["page"]).text
    assert "in bins of 10 steps" in text
    assert "the first 30 steps" in text
    assert "power in the aperture / launched" in text


def test_a_study_has_its_cases_side_by_side_even_unfinished(tmp_path):
    path = shutil.copy(STUDY, tmp_path / "s.h5")
    with h5py.File(path, "r+") as file:
        file["cases/1/done"][:] = False
    summary = report(path)
    assert [case["realizations"] for case in summary["cases"]] == [2, 0]
    assert summary["eta"] == summary["cases"][0]["eta"]
    assert "not finished" in Page(summary["page"]).text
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
