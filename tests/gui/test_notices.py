"""What the window must tell the operator, and that telling it moves nothing."""

import threading

import pytest
from numba.core import event
from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtWidgets import QApplication, QComboBox

from gui import app
from gui.events import Instruction
from gui.record_dialog import RecordDialog
from gui.shutter_alarm import ShutterAlarm
from gui.window import MainWindow
from labtm import load_config, load_recording
from labtm.controller import Problem
from labtm.parts.estimators import warm_up
from labtm.recording.recovery import is_marked_open
from tests.gui.conftest import Person
from tests.support.commands import labtm


def test_a_run_after_the_recording_has_ended_is_said_to_be_unrecorded(launch, tmp_path):
    person = launch({"run.steps": 4, "run.realizations": 1}, out=tmp_path / "run.h5")
    window, caption = person.window, person.window.docks["controls"].caption
    person.press("Controls")
    person.wait(lambda: caption.text() == "Changes are recorded.")
    person.wait(lambda: window.status_line.message.text().startswith("Recorded 4 steps"))
    person.press("Step")
    person.wait(window.banner.unrecorded.isVisible)
    assert window.status_line.recording.text() == "Not recording"
    assert "ecorded" not in window.status_line.message.text() + caption.text()
    person.press("Start")
    person.wait_for_state("Running")
    assert window.banner.unrecorded.isVisible()
    person.wait_for_state("Stopped")
    person.press("Step")
    person.press("Record…")
    person.press("Record", person.dialog(RecordDialog))
    person.wait(lambda: "RECORDING" in window.status_line.recording.text())
    assert not window.banner.unrecorded.cause and caption.text() == "Changes are recorded."


def test_notices_move_nothing_and_the_whole_of_each_can_be_read(launch):
    person = launch({"run.steps": 1, "run.realizations": 1}, size=(910, 460))
    window, banner = person.window, person.window.banner
    person.wait_for_step(0, 0)
    person.wait(lambda: not banner.preparing.cause)
    before = window.docks["live"].geometry(), window.size()
    person.client.report(Problem("These failed:" + "\n  a device" * 3, "Mend it. " * 40))
    person.wait(banner.refusal.isVisible)
    person.client.worker.mailbox.post(Instruction("Wipe the mirror."))
    person.wait(banner.instruction.isVisible)
    assert not banner.refusal.isVisible()
    conditions = window.conditions
    assert conditions.text().startswith("Rytov variance 1,") and "N = 10" in conditions.text()
    assert window.childAt(conditions.mapTo(window, conditions.rect().center())) is conditions
    person.press("1 more")
    person.qtbot.wait(50)
    text = banner.refusal.text
    assert text.visibleRegion().boundingRect().height() >= text.heightForWidth(text.width()) > 80
    assert (window.docks["live"].geometry(), window.size()) == before
    person.press("Done")
    person.press("Dismiss")
    assert not banner.more.isVisible() and window.docks["live"].geometry() == before[0]


def test_a_run_that_waits_for_the_compiler_is_not_called_running(launch, monkeypatch):
    monkeypatch.setattr("gui.client._HELD_UP_AFTER_S", 0.2)
    person, compiled, answered = launch(), threading.Event(), threading.Event()
    person.wait_for_step(0, 0)

    class Dispatcher:
        py_func = test_a_run_that_waits_for_the_compiler_is_not_called_running

    def stall(controller):
        with event.trigger_event("numba:compile", {"dispatcher": Dispatcher}):
            compiled.wait(100)
        answered.wait(100)

    person.client.submit(stall)
    person.wait_for_state("Compiling")
    assert "Compiling" in person.window.banner.preparing.cause
    assert person.window.docks["live"].caption.text().startswith("Not live")
    compiled.set()
    person.wait_for_state("Waiting")
    assert not person.window.banner.preparing.isVisible()
    answered.set()
    person.wait_for_state("Running")


def jam_the_shutter(person):
    person.wait_for_step(0, 1)
    shutter = person.on_bench(lambda controller: controller.bench.twin.shutter)
    shutter.set_open = lambda is_open: None


def test_an_open_shutter_at_disconnecting_has_to_be_acknowledged(launch):
    person = launch()
    jam_the_shutter(person)
    person.turn_to("Devices")
    person.press("Disconnect")
    alarm = person.dialog(ShutterAlarm)
    for key in (Qt.Key.Key_Escape, Qt.Key.Key_Return, Qt.Key.Key_Space):
        person.qtbot.keyClick(alarm.focusWidget() or alarm, key)
    alarm.close()
    assert alarm.isVisible() and alarm.isModal() and "shutter" in alarm.text.text()
    person.press("I understand", alarm)
    person.wait(lambda: person.window.status_line.shutter.text() == "Laser may be on")
    person.press("Reconnect")
    person.wait_for_state("Stopped")
    assert person.window.status_line.shutter.text() == "Laser on"
    assert person.client.worker.shutter_error is None


@pytest.mark.parametrize("by_signal", [False, True])
def test_an_open_shutter_at_closing_ends_the_command_with_code_3(
    qtbot, monkeypatch, tmp_path, by_signal
):
    def work_the_window():
        (window,) = (
            w for w in QApplication.topLevelWidgets() if type(w) is MainWindow and w.isVisible()
        )
        person = Person(qtbot, window)
        jam_the_shutter(person)
        if by_signal:
            QTimer.singleShot(0, window.close_on_signal)
        else:
            window.close()
            person.answer("Quit")
            alarm = person.dialog(ShutterAlarm)
            person.wait(lambda: person.client.worker.ended)
            qtbot.wait(100)
            assert window.isVisible() and not is_marked_open(tmp_path / "run.h5")
            person.press("I understand", alarm)
        person.wait(window.isHidden)
        qtbot.addWidget(window)

    class Application:
        """Stands in for a second QApplication, which cannot be made."""

        def __init__(self, arguments):
            self.exec = work_the_window

    monkeypatch.setattr(app, "QApplication", Application)
    monkeypatch.setattr(app, "user_config_path", lambda *name, **options: tmp_path)
    monkeypatch.setattr("labtm.doctor.display.DisplayCheck.obstacle", lambda check: None)
    monkeypatch.setattr("labtm.doctor.display.DisplayCheck.__init__", lambda check: None)
    result = labtm("gui", "--out", tmp_path / "run.h5")
    assert result.exit_code == 3 and "shutter" in result.stderr
    assert load_recording(tmp_path / "run.h5").sizes["step"] >= 2


def test_the_run_goes_on_while_the_predictive_estimator_is_prepared(launch, monkeypatch):
    warm_up(load_config(settings={"run.probing": "riding"}))  # however long that takes
    compiled = threading.Event()
    monkeypatch.setattr("gui.pages.controls.warm_up", lambda config: compiled.wait(100))
    person = launch({"estimator.modes": 6})
    person.press("Controls")
    person.wait_for_step(0, 0)
    history, notice = person.client.history, person.window.banner.preparing
    person.choose("run.probing", "Probes riding")
    person.wait(lambda: "predictive" in notice.cause and notice.isVisible())
    person.wait_for_step(0, history.newest.index + 3)
    assert "RLS" in person.window.conditions.text()
    compiled.set()
    person.wait(lambda: history.newest.config.run.riding and not notice.cause)
    assert person.control("estimator.kind", QComboBox).currentText() == "Predictive"
    assert "riding" in person.window.conditions.text()
    live = person.turn_to("Live")
    titles = ["Gaussian received", "Shaped beam + probe received"]
    person.wait(lambda: [picture.title for picture in live.fields.pictures] == titles)
    assert live.probe_share.isVisible() and 0 < float(live.probe_share.value.rstrip("%")) <= 100

    person.choose("estimator.kind", "RLS")
    person.wait(lambda: "need the predictive estimator" in person.window.banner.refusal.cause)
    assert person.control("estimator.kind", QComboBox).currentText() == "Predictive"


def test_too_strong_a_screen_is_warned_of_for_as_long_as_it_is_set(launch):
    person = launch()
    person.press("Controls")
    notice = person.window.banner.set_up
    person.enter("turbulence.rytov", "5")
    person.wait(lambda: notice.isVisible() and "Rytov variance of 5" in notice.cause)
    person.enter("turbulence.rytov", "1")
    person.wait(lambda: not notice.cause)
