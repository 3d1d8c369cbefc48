"""What is in sight on every page: the bench's state, the calibration's age, the recording."""

from datetime import datetime, timedelta

from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QSizePolicy, QStatusBar, QToolBar

from gui import theme
from gui.client import BenchClient
from gui.events import Message
from gui.widgets.parts import OneLine, holder, label, row
from labtm.controller import Activity

_TONES = {
    Activity.RUNNING: "good",
    Activity.PAUSED: "warning",
    Activity.FAULT: "bad",
    Activity.STOPPED: "plain",
    Activity.DISCONNECTED: "plain",
}
_STALE = timedelta(days=1)
_MESSAGE_STAYS_MS = 60_000


def age_in_words(age: timedelta) -> str:
    minutes = int(age.total_seconds() // 60)
    if minutes < 1:
        return "just now"
    if minutes < 120:
        return f"{minutes} min ago"
    return f"{minutes // 60} h ago" if age.days < 2 else f"{age.days} days ago"


class Badges(QToolBar):
    """A bar of its own, so that on a narrow screen the buttons give way and these stay."""

    def __init__(self, client: BenchClient) -> None:
        super().__init__("State")
        self._client = client
        self.setObjectName("badges")
        self.setMovable(False)
        self.state, self.kind = label(look="state"), label(look="badge")
        both = holder(row(None, self.state, self.kind))
        both.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self.addWidget(both)
        client.status_changed.connect(self._follow_status)
        self._follow_status()

    def _follow_status(self) -> None:
        activity, simulated = self._client.status.activity, self._client.status.config.simulated
        self.state.setText(activity.value)
        theme.set_tone(self.state, _TONES.get(activity, "busy"))
        self.kind.setText("SIMULATED" if simulated else "REAL DEVICES")
        self.kind.setToolTip(
            "No light is involved: a model answers in place of the devices. Recordings say so."
            if simulated
            else "The settings name real devices."
        )
        theme.set_tone(self.kind, "simulated" if simulated else "")


class StatusLine(QStatusBar):
    def __init__(self, client: BenchClient) -> None:
        super().__init__()
        self._client = client
        self.place, self.message = label(look="muted"), OneLine()
        self.recording, self.shutter, self.calibration = (label(look="badge") for _ in range(3))
        self.setSizeGripEnabled(False)
        self.setContentsMargins(10, 1, 6, 1)
        self.addWidget(self.place)
        self.addWidget(self.message, 1)
        for badge in (self.recording, self.shutter, self.calibration):
            self.addPermanentWidget(badge)
        theme.set_tone(self.recording, "recording")
        self._fading, ageing = QTimer(self), QTimer(self)
        self._fading.timeout.connect(self.message.clear)
        ageing.timeout.connect(self._follow_status)
        ageing.start(20_000)
        client.status_changed.connect(self._follow_status)
        client.redraw.connect(self._show_progress)
        client.received.connect(self._receive)
        self._follow_status()

    def _receive(self, event: object) -> None:
        if isinstance(event, Message):
            self.message.setText(event.text)
            theme.set_tone(self.message, "warning" if event.warning else "")
            self._fading.start(_MESSAGE_STAYS_MS)

    def _show_progress(self) -> None:
        client = self._client
        if (point := client.history.newest) is not None:
            width = len(str(client.history.run.steps))
            step = str(point.index).rjust(width, "\N{FIGURE SPACE}")
            self.place.setText(f"Realization {point.realization}, step {step}  ")
        if client.status.recording is not None:
            self.recording.setText(f"● RECORDING  {client.pace.steps_recorded} steps")

    def _follow_status(self) -> None:
        status = self._client.status
        self.recording.setVisible(status.recording is not None)
        self.recording.setToolTip(str(status.recording))
        self._show_progress()
        self.shutter.setText("Laser on" if status.lit else "Laser blocked")
        self.shutter.setVisible(bool(status.devices))
        theme.set_tone(self.shutter, "" if status.lit else "plain")
        if status.calibrated is None:
            needed = not status.config.simulated or status.config.simulation.imperfect
            text, tone = "Not calibrated", "bad" if needed else "plain"
            remark = "η may be plausible and false." if needed else "An ideal bench needs none."
        else:
            age = datetime.now(status.calibrated.tzinfo) - status.calibrated
            text = f"Calibrated {age_in_words(age)}"
            tone = "warning" if status.warnings or age > _STALE else "good"
            remark = f"Measured {status.calibrated.astimezone():%Y-%m-%d %H:%M}."
        self.calibration.setText(text)
        self.calibration.setToolTip("\n".join([remark, *status.warnings]))
        theme.set_tone(self.calibration, tone)
