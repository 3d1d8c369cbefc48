"""The calibration, step by step: progress, then each step's picture, verdict and advice."""

from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QHeaderView, QLineEdit, QProgressBar, QTreeWidget, QTreeWidgetItem

from calibration.job import CalibrationJob
from calibration.procedure import STEPS
from calibration.results import CalibrationOutcome, StepResult, Verdict
from gui import theme
from gui.client import BenchClient
from gui.events import CalibrationEnded, CalibrationProgress
from gui.pages.page import Page
from gui.widgets.files import HDF5, ReportButton, ask_to_open
from gui.widgets.findings import Findings
from gui.widgets.parts import button, column, holder, label, row
from labtm.controller import Activity, BenchStatus
from labtm.files.names import dated_name

_VERDICTS = {
    Verdict.PASSED: ("✓ passed", theme.GREEN, "good"),
    Verdict.WARNING: ("! warning", theme.YELLOW, "warning"),
    Verdict.FAILED: ("✗ failed", theme.RED, "bad"),
}
_UNDER_WAY = "measuring…"


class CalibrationPage(Page):
    def __init__(self, client: BenchClient) -> None:
        super().__init__(client)
        self.results: dict[str, StepResult] = {}
        self._concluded = False
        self.steps = QTreeWidget()
        self._items = {step.name: QTreeWidgetItem(self.steps, [step.title]) for step in STEPS}
        self._set_up_list()
        self.file = QLineEdit(str(dated_name("calibration", ".h5")))
        self.file.setToolTip("A new file. The calibration is saved and used if no step fails.")
        self.start = button(
            "Calibrate", "End the run, and take the ticked steps.", self._start, "primary"
        )
        self.cancel = button(
            "Cancel", "Keep the calibration in use.", client.worker.mailbox.cancelled.set
        )
        self.load = button("Load…", "Use a calibration that was saved before.", self._load)
        self.report = ReportButton()
        self.progress = QProgressBar()
        self.progress.setFormat("%v of %m frames")
        self.summary = label("Tick the steps to take, then press Calibrate.", "advice", wrap=True)
        self.title, self.purpose = label(look="heading"), label(look="muted", wrap=True)
        self.finding, self.advice = label(wrap=True), label(wrap=True)
        self.pictures = Findings()

        buttons = row(self.start, self.cancel, self.load)
        left = holder(column(self.steps, row(label("Save as", "muted"), self.file), buttons))
        left.setFixedWidth(360)
        heading = row(self.summary, self.report)
        heading.setStretch(0, 1)
        detail = self.title, self.purpose, self.finding, self.advice
        right = column(heading, self.progress, *detail, self.pictures)
        right.setStretchFactor(self.pictures, 1)
        layout = row(left, right)
        layout.setSpacing(14)
        right.setSpacing(5)
        self.fill(layout)
        self.steps.setCurrentItem(self.steps.topLevelItem(0))

    def show_status(self, status: BenchStatus) -> None:
        for control in (self.start, self.load, self.file):
            control.setEnabled(status.activity.workable)
        calibrating = status.activity is Activity.CALIBRATING
        self.cancel.setEnabled(calibrating)
        self.progress.setVisible(calibrating)
        if not calibrating:
            for item in self._items.values():
                if item.text(1) == _UNDER_WAY:
                    item.setText(1, "")
                    self._say("The calibration was broken off.", "warning")

    def receive(self, event: object) -> None:
        match event:
            case CalibrationProgress(step, done, expected):
                self.progress.setRange(0, expected)
                self.progress.setValue(done)
                calibrating = self.client.status.activity is Activity.CALIBRATING
                if calibrating and not self._concluded and step not in self.results:
                    self._mark(step, _UNDER_WAY, theme.BLUE)
                    self._say(f"Measuring: {self._items[step].text(0)}", "busy")
            case StepResult():
                self.results[event.name] = event
                self._mark(event.name, *_VERDICTS[event.verdict][:2])
                self._select(event.name)
            case CalibrationEnded(outcome, report):
                self._conclude(outcome, report)

    def _set_up_list(self) -> None:
        self.steps.setColumnCount(2)
        self.steps.setHeaderHidden(True)
        self.steps.setRootIsDecorated(False)
        self.steps.setAccessibleName("Calibration steps")
        if (header := self.steps.header()) is not None:
            header.setStretchLastSection(False)
            header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
            header.resizeSection(1, 100)
        for step in STEPS:
            self._items[step.name].setCheckState(0, Qt.CheckState.Checked)
            self._items[step.name].setToolTip(0, f"{step.purpose} About {step.frames} frames.")
        self.steps.currentItemChanged.connect(self._show_step)

    def _start(self) -> None:
        ticked = [n for n, i in self._items.items() if i.checkState(0) == Qt.CheckState.Checked]
        if not ticked:
            self._say("Tick at least one step.", "warning")
            return
        self.results, self._concluded = {}, False
        for item in self._items.values():
            item.setText(1, "")
        self._show_step()
        self.report.offer(None)
        path = Path(self.file.text().strip()).expanduser().absolute()
        mailbox = self.client.worker.mailbox
        mailbox.cancelled.clear()
        job = CalibrationJob(
            ticked,
            path,
            lambda step, *frames: mailbox.publish(CalibrationProgress(step.name, *frames)),
            mailbox.post,
            lambda *end: mailbox.post(CalibrationEnded(*end)),
            lambda: mailbox.cancelled.is_set() or mailbox.closing.is_set(),
        )
        self.client.submit(lambda controller: controller.calibrate(job))

    def _load(self) -> None:
        ask_to_open(
            self,
            "Load a calibration",
            HDF5,
            lambda path: self.client.submit(lambda controller: controller.load_calibration(path)),
        )

    def _conclude(self, outcome: CalibrationOutcome, report: Path | None) -> None:
        self._concluded = True
        self.report.offer(report)
        for name, item in self._items.items():
            if name not in self.results:
                item.setText(1, "")
        if outcome.cancelled:
            self._say("Cancelled. Nothing was saved.", "warning")
        elif outcome.calibration is None:
            self._say("A step failed. Follow its advice, then calibrate again.", "bad")
        else:
            self.file.setText(str(dated_name("calibration", ".h5")))
            words = ["The calibration is saved and in use."]
            if (budget := outcome.budget) is not None:
                measured, ideal = budget.measured_eta, budget.ideal_eta
                words.append(f"Vacuum η is {measured:.2f}; an ideal bench has {ideal:.2f}.")
            doubted = [r.name for r in outcome.results if r.verdict == Verdict.WARNING]
            tone = "warning" if doubted or outcome.warnings else "good"
            self._say(" ".join([*words, *outcome.warnings]), tone)
            if doubted:
                self._select(doubted[0])

    def _select(self, name: str) -> None:
        if self.steps.currentItem() is self._items[name]:
            self._show_step()
        else:
            self.steps.setCurrentItem(self._items[name])

    def _show_step(self) -> None:
        step = STEPS[self.steps.currentIndex().row()]
        result = self.results.get(step.name)
        verdict, _, tone = _VERDICTS[result.verdict] if result else ("", "", "")
        self.title.setText(f"{step.title}  {verdict}")
        self.purpose.setText(step.purpose)
        self.finding.setText(result.figure.text if result else "")
        self.advice.setText(result.advice if result else "")
        self.advice.setVisible(bool(self.advice.text()))
        for coloured in (self.title, self.advice):
            theme.set_tone(coloured, tone)
        self.pictures.display(result.pictures if result else ())

    def _mark(self, name: str, text: str, colour: str) -> None:
        self._items[name].setText(1, text)
        self._items[name].setForeground(1, QColor(colour))

    def _say(self, text: str, tone: str) -> None:
        self.summary.setText(text)
        theme.set_tone(self.summary, tone)
