"""Notices across the top of the window: faults, things to do by hand, and bad frames."""

from html import escape

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QResizeEvent
from PyQt6.QtWidgets import QFrame, QLabel, QPushButton, QSizePolicy, QToolBar

from gui import theme
from gui.client import BenchClient
from gui.events import Instruction
from gui.widgets.parts import button, column, holder, row
from labtm.controller import Activity, Controller, Problem

_WARNING_LINGERS_MS = 4000
_SIDES_PX = 48


class Notice(QFrame):
    """`cause` is empty while it has nothing to say."""

    def __init__(self, tone: str, *buttons: QPushButton) -> None:
        super().__init__()
        self.cause = self.remedy = ""
        self._buttons = buttons
        self.setObjectName("notice")
        theme.set_tone(self, tone)
        self._text = QLabel()
        self._text.setWordWrap(True)
        self._text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        layout = row(self._text, *buttons)
        layout.setStretch(0, 1)
        layout.setContentsMargins(16, 8, 10, 8)
        self.setLayout(layout)
        self.hide()

    def say(self, cause: str, remedy: str = "") -> None:
        self.cause, self.remedy = cause, remedy
        heading, *details = map(escape, cause.splitlines() or [""])
        lines = "".join(f"<br>{line}" for line in details)
        self._text.setText(f"<b>{heading}</b>{lines}{'<br>' if lines else ' '}{escape(remedy)}")
        self.setVisible(bool(cause))

    def height_at(self, width: int) -> int:
        hints = [made.sizeHint() for made in self._buttons]
        for_text = width - _SIDES_PX - sum(hint.width() + 6 for hint in hints)
        return max([self._text.heightForWidth(for_text), *(h.height() for h in hints)]) + 16


class Banner(QToolBar):
    """Takes room only while it has a notice. Nothing in it blocks the rest of the window."""

    def __init__(self, client: BenchClient) -> None:
        super().__init__("Notices")
        self._client = client
        self.setObjectName("banner")
        self.setMovable(False)
        self._reconnect = button(
            "Reconnect", "Open the devices anew, and go on.", self._connect, "primary"
        )
        self.fault = Notice("bad", self._reconnect)
        self.refusal = Notice("bad", button("Dismiss", "It stays in Messages.", self._dismiss))
        self.instruction = Notice(
            "busy",
            button("Done", "Go on.", lambda: self._answer(True), "primary"),
            button("Cancel", "Give up what needed it.", lambda: self._answer(False)),
        )
        self.warning = Notice("warning")
        self._notices = self.fault, self.refusal, self.instruction, self.warning
        layout = column(*self._notices)
        layout.setSpacing(1)
        self._stack = holder(layout)
        self._stack.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.addWidget(self._stack)
        self._lingering = QTimer(self)
        self._lingering.setSingleShot(True)
        self._lingering.timeout.connect(lambda: self._say(self.warning, ""))
        self._scene = client.scene
        client.received.connect(self._receive)
        client.status_changed.connect(self._follow_status)
        client.redraw.connect(self._show_frame_warnings)

    def fit(self) -> None:
        """A toolbar does not ask its widgets how high their wrapped text is."""
        self.setVisible(any(notice.cause for notice in self._notices))
        heights = [n.height_at(self._window_width()) + 1 for n in self._notices if n.cause]
        self._stack.setFixedHeight(sum(heights))

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self.fit()

    def _window_width(self) -> int:
        return (self.window() or self).width()

    def _say(self, notice: Notice, cause: str, remedy: str = "") -> None:
        if (cause, remedy) != (notice.cause, notice.remedy):
            notice.say(cause, remedy)
            self.fit()

    def _receive(self, event: object) -> None:
        match event:
            case Problem(cause, remedy):
                self._say(self.refusal, cause, remedy)
            case Instruction(text):
                self._say(self.instruction, text, "Then press Done.")

    def _follow_status(self) -> None:
        activity, fault = self._client.status.activity, self._client.status.fault
        self._reconnect.setEnabled(activity in (Activity.FAULT, Activity.DISCONNECTED))
        self._say(self.fault, *((fault.cause, fault.remedy) if fault else ("",)))
        if activity in (
            Activity.DISCONNECTED,
            Activity.CALIBRATING,
            Activity.ALIGNING,
            Activity.FAULT,
        ):
            self._say(self.warning, "")
        if activity is Activity.CLOSING:
            self._say(self.instruction, "")

    def _show_frame_warnings(self) -> None:
        if (scene := self._client.scene) is None or scene is self._scene:
            return
        self._scene = scene
        if not self._client.status.activity.ready:
            return
        if warnings := dict.fromkeys(w for r in scene.readings.values() for w in r.warnings):
            self._say(self.warning, " ".join(warnings))
            self._lingering.stop()
        elif self.warning.cause and not self._lingering.isActive():
            self._lingering.start(_WARNING_LINGERS_MS)

    def _connect(self) -> None:
        self._client.submit(Controller.connect)

    def _dismiss(self) -> None:
        self._say(self.refusal, "")

    def _answer(self, done: bool) -> None:
        self._say(self.instruction, "")
        self._client.worker.mailbox.answer(done)
