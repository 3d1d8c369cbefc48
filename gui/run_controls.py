"""The toolbar that runs the bench."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtGui import QAction, QKeySequence
from PyQt6.QtWidgets import QToolBar, QWidget

from gui import theme
from gui.client import BenchClient
from gui.record_dialog import RecordDialog
from gui.widgets.parts import finish_entry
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
        self._start.setEnabled(activity.idle)
        self._pause.setEnabled(activity is Activity.RUNNING)
        self._step.setEnabled(activity.ready)
        self._reset.setEnabled(activity.ready)
        busy = (Activity.ALIGNING, Activity.CALIBRATING, Activity.MEASURING, Activity.RECOVERING)
        self._stop.setEnabled(
            activity in busy
            or (activity.ready and (activity is not Activity.STOPPED or status.lit or recording))
        )
        self._record.setEnabled(activity.ready or (recording and activity is Activity.FAULT))
        self._record.setChecked(recording)
        self._full_speed.setVisible(status.config.simulated)
        self._full_speed.setEnabled(status.config.simulated and not status.in_campaign)

    def _end(self) -> None:
        self._client.worker.mailbox.cancelled.set()
        self._client.submit(Controller.stop)

    def _toggle_recording(self) -> None:
        self._follow_status()  # the button shows what is so, not what was asked for
        if self._client.status.recording is None:
            RecordDialog(self._client, self).open()
        else:
            self._client.submit(Controller.stop_recording)

    def _set_speed(self) -> None:
        self._client.worker.full_speed = self._full_speed.isChecked()
