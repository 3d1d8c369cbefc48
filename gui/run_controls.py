"""The toolbar that runs the bench."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtGui import QAction, QKeySequence
from PyQt6.QtWidgets import QToolBar, QWidget

from gui import theme
from gui.client import BenchClient
from gui.record_dialog import RecordDialog
from gui.views.obstacles import in_campaign, unless
from gui.widgets.enabling import enable
from gui.widgets.parts import finish_entry
from gui.widgets.questions import ask_if
from gui.worker import PACED_STEPS_PER_S
from labtm.controller import Activity, Controller


def action(
    parent: QWidget, text: str, keys: str, tooltip: str, triggered: Callable[[], object]
) -> QAction:
    """An entry for a menu or toolbar. It first takes any number that is being typed."""
    made = QAction(text, parent)
    made.triggered.connect(finish_entry)
    describe(made, keys, tooltip)
    made.triggered.connect(lambda: triggered())
    return made


def describe(described: QAction, keys: str, tooltip: str) -> None:
    """The shortcut works in detached panels too."""
    described.setShortcut(QKeySequence(keys))
    described.setShortcutContext(Qt.ShortcutContext.ApplicationShortcut)
    described.setToolTip(f"{tooltip} ({keys})" if keys else tooltip)


class RunControls(QToolBar):
    """The toolbar whose buttons start, pause, stop and record a run."""

    def __init__(self, client: BenchClient) -> None:
        super().__init__("Run")
        self._client = client
        self.setObjectName("controls")
        self.setMovable(False)
        self.setIconSize(QSize(15, 15))
        self.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        send = partial(partial, client.submit)
        self._start = self._add(
            "Start", "F5", "Start a run, or continue a paused one.", send(Controller.start)
        )
        self._pause = self._add("Pause", "F6", "Pause after this step.", send(Controller.pause))
        self._step = self._add("Step", "F7", "Take one step.", send(Controller.single_step))
        self._stop = self._add(
            "Stop", "F8", "End the run and its recording, and block the laser.", self._end
        )
        for control in self.actions():
            control.setIcon(theme.icon(control.text().lower()))
        self.addSeparator()
        self._record = self._add(
            "Record", "Ctrl+R", "Begin or end a recording.", self._toggle_recording
        )
        self._record.setIcon(theme.icon("record", theme.RED))
        self._record.setCheckable(True)
        self._reset = self._add(
            "Reset estimate",
            "Ctrl+E",
            "Forget the estimated matrix, and learn it again.",
            send(Controller.reset_estimate),
        )
        self._full_speed = self._add(
            "Full speed",
            "Ctrl+F",
            f"Run the simulation as fast as possible, instead of at {PACED_STEPS_PER_S} steps per "
            "second.",
            self._set_speed,
        )
        self._full_speed.setCheckable(True)
        client.status_changed.connect(self._follow_status)
        self._follow_status()

    def add_panel_switches(self, switches: list[QAction]) -> None:
        """They stand before the rarer buttons, which a narrow window hides first."""
        self.insertSeparator(self._reset)
        self.insertActions(self._reset, switches)
        self.insertSeparator(self._reset)

    def _add(self, text: str, keys: str, tooltip: str, triggered: Callable[[], object]) -> QAction:
        made = action(self, text, keys, tooltip, triggered)
        self.addAction(made)
        return made

    def _follow_status(self) -> None:
        status, activity = self._client.status, self._client.status.activity
        recording = status.recording is not None
        enable(self._start, unless(status, activity.idle))
        enable(self._pause, unless(status, activity is Activity.RUNNING))
        enable(self._step, unless(status, activity.ready))
        enable(self._reset, unless(status, activity.ready), in_campaign(status))
        busy = (Activity.ALIGNING, Activity.CALIBRATING, Activity.MEASURING, Activity.RECOVERING)
        at_rest = activity is Activity.STOPPED and not (status.lit or recording)
        enable(
            self._stop,
            unless(status, activity in busy or activity.ready),
            "No run is under way, and the laser is blocked." * at_rest,
        )
        can_record = activity.ready or (recording and activity is Activity.FAULT)
        enable(self._record, unless(status, can_record))
        self._record.setChecked(recording)
        self._full_speed.setVisible(status.config.simulated)
        enable(
            self._full_speed,
            "Real devices always run at full speed." * (not status.config.simulated),
            "A campaign always runs at full speed." * status.in_campaign,
        )

    def _end(self) -> None:
        """It never asks, because it is the quickest way to block the laser."""
        self._client.worker.mailbox.cancelled.set()
        self._client.submit(Controller.stop)

    def _toggle_recording(self) -> None:
        self._follow_status()  # the button shows what is so, not what was asked for
        client = self._client
        if client.status.recording is None:
            RecordDialog(client, self).open()
        else:
            loss = client.work_under_way() * client.status.in_campaign
            ask_if(
                self, loss, "End the campaign", partial(client.submit, Controller.stop_recording)
            )

    def _set_speed(self) -> None:
        self._client.worker.full_speed = self._full_speed.isChecked()
