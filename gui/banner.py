"""What the strip under the toolbar says: faults, things to do by hand, doubts and warnings."""

from collections.abc import Callable

from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QPushButton, QWidget

from gui.bench_files import bench_files
from gui.client import BenchClient
from gui.events import Instruction, RunBegan
from gui.record_dialog import RecordDialog
from gui.views.obstacles import unless
from gui.widgets.enabling import enable
from gui.widgets.notices import Notice, NoticeStrip
from gui.widgets.parts import button
from gui.wording import in_window_words
from labtm.controller import Activity, Controller, Problem

_WARNING_LINGERS_MS = 4000
_REFUSAL_LEADS_MS = 15_000


class Banner(NoticeStrip):
    """The strip with the window's notices. Without any, it advises on the next step."""

    def __init__(self, client: BenchClient, window: QWidget) -> None:
        super().__init__(window)
        self._client = client
        self._reconnect = button(
            "Reconnect", "Open the devices again, and continue.", self._connect, "primary"
        )
        record = button("Record…", "Record from the next step on.", self._record, "primary")
        self.instruction = Notice(
            "busy",
            button(
                "Done",
                "Tell labtm that you have done this, and continue.",
                lambda: self._answer(True),
                "primary",
            ),
            button(
                "Cancel",
                "Do not do this, and cancel the action that needs it.",
                lambda: self._answer(False),
            ),
        )
        self.fault = Notice("bad", self._reconnect)
        self.refusal: Notice = Notice("bad", _dismissal(lambda: self.refusal))
        self.doubt = Notice("bad")
        self.warning = Notice("warning")
        """About the newest frames."""
        self.unrecorded: Notice = Notice("warning", record, _dismissal(lambda: self.unrecorded))
        self.preparing = Notice("busy")
        self.set_up: Notice = Notice("warning", _dismissal(lambda: self.set_up))
        """About the settings, the devices or the calibration."""
        self._lingering = self._timer(self.warning.clear)
        self._refusal_leads = self._timer(self._rank_notices)
        self._scene, self._status = client.scene, client.status
        self._expects_recording, self._faulty_config = False, client.status.config
        self.last_bench = self._offer_last_bench(window)
        self._rank_notices()
        client.received.connect(self._receive)
        client.moved_on.connect(self.refusal.clear)
        client.status_changed.connect(self._follow_status)
        client.redraw.connect(self._show_frame_warnings)
        self._follow_status()

    def _offer_last_bench(self, window: QWidget) -> Notice:
        """It is only offered, because connecting opens the shutter."""
        files = bench_files(self._client)
        last = self._client.recent.of("settings")[:1] if files.settings is None else []
        use = button(
            "Open it",
            "Connect with these settings. This opens the shutter.",
            lambda: files.open_settings(window, last[0]),
            "primary",
        )
        offer: Notice = Notice("busy", use, _dismissal(lambda: offer))
        if last:
            where = f"Opening it connects its devices. It is in {last[0].parent}."
            offer.say(f"Your last bench was {last[0].name}.", where)
            self._client.moved_on.connect(offer.clear)
        return offer

    def _timer(self, action: Callable[[], None]) -> QTimer:
        timer = QTimer(self)
        timer.setSingleShot(True)
        timer.timeout.connect(action)
        return timer

    def _rank_notices(self) -> None:
        """A refusal that nobody dismisses must not hide what happens later."""
        lasting = (
            self.doubt,
            self.warning,
            self.last_bench,
            self.unrecorded,
            self.preparing,
            self.set_up,
        )
        if self._refusal_leads.isActive():
            self.rank(self.instruction, self.refusal, self.fault, *lasting)
        else:
            self.rank(self.instruction, self.fault, *lasting, self.refusal)

    def _receive(self, event: object) -> None:
        match event:
            case Problem(cause, remedy):
                self._refusal_leads.start(_REFUSAL_LEADS_MS)
                self._rank_notices()
                self.refusal.say(cause, remedy)
            case Instruction(text):
                self.instruction.say(text, "Then press Done.")
            case RunBegan(recorded=False):
                self._warn_of_unrecorded_run()

    def _follow_status(self) -> None:
        client = self._client
        before, status, self._status = self._status, client.status, client.status
        activity = status.activity
        broken = activity in (Activity.FAULT, Activity.DISCONNECTED)
        enable(self._reconnect, unless(status, broken))
        if status.fault != before.fault or activity is not Activity.DISCONNECTED:
            self._faulty_config = status.config
        if status.fault is None or status.config != self._faulty_config:  # it was of other settings
            self.fault.clear()
        elif status.fault != before.fault or not self.fault.cause:
            self._refusal_leads.stop()
            self._rank_notices()
            self.fault.say(status.fault.cause, status.fault.remedy)
        doubted = "The calibration is in doubt" if status.calibrated else "The bench has changed"
        self.doubt.say(
            client.doubt and f"{doubted}, and statistics leave these steps out.", client.doubt
        )
        self.preparing.say(*client.preparing)
        if set(status.warnings) - set(before.warnings) or self.set_up.cause:
            self.set_up.say("\n".join(map(in_window_words, status.warnings)))
        self._expects_recording |= status.recording is not None
        in_run = Activity.RUNNING, Activity.PAUSED
        if status.recording is not None or (before.activity in in_run and activity not in in_run):
            self.unrecorded.clear()
        elif activity is Activity.RUNNING and before.activity is not Activity.RUNNING:
            self._warn_of_unrecorded_run()
        if not activity.ready:
            self.warning.clear()
        if activity is Activity.CLOSING:
            self.instruction.clear()

    def _warn_of_unrecorded_run(self) -> None:
        """Only a dry run in which nothing was ever recorded goes without this warning."""
        if self._expects_recording:
            self.unrecorded.say("This run is not being recorded.", "The last recording has ended.")
        elif not self._client.status.config.simulated:
            self.unrecorded.say("This run is not being recorded.")

    def _show_frame_warnings(self) -> None:
        if (scene := self._client.scene) is None or scene is self._scene:
            return
        self._scene = scene
        if not self._client.status.activity.ready:
            return
        readings = [r for r in scene.readings.values() if not r.calibration_in_doubt]
        if warnings := dict.fromkeys(w for reading in readings for w in reading.warnings):
            self.warning.say(in_window_words(" ".join(warnings)))
            self._lingering.stop()
        elif self.warning.cause and not self._lingering.isActive():
            self._lingering.start(_WARNING_LINGERS_MS)

    def _connect(self) -> None:
        self._client.submit(Controller.connect)

    def _record(self) -> None:
        RecordDialog(self._client, self).open()

    def _answer(self, done: bool) -> None:
        self.instruction.clear()
        self._client.worker.mailbox.answer(done)


def _dismissal(notice: Callable[[], Notice]) -> QPushButton:
    return button("Dismiss", "Hide this notice.", lambda: notice().clear())
