"""What is typed is taken as typed, or refused without being lost."""

import pytest
from PyQt6.QtWidgets import QCheckBox, QDoubleSpinBox

from gui.record_dialog import RecordDialog
from gui.widgets.files import new_hdf5_file
from gui.widgets.questions import Question
from gui.wording import in_window_words
from labtm import load_recording
from labtm.errors import InputError
from labtm.files.output import check_output


def test_the_rytov_variance_in_force_is_the_one_that_the_box_shows(launch):
    person = launch()
    person.press("Controls")
    person.press("Pause")
    box, client = person.control("turbulence.rytov", QDoubleSpinBox), person.client
    person.type(box, "2e-2")
    person.wait(lambda: client.status.config.turbulence.rytov != 1)
    assert client.status.config.turbulence.rytov == 0.02
    person.type(box, "60")
    person.wait(lambda: "60 is out of range" in person.window.banner.refusal.cause)
    assert box.text() == "0.02" and client.status.config.turbulence.rytov == 0.02

    person.window.activateWindow()
    box.setFocus()
    person.wait(box.hasFocus)
    box.selectAll()
    person.qtbot.keyClicks(box, "0.5")  # and no Enter
    before = client.history.newest
    person.press("Step")
    person.wait(lambda: client.history.newest is not before and client.history.newest.changed)
    assert client.history.newest.config.turbulence.rytov == 0.5


def test_unticking_auto_beside_the_modes_keeps_the_estimate(launch):
    person = launch({"run.steps": 1000})
    person.press("Controls")
    person.press("Full speed")
    person.wait_for_step(0, 12)
    person.press("Pause")
    person.click(person.control("estimator.modes", QCheckBox))
    person.press("Step")
    person.wait(lambda: person.client.history.newest.config.estimator.modes == 10)
    assert not person.client.history.newest.learning


def test_a_refused_recording_keeps_its_note_and_the_name_gets_its_ending(launch, tmp_path):
    person = launch()
    person.press("Pause")
    person.press("Record")
    dialog = person.dialog(RecordDialog)
    dialog.note.setPlainText("x" * 10_001)
    person.type(dialog.file, "rytov 0.5")
    person.wait(lambda: "“Note” has 10,001 characters, over the limit" in dialog.remark.text())
    assert len(dialog.note.toPlainText()) == 10_001

    dialog.note.setPlainText("New mirror")
    person.type(dialog.file, "n" * 300)  # which only the bench's thread finds to be too long
    person.wait(lambda: "cannot be" in dialog.remark.text())
    assert dialog.isVisible() and dialog.note.toPlainText() == "New mirror"

    person.type(dialog.file, "rytov 0.5")
    person.wait(lambda: person.client.status.recording)
    person.press("Step")
    person.press("Stop")
    person.wait(lambda: not person.client.status.recording)
    assert load_recording(tmp_path / "rytov 0.5.h5").attrs["note"] == "New mirror"


def test_an_added_ending_replaces_no_file_unasked(launch, tmp_path):
    precious = tmp_path / "rytov 0.5.png"
    precious.write_bytes(b"last night")
    person = launch({"run.steps": 1, "run.realizations": 1})
    for answer in ("Cancel", "Replace"):
        person.menu("File", "Save a picture of the window…")
        person.name_file("rytov 0.5")
        question = person.dialog(Question)
        person.qtbot.wait(200)
        assert precious.read_bytes() == b"last night"
        person.press(answer, question)
    person.wait(lambda: precious.read_bytes().startswith(b"\x89PNG"))


@pytest.mark.parametrize(
    ("typed", "name"), [("a", "a.h5"), (" a.H5 ", "a.H5"), ("a.hdf5",) * 2, ("v1.2", "v1.2.h5")]
)
def test_a_new_file_has_an_ending_that_open_shows(tmp_path, monkeypatch, typed, name):
    monkeypatch.chdir(tmp_path)
    assert new_hdf5_file(typed) == tmp_path / name
    (tmp_path / name).touch()
    with pytest.raises(InputError, match="exists already"):
        new_hdf5_file(typed)


def test_the_window_recommends_no_option_of_the_command_line(tmp_path):
    (tmp_path / "a").touch()
    with pytest.raises(InputError, match="--force") as refusal:
        check_output(tmp_path / "a", force=False)
    assert in_window_words(refusal.value.remedy) == "Choose another name."
