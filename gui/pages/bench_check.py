"""The doctor behind a button: its findings, as they come."""

from contextlib import closing
from functools import partial

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtWidgets import QGridLayout, QWidget

from gui import theme
from gui.client import BenchClient
from gui.mailbox import Mailbox
from gui.views.forms import capitalized, device_title
from gui.widgets.parts import column, label, scrolling
from gui.wording import in_window_words
from labtm.config import Config
from labtm.controller import Activity, Problem
from labtm.devices.rig import Operator
from labtm.doctor.examination import examine
from labtm.doctor.findings import Finding, Severity

_VERDICTS = {
    Severity.FAILED: ("✗ failed", "bad"),
    Severity.WARNING: ("! warning", "warning"),
    Severity.OK: ("✓ ok", "good"),
    Severity.NOTE: ("note", "plain"),
}
_WAITING = (
    "“Check the bench” tests the installation, each device and the light, and says what to fix. "
    "It disconnects the bench first, and opens the shutter."
)


class BenchCheck(QWidget):
    """The section of the Devices page that runs the doctor. The gravest findings come first."""

    tone_changed = pyqtSignal(arguments=())

    def __init__(self, client: BenchClient) -> None:
        super().__init__()
        self._client = client
        self.findings: list[Finding] = []
        self.tone = "plain"
        self._checked: Config | None = None
        self.summary = label(_WAITING, "advice", wrap=True)
        self._grid = QGridLayout()
        self._grid.setHorizontalSpacing(14)
        self._grid.setColumnStretch(2, 1)
        layout = column(self.summary, scrolling(column(self._grid, None)))
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)
        client.received.connect(self._receive)
        client.status_changed.connect(self._follow_status)

    def start(self) -> None:
        self.findings, self._checked = [], None
        self._show_findings()
        self._say("Checking…", "busy")
        examination = partial(_post_findings, self._client.worker.mailbox)
        self._client.submit(
            lambda controller: controller.examine(examination),
            showing=Activity.CHECKING,
            then=self._conclude,
        )

    def _receive(self, event: object) -> None:
        if isinstance(event, Finding):
            self.findings.append(event)
            self._show_findings()

    def _follow_status(self) -> None:
        if self._checked not in (None, self._client.status.config):
            self._checked = None
            self._say("The settings have changed since this check. Check again.", "plain")

    def _conclude(self, problem: Problem | None) -> None:
        config = self._checked = self._client.status.config
        failed = [_topic(f) for f in self.findings if f.status == Severity.FAILED]
        warned = any(f.status == Severity.WARNING for f in self.findings)
        if problem is not None:
            self._say(f"{problem.cause} {problem.remedy}", "bad")
        elif failed:
            self._say(f"These checks failed: {', '.join(dict.fromkeys(failed))}.", "bad")
        else:
            bench = "simulated bench" if config.simulated else "bench"
            words = f"The {bench} can measure{', but read the warnings' * warned}. Press Connect."
            self._say(words, "warning" if warned else "good")

    def _say(self, text: str, tone: str) -> None:
        self.tone = tone
        self.summary.setText(text)
        theme.set_tone(self.summary, tone)
        self.tone_changed.emit()

    def _show_findings(self) -> None:
        while (item := self._grid.takeAt(0)) is not None:
            if (old := item.widget()) is not None:
                old.hide()
                old.deleteLater()
        gravest_first = sorted(self.findings, key=lambda f: list(_VERDICTS).index(f.status))
        for place, finding in enumerate(gravest_first):
            words, tone = _VERDICTS[finding.status]
            verdict = label(words)
            theme.set_tone(verdict, tone)
            text = label(in_window_words(f"{finding.message} {finding.remedy}".strip()), wrap=True)
            text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            for side, cell in enumerate((verdict, label(_topic(finding), "muted"), text)):
                cell.setAlignment(Qt.AlignmentFlag.AlignTop)
                self._grid.addWidget(cell, place, side)


def _topic(finding: Finding) -> str:
    return device_title(finding.topic) or capitalized(in_window_words(finding.topic))


def _post_findings(mailbox: Mailbox, config: Config, ask: Operator) -> None:
    """Runs on the bench's thread. Closing the window ends it, with the bench left safe."""
    with closing(examine(config, ask)) as findings:
        for finding in findings:
            mailbox.post(finding)
            if mailbox.closing.is_set():
                return
