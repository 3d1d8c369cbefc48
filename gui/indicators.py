"""What is in sight on every page: the bench's state, the calibration's age, the recording."""

from datetime import datetime, timedelta

from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QSizePolicy, QStatusBar, QToolBar

from gui import theme
from gui.client import BenchClient
from gui.events import Message, RunBegan
from gui.views.next_step import needs_calibration
from gui.widgets.parts import OneLine, holder, label, row
from gui.wording import in_window_words
from labtm.analysis.conditions import condition_phrases
from labtm.controller import Activity, BenchStatus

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
    """The badges that show the bench's state, and whether it is simulated.

    They have a bar of their own, so that on a narrow screen the buttons give way and these stay.
    """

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
        held_up = self._client.held_up if activity is Activity.RUNNING else ""
        self.state.setText(held_up or activity.value)
        theme.set_tone(self.state, "busy" if held_up else _TONES.get(activity, "busy"))
        self.kind.setText("SIMULATED" if simulated else "REAL DEVICES")
        self.kind.setToolTip(
            "No light is involved: a model answers in place of the devices. Recordings say so."
            if simulated
            else "The settings name real devices."
        )
        theme.set_tone(self.kind, "simulated" if simulated else "")


class Conditions(OneLine):
    """The line that states the experiment's conditions. No notice ever covers it."""

    def __init__(self, client: BenchClient) -> None:
        super().__init__("muted")
        self._client = client
        client.status_changed.connect(self._follow_status)
        self._follow_status()

    def _follow_status(self) -> None:
        status = self._client.status
        modes = status.in_force.get("estimator.modes")  # none while the loop has no devices
        self.setText(", ".join(condition_phrases(status.config, int(modes))) if modes else "")


class StatusLine(QStatusBar):
    """The bottom line: the step, the newest message, the recording, the laser, the calibration."""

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
        self._running = False
        self._fading, ageing = QTimer(self), QTimer(self)
        self._fading.timeout.connect(self.message.clear)
        ageing.timeout.connect(self._follow_status)
        ageing.start(20_000)
        client.status_changed.connect(self._follow_status)
        client.redraw.connect(self._show_progress)
        client.received.connect(self._receive)
        client.bench_replaced.connect(self.place.clear)
        self._follow_status()

    def _receive(self, event: object) -> None:
        if isinstance(event, RunBegan) and not event.recorded:
            self.message.clear()
        elif isinstance(event, Message) and not event.text.startswith("Compiling"):  # has a notice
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
        was_running, self._running = self._running, status.activity is Activity.RUNNING
        if self._running and not was_running and status.recording is None:
            self.message.clear()  # "Recorded 40 steps" would seem to be of this run
        self._show_recording(status)
        self._show_laser(status)
        self._show_calibration(status)

    def _show_recording(self, status: BenchStatus) -> None:
        if status.recording is None:
            self.recording.setText("Not recording")
        self.recording.setToolTip(str(status.recording or "Press Record to keep the steps."))
        theme.set_tone(self.recording, "recording" if status.recording else "plain")
        self._show_progress()

    def _show_laser(self, status: BenchStatus) -> None:
        if self._client.worker.shutter_error is not None:
            text, tone = "Laser may be on", "recording"
        elif status.devices and status.alone in (None, "shutter"):
            text, tone = ("Laser on", "") if status.lit else ("Laser blocked", "plain")
        else:
            text, tone = "", ""
        self.shutter.setText(text)
        self.shutter.setVisible(bool(text))
        theme.set_tone(self.shutter, tone)

    def _show_calibration(self, status: BenchStatus) -> None:
        if doubt := self._client.doubt:
            text = "Calibration in doubt" if status.calibrated else "Bench has changed"
            tone, remark = "bad", doubt
        elif status.calibrated is None and (named := status.config.calibration) is not None:
            text, tone = "Calibration not loaded", "plain"
            remark = f"{named.name} is loaded when you connect."
        elif status.calibrated is None:
            needed = needs_calibration(status.config)
            text, tone = "Not calibrated", "bad" if needed else "plain"
            remark = (
                "Without a calibration, the figures may look plausible and still be wrong."
                if needed
                else "An ideal simulated bench needs no calibration."
            )
        else:
            age = datetime.now(status.calibrated.tzinfo) - status.calibrated
            count = len(status.warned_steps) + len(status.calibration_warnings)
            warnings = f", {count} warning{'s' * (count > 1)}" * bool(count)
            text = f"Calibrated {age_in_words(age)}{warnings}"
            tone = "warning" if count or age > _STALE else "good"
            remark = f"Measured {status.calibrated.astimezone():%Y-%m-%d %H:%M}."
            if status.warned_steps:
                remark += f" These steps gave a warning: {', '.join(status.warned_steps)}."
        self.calibration.setText(text)
        self.calibration.setToolTip(
            in_window_words("\n".join([remark, *status.calibration_warnings]))
        )
        theme.set_tone(self.calibration, tone)
