"""The Study page, against what the terminal simulates."""

import threading

import pytest

from gui.views import studies
from tests.support.commands import labtm_json


@pytest.fixture(autouse=True)
def one_worker(monkeypatch):
    monkeypatch.setattr(studies, "default_workers", lambda plan: 1)


def rows(page):
    table = page.results.table
    items = (table.topLevelItem(place) for place in range(table.topLevelItemCount()))
    return [[item.text(side).strip() for side in range(4)] for item in items]


def test_a_study_is_ended_resumed_and_gives_the_terminal_s_numbers(launch, monkeypatch, tmp_path):
    person, run_study, may_go_on = launch({"run.steps": 1}), studies.run_study, threading.Event()
    person.press("Pause")

    def held(path, workers, progress, on_end):
        run_study(path, workers, lambda n: (n and may_go_on.wait(60), progress(n)), on_end)

    monkeypatch.setattr(studies, "run_study", held)
    page = person.turn_to("Study")
    person.type(page.form.steps, "12")
    person.type(page.form.realizations, "2")
    person.type(page.form.sweeps[0][1], "0.5, 2")
    person.type(page.form.file, "link")
    person.press("Start study")
    person.wait(lambda: page.bar.maximum() == 4)
    person.shortcut("Ctrl+Q")
    assert "stops the study link.h5" in person.answer("Cancel")
    person.press("End the study")
    may_go_on.set()
    person.wait(lambda: "not complete" in page.summary.text())
    assert [row[1] for row in rows(page)] == ["1", "0"] and rows(page)[1][2] == "–"
    person.press("Resume")
    person.wait(lambda: "link.h5 is complete" in page.summary.text())
    ours = rows(page)

    options = "--steps", 12, "--realizations", 2, "--sweep", "rytov=0.5,2", "--workers", 1
    theirs = labtm_json("study", *options, "--out", "terminal.h5")["cases"]
    for row, case in zip(ours, theirs, strict=True):
        medians = [case["delivered"][beam]["median"] for beam in ("shaped", "gaussian")]
        assert [float(cell) for cell in row[2:]] == pytest.approx(medians, rel=0.005)
    person.turn_to("Live")
    person.shortcut("Ctrl+O")
    person.name_file(tmp_path / "terminal.h5")
    person.wait(lambda: page.saved.path.name == "terminal.h5")
    assert rows(page) == ours and "Study" in person.tabs()


def test_a_study_that_cannot_run_leads_back_to_the_form_as_it_was(launch, tmp_path):
    person = launch({"run.steps": 1, "run.realizations": 1})
    page = person.turn_to("Study")
    person.pick(page.form.path, "From a settings file")
    (tmp_path / "far.toml").write_text("[channel]\nlength_m = 800\n", encoding="utf-8")
    person.name_file(tmp_path / "far.toml")
    person.wait(lambda: "800 m path" in page.form.conditions.text())
    person.type(page.form.realizations, "1e6")
    person.type(page.form.file, "huge")
    person.press("Start study")
    person.wait(lambda: "exceed a study's limits" in person.window.banner.refusal.cause)
    assert page.form.isVisible() and page.form.file.text() == "huge"
    assert not (tmp_path / "huge.h5").exists()
