"""The calibration, step by step: progress, then each step's picture, verdict and advice."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QHeaderView, QLineEdit, QProgressBar, QTreeWidget, QTreeWidgetItem

from calibration.job import CalibrationJob
from calibration.plan import CalibrationStep, bench_steps
from calibration.results import CalibrationOutcome, StepResult, Verdict
from calibration.stored import stored_outcome
from gui import theme
from gui.bench_files import bench_files
from gui.client import BenchClient
from gui.events import CalibrationEnded, CalibrationProgress
from gui.pages.page import Page
from gui.views.obstacles import unless_free
from gui.widgets.enabling import enable
from gui.widgets.files import ReportButton, new_hdf5_file, suggested_name
from gui.widgets.parts import button, column, holder, label, row
from gui.widgets.step_pictures import StepPictures
from gui.wording import in_window_words, withheld_words
from labtm.config import Config
from labtm.controller import Activity, BenchStatus, Controller, Problem
from labtm.errors import InputError
from labtm.files.names import CALIBRATION_FILE

_VERDICTS = {
    Verdict.PASSED: ("✓ passed", theme.GREEN, "good"),
    Verdict.WARNING: ("! warning", theme.YELLOW, "warning"),
    Verdict.FAILED: ("✗ failed", theme.RED, "bad"),
}
_UNDER_WAY = "measuring…"
_INVITATION = "Tick the steps to run, then press Calibrate."


@dataclass(frozen=True)
class _CalibrationInUse:
    """The bench's answer when the page asks for its calibration. `outcome` is None without one."""

    outcome: CalibrationOutcome | None


class CalibrationPage(Page):
    """The page that calibrates the bench, and shows the calibration in use step by step."""

    def __init__(self, client: BenchClient) -> None:
        super().__init__(client)
        self.results: dict[str, StepResult] = {}
        self._measuring = self._begun = self._concluded = False
        self._shown: datetime | None = None  # when the calibration on show was made
        self._said = _INVITATION, ""
        self.steps = QTreeWidget()
        self._listed: list[CalibrationStep] = []
        self._items: dict[str, QTreeWidgetItem] = {}
        self._set_up_list()
        self.file = QLineEdit(str(suggested_name(client.status.config, "calibration", ".h5")))
        self.file.setToolTip(
            "Name a new file. If no step fails, the calibration is saved there and put to use."
        )
        self.start = button(
            "Calibrate", "End the run, and measure the ticked steps.", self._start, "primary"
        )
        self.cancel = button(
            "Cancel",
            "Stop calibrating, and keep the previous calibration.",
            client.worker.mailbox.cancelled.set,
        )
        self.load = button("Load…", "Use a calibration that was saved before.", self._load)
        self.report = ReportButton()
        self.progress = QProgressBar()
        self.progress.setFormat("%v of %m frames")
        self.summary = label(_INVITATION, "advice", wrap=True)
        self.title, self.purpose = label(look="heading"), label(look="muted", wrap=True)
        self.finding, self.advice = label(wrap=True), label(wrap=True)
        self.pictures = StepPictures()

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
        self._list_steps(client.status.config)

    def show_status(self, status: BenchStatus) -> None:
        self._list_steps(status.config)
        for control in (self.start, self.load, self.file):
            enable(control, unless_free(status))
        enable(self.cancel, "No calibration is under way." * (not self._measuring))
        self._show_summary()
        self.progress.setVisible(self._measuring)
        if not self._measuring and status.devices and status.calibrated != self._shown:
            self._shown = status.calibrated
            self._fetch_calibration()

    def caption(self) -> str:
        config = self.client.status.config
        asks = "Measure the bench. You will be asked to take the medium out, and to put it back."
        return withheld_words(config) or asks * (not config.has_slm2)

    def receive(self, event: object) -> None:
        news = isinstance(event, CalibrationProgress | StepResult | CalibrationEnded)
        if news and self._measuring and not self._begun:  # a refusal leaves the old results
            self._begun = True
            self._clear()
        match event:
            case CalibrationProgress(step, done, expected):
                self.progress.setRange(0, expected)
                self.progress.setValue(done)
                if self._measuring and not self._concluded and step not in self.results:
                    self._mark(step, _UNDER_WAY, theme.BLUE)
                    self._say(f"Measuring: {self._items[step].text(0)}", "busy")
            case StepResult():
                self.results[event.name] = event
                self._mark(event.name, *_VERDICTS[event.verdict][:2])
                self._select(event.name)
            case CalibrationEnded(outcome, report):
                self._conclude(outcome, report)
            case _CalibrationInUse(outcome) if not self._measuring:
                self._show_stored(outcome)

    def _set_up_list(self) -> None:
        self.steps.setColumnCount(2)
        self.steps.setHeaderHidden(True)
        self.steps.setRootIsDecorated(False)
        self.steps.setAccessibleName("Calibration steps")
        if (header := self.steps.header()) is not None:
            header.setStretchLastSection(False)
            header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
            header.resizeSection(1, 100)
        self.steps.currentItemChanged.connect(self._show_step)

    def _list_steps(self, config: Config) -> None:
        """List the steps that the bench's parts need."""
        try:
            steps = bench_steps(config)
        except InputError:  # a part cannot be loaded, which connecting will report
            return
        if steps == self._listed:
            return
        self.steps.clear()
        self._listed, self._items, self._shown, self.results = steps, {}, None, {}
        for step in steps:
            item = self._items[step.name] = QTreeWidgetItem(self.steps, [step.title])
            item.setCheckState(0, Qt.CheckState.Checked)
            item.setToolTip(0, f"{step.purpose} About {step.frames} frames.")
        self.steps.setCurrentItem(self.steps.topLevelItem(0))

    def _start(self) -> None:
        ticked = [n for n, i in self._items.items() if i.checkState(0) == Qt.CheckState.Checked]
        if not ticked:
            self._say("Tick at least one step.", "warning")
            return
        try:
            path = new_hdf5_file(self.file.text(), CALIBRATION_FILE, "calibration")
        except InputError as error:
            self._say(str(error), "bad")
            return
        self.file.setText(str(path))
        self._say("Beginning the calibration…", "busy")
        self.progress.reset()
        self._measuring, self._begun, self._concluded = True, False, False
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
        self.client.submit(partial(_calibrate, job), showing=Activity.CALIBRATING, then=self._end)

    def _end(self, problem: Problem | None) -> None:
        self._measuring = False
        for item in self._items.values():
            if item.text(1) == _UNDER_WAY:
                item.setText(1, "")
        if problem is not None:
            opening = "The calibration was interrupted. " * self._begun
            self._say(f"{opening}{problem.cause} {problem.remedy}", "bad")
        elif not self._concluded:
            self._say("The calibration did not begin, because the bench was not ready.", "bad")
        self.show_status(self.client.status)

    def _load(self) -> None:
        # It may be the one that was in use, with a failed attempt on show.
        bench_files(self.client).choose_calibration(self, self._fetch_calibration)

    def _fetch_calibration(self) -> None:
        def fetch(controller: Controller) -> _CalibrationInUse:
            calibration = controller.bench.calibration
            return _CalibrationInUse(stored_outcome(calibration) if calibration else None)

        self.client.worker.submit(fetch)  # not the operator's doing, so any refusal stays

    def _show_stored(self, outcome: CalibrationOutcome | None) -> None:
        self._clear()
        if outcome is None or outcome.calibration is None:
            self._say(_INVITATION, "")
            return
        for result in (result for result in outcome.results if result.name in self._items):
            self.results[result.name] = result
            self._mark(result.name, *_VERDICTS[result.verdict][:2])
        self._show_step()
        made = f"{outcome.calibration.created.astimezone():%Y-%m-%d %H:%M}"
        self._sum_up(f"The calibration of {made} is in use.", outcome)

    def _clear(self) -> None:
        self.results = {}
        for item in self._items.values():
            item.setText(1, "")
        self._show_step()
        self.report.offer(None)

    def _conclude(self, outcome: CalibrationOutcome, report: Path | None) -> None:
        self._concluded = True
        self.report.offer(report)
        if report is not None:  # also that of a failed attempt is kept, so the name is taken
            name = suggested_name(self.client.status.config, "calibration", ".h5", report.parent)
            self.file.setText(str(name))
        if outcome.cancelled:
            self._say("Cancelled. Nothing was saved.", "warning")
        elif outcome.calibration is None:
            self._say("A step failed. Follow its advice, then calibrate again.", "bad")
        else:
            self._shown = outcome.calibration.created
            self._sum_up("The calibration is saved and in use.", outcome)

    def _sum_up(self, opening: str, outcome: CalibrationOutcome) -> None:
        words = [opening]
        if (budget := outcome.budget) is not None:
            measured, ideal = budget.measured_eta, budget.ideal_eta
            words.append(f"Vacuum η is {measured:.2f}; an ideal bench has {ideal:.2f}.")
        if outcome.calibration is not None and (error := outcome.calibration.uncertainty):
            words.append(f"The systematic error of η is ±{error.eta:.3f}.")
        doubted = [name for name, r in self.results.items() if r.verdict == Verdict.WARNING]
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
        if (place := self.steps.currentIndex().row()) < 0:
            return
        step = self._listed[place]
        result = self.results.get(step.name)
        verdict, _, tone = _VERDICTS[result.verdict] if result else ("", "", "")
        self.title.setText(f"{step.title}  {verdict}")
        self.purpose.setText(step.purpose)
        self.finding.setText(result.figure.text if result else "")
        self.advice.setText(in_window_words(result.advice) if result else "")
        self.advice.setVisible(bool(self.advice.text()))
        for coloured in (self.title, self.advice):
            theme.set_tone(coloured, tone)
        self.pictures.display(result.pictures if result else ())

    def _mark(self, name: str, text: str, colour: str) -> None:
        self._items[name].setText(1, text)
        self._items[name].setForeground(1, QColor(colour))

    def _say(self, text: str, tone: str) -> None:
        self._said = in_window_words(text), tone
        self._show_summary()

    def _show_summary(self) -> None:
        text, tone = self._said
        if tone == "good" and self.client.doubt:
            text, tone = f"{text} The bench has changed since.", "bad"
        self.summary.setText(text)
        theme.set_tone(self.summary, tone)


def _calibrate(job: CalibrationJob, controller: Controller) -> None:
    """Connect if need be. If the old calibration no longer fits, that has to wait for the new."""
    if not controller.status().connected:
        controller.stop()
        with suppress(InputError):
            controller.connect()
    controller.calibrate(job)
    if controller.config.calibration == job.path:
        controller.connect()
