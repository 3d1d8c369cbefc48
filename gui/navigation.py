"""The row that leads through the work: its stages, their pages, and the next step."""

from collections.abc import Mapping
from functools import partial

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtGui import QResizeEvent
from PyQt6.QtWidgets import QSizePolicy, QTabBar, QToolBar

from gui import theme
from gui.client import BenchClient
from gui.docks import STAGES, PageDock
from gui.events import FileOpened
from gui.views.next_step import WorkDone, next_step
from gui.widgets.parts import button, holder, row
from labtm.controller import Activity

_ROOM_FOR_WORDS_PX = 1180


class Navigation(QToolBar):
    """The tabs of the `stages`, those of the present stage's `pages`, and the `next` button.

    A page that the bench's parts do not need has a tab only once it has been asked for.
    """

    advised = pyqtSignal(str, arguments=["advice"])

    def __init__(self, client: BenchClient, docks: Mapping[str, PageDock]) -> None:
        super().__init__("Pages")
        self._client, self._docks = client, docks
        self._status, self._done = client.status, WorkDone()
        self._asked_for: set[str] = set()
        self._last_pages: dict[int, str] = {}
        self._listed: list[str] = []
        self.step = next_step(client.status, self._done, False)
        self.setObjectName("navigation")
        self.setMovable(False)
        if (margins := self.layout()) is not None:
            margins.setContentsMargins(6, 3, 6, 0)
        self.stages, self.pages = _tabs("stages"), _tabs("pages")
        self.stages.setUsesScrollButtons(False)
        for number, title in enumerate(STAGES, 1):
            self.stages.addTab(f"{number}  {title}")
        self.stages.currentChanged.connect(self._turn_to_stage)
        self.pages.currentChanged.connect(lambda place: docks[self._listed[place]].bring_forward())
        self.next = button("Next", "", self.take_next_step)
        self.next.setObjectName("next")
        layout = row(self.stages, self.pages, self.next)
        layout.setStretch(1, 1)
        everything = holder(layout)
        everything.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        everything.setMinimumWidth(1)  # or a narrow window would hide the whole row
        self.addWidget(everything)
        self._page = "live"
        for specs in STAGES.values():
            for spec in specs:
                docks[spec.module].brought_forward.connect(partial(self._show, spec.module))
        client.status_changed.connect(self._follow_status)
        client.received.connect(self._receive)

    def take_next_step(self) -> None:
        if self.step.page == "recording" and self._done.unseen is not None:
            self._client.show_file.emit(self._done.unseen)
        elif self.step.page:
            self._docks[self.step.page].bring_forward()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self._advise()

    def _pages_of(self, stage: int) -> list[str]:
        config, specs = self._client.status.config, list(STAGES.values())[stage]
        return [s.module for s in specs if s.is_needed(config) or s.module in self._asked_for]

    def _turn_to_stage(self, stage: int) -> None:
        """A stage opens where it was left, and at first at the next step if that lies in it."""
        pages = self._pages_of(stage)
        wanted = self._last_pages.get(stage), self.step.page, pages[0]
        self._docks[next(page for page in wanted if page in pages)].bring_forward()

    def _show(self, page: str) -> None:
        if not self._docks[page].spec.is_needed(self._client.status.config):
            self._asked_for.add(page)
        stage = next(n for n in range(len(STAGES)) if page in self._pages_of(n))
        self._page = self._last_pages[stage] = page
        for tabs in (self.stages, self.pages):
            tabs.blockSignals(True)
        if (pages := self._pages_of(stage)) != self._listed:
            self._listed = pages
            while self.pages.count():
                self.pages.removeTab(0)
            for spec in (self._docks[name].spec for name in pages):
                self.pages.setTabToolTip(self.pages.addTab(spec.title), spec.caption)
        self.stages.setCurrentIndex(stage)
        self.pages.setCurrentIndex(pages.index(page))
        for tabs in (self.stages, self.pages):
            tabs.blockSignals(False)
        self._advise()

    def _follow_status(self) -> None:
        before, status, done = self._status, self._client.status, self._done
        self._status = status
        if status.config.simulated != before.config.simulated:
            self._done = WorkDone()
        elif status.recording is None and before.recording is not None:
            has_steps = before.in_campaign or self._client.history.newest is not None
            done.unseen = before.recording if has_steps else None
            done.result_waits = before.in_campaign
        elif status.activity.ongoing and not before.activity.ongoing:
            done.unseen = None
        if status.config != before.config:
            self._show(self._page)
        self._advise()

    def _receive(self, event: object) -> None:
        if isinstance(event, FileOpened):
            self._done.unseen = None
        elif self._status.activity is Activity.ALIGNING and hasattr(event, "advice"):
            # Whichever monitor has the devices, its reading gives no advice once all is well.
            if hasattr(event, "centred"):
                self._done.beam_found = bool(event.centred)
            else:
                self._done.aligned = not event.advice
        else:
            return
        self._advise()

    def _advise(self) -> None:
        self._done.result_waits &= self._page != "campaign"
        self.step = step = next_step(self._client.status, self._done, bool(self._client.doubt))
        narrow = self.width() < _ROOM_FOR_WORDS_PX
        self.next.setText("Next ›" if narrow else f"Next: {step.title} ›")
        self.next.setToolTip(f"{step.advice} (Ctrl+N)")
        theme.set_tone(self.next, "" if step.page == self._page else "primary")
        self.advised.emit(step.advice)


def _tabs(name: str) -> QTabBar:
    tabs = QTabBar()
    tabs.setObjectName(name)
    tabs.setAccessibleName(name)
    tabs.setExpanding(False)
    tabs.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return tabs
