"""Planning, running, resuming and reading a study."""

import threading
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

from PyQt6.QtWidgets import QProgressBar

from gui import theme
from gui.client import BenchClient
from gui.events import FileOpened
from gui.pages.cases_form import realizations_box
from gui.pages.page import Page
from gui.pages.study_form import StudyForm
from gui.views.forms import capitalized
from gui.views.studies import SavedStudy, read_study, simulate
from gui.widgets.case_results import CaseResults, ReportWriter
from gui.widgets.enabling import enable
from gui.widgets.files import HDF5, ask_to_open
from gui.widgets.parts import OneLine, button, column, holder, label, row
from labtm.controller import BenchStatus, Problem
from labtm.controller.forecast import duration_in_words
from labtm.tasks.studying import StudyRequest


class _StudyProgress(NamedTuple):
    """The realizations that are done and planned, and when that was so."""

    done: int
    planned: int
    time_s: float


class StudyPage(Page):
    """The page for studies. It shows the `form`, or else one study. The bench goes on meanwhile."""

    shows_light = False

    def __init__(self, client: BenchClient) -> None:
        super().__init__(client)
        self.saved: SavedStudy | None = None
        self._stopped = threading.Event()
        self._timed_from: _StudyProgress | None = None
        self._reports = 0
        self.form = StudyForm(client, self._simulate, self._choose_file)
        self.summary, self.conditions = label(look="advice", wrap=True), OneLine("muted")
        self.bar = QProgressBar()
        self.bar.setFormat("%v of %m realizations")
        self.end = button("End the study", "Keep what is done. It can be resumed.", self._end)
        self.another = button("Plan another", "Go back to the form.", partial(self._show, None))
        self.resume = button("Resume", "Simulate what the file lacks.", self._resume, "primary")
        self.realizations = realizations_box()
        self.realizations.valueChanged.connect(self._offer_resuming)
        self.realizations.refused.connect(client.report)
        self.results, self.reports = CaseResults(), ReportWriter(client)
        self._resuming = holder(
            row(
                self.resume,
                label("up to"),
                self.realizations,
                label("realizations."),
                None,
                self.reports.look,
            )
        )
        heading = row(self.summary, self.end, self.reports.write, self.reports.show, self.another)
        heading.setStretch(0, 1)
        view = column(heading, self.bar, self._resuming, self.conditions, self.results, None)
        view.setStretchFactor(self.results, 1000)
        self._view = holder(view)
        self.fill(column(self.form, self._view))
        self._show(None)

    def show_status(self, status: BenchStatus) -> None:
        self.form.show_status(status)

    def show_file(self, path: Path) -> None:
        if (running := self.client.studying) is None:
            self.client.in_background(partial(read_study, path), self._show)
        elif running != path:
            self.client.report(
                Problem(f"{running.name} is being simulated.", "Wait for it, or end it first.")
            )

    def receive(self, event: object) -> None:
        if not isinstance(event, _StudyProgress) or self.client.studying is None:
            return
        self.bar.setRange(0, event.planned)
        self.bar.setValue(event.done)
        self._reports += 1
        if self._reports == 2:  # until then, the workers were starting
            self._timed_from = event
        words = f"Simulating {self.client.studying.name}."
        if (first := self._timed_from) and event.done > first.done:
            pace_s = (event.time_s - first.time_s) / (event.done - first.done)
            words += f" Time left: {duration_in_words(pace_s * (event.planned - event.done))}."
        if not self._stopped.is_set():
            self._say(words, "busy")

    def _choose_file(self) -> None:
        ask_to_open(self, "Open a study", HDF5, self.client.show_file.emit)

    def _resume(self) -> None:
        if (saved := self.saved) is not None and (count := self.realizations.entry()) is not None:
            more = {"run.realizations": int(count)} if count > saved.fewest_realizations else {}
            self._simulate(StudyRequest(None, more, {}, False), saved.path, resume=True)

    def _simulate(self, request: StudyRequest, path: Path, resume: bool = False) -> None:
        client, mailbox = self.client, self.client.worker.mailbox
        names = [path]

        def work() -> None:
            names[0] = simulate(
                request,
                path,
                resume,
                lambda done, planned: mailbox.publish(
                    _StudyProgress(done, planned, time.monotonic())
                ),
                lambda: self._stopped.is_set() or mailbox.closing.is_set(),
            )

        def ended() -> None:
            """Also after an error, the file says what there is."""
            client.studying = None
            if names[0].is_file():
                self.form.suggest_file()
                self._say("Reading the file…", "busy")
                client.in_background(
                    partial(read_study, names[0]), self._show, partial(self._show, None)
                )
            else:
                self._show(None)

        client.moved_on.emit()
        client.studying, self._timed_from, self._reports = path, None, 0
        self._stopped.clear()
        self._show(None)
        self.bar.setRange(0, 0)
        self._say("Preparing the study…", "busy")
        client.in_background(work, lambda _: None, ended)

    def _end(self) -> None:
        self._stopped.set()
        self._say("Ending the study…", "busy")

    def _show(self, saved: SavedStudy | None) -> None:
        """Show a file; or else the study that is under way, or the form."""
        self.saved, running = saved, self.client.studying is not None
        self.form.setVisible(not (saved or running))
        self._view.setVisible(bool(saved or running))
        self.end.setVisible(running)
        for of_file in (self.another, self._resuming, self.conditions, self.results):
            of_file.setVisible(saved is not None)
        self.reports.offer(saved.path if saved else None, saved.done if saved else 0)
        if saved is None:
            return
        self.client.recent.add("studies", saved.path)
        self.client.received.emit(FileOpened(saved.path))
        self.bar.setRange(0, saved.planned)
        self.bar.setValue(saved.done)
        self.conditions.setText(f"Simulated. {capitalized(saved.conditions)}. {saved.path}")
        self.results.display(saved.result)
        self.realizations.setMinimum(saved.fewest_realizations)
        self.realizations.setValue(saved.fewest_realizations)
        self._offer_resuming()
        if saved.done < saved.planned:
            self._say(f"{saved.path.name} is not complete. It can be resumed.", "warning")
        elif saved.result.warnings:
            self._say(f"{saved.path.name} is complete, but read its warnings.", "warning")
        else:
            self._say(f"{saved.path.name} is complete.", "good")

    def _offer_resuming(self) -> None:
        if (saved := self.saved) is not None:
            more = (
                saved.done < saved.planned or self.realizations.value() > saved.fewest_realizations
            )
            enable(self.resume, "It is complete. Give more realizations to extend it." * (not more))

    def _say(self, text: str, tone: str) -> None:
        self.summary.setText(text)
        theme.set_tone(self.summary, tone)
