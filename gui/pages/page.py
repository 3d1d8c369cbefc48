"""What all pages share."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtGui import QResizeEvent, QShowEvent
from PyQt6.QtWidgets import QLayout, QWidget

from gui.client import BenchClient
from gui.views.obstacles import has_too_few_steps, refuse_too_few_steps
from gui.widgets.editors import Editor
from gui.widgets.parts import label, lay_over
from gui.widgets.questions import ask_if
from labtm.config import with_settings
from labtm.config.loading import plain_settings
from labtm.controller import Activity, BenchStatus, Controller, Problem

_Editor = TypeVar("_Editor", bound=Editor)
_BEAR_ON_LEARNING = {"run.steps", "run.probing", "estimator.modes", "estimator.kind"}
_SPLITS_A_CAMPAIGN = (
    "A campaign is under way. Its report would keep the steps before and after this change apart."
)


class Page(QWidget):
    """The base of every page. A page that nobody can see is not redrawn, and so costs nothing."""

    shows_light = True
    """Whether it shows what the connected bench has measured."""
    shows_fields = False
    """Whether it has pictures of complex fields, which can be shown as intensities."""

    def __init__(self, client: BenchClient) -> None:
        super().__init__()
        self.client = client
        self._editors: list[Editor] = []
        self._displayed: dict[str, tuple[Any, float | None]] = {}
        client.status_changed.connect(self._follow_status)
        client.redraw.connect(self._redraw_if_seen)
        client.received.connect(self._receive)

    def finish(self) -> Iterator[None]:
        """The rest of a large page's construction, which yields between its pieces."""
        return iter(())

    def redraw(self) -> None:
        """Show the client's scene and history."""

    def show_status(self, status: BenchStatus) -> None:
        """Enable and disable the controls."""

    def receive(self, event: object) -> None:
        """Take one of the client's other events."""

    def staleness(self) -> str:
        """A sentence that says that what is on show is old, and why; empty while it is live."""
        return ""

    def caption(self) -> str:
        """A line to stand above the page in place of the usual one; empty for the usual one."""
        return ""

    def bound(self, editor: _Editor) -> _Editor:
        """Have an editor show the bench's setting, and change it."""
        self._editors.append(editor)
        editor.edited.connect(self.change)
        editor.refused.connect(self.client.report)
        return editor

    def change(self, settings: Mapping[str, Any]) -> None:
        def change(controller: Controller) -> None:
            config = controller.config
            if settings.keys() & _BEAR_ON_LEARNING and not has_too_few_steps(config):
                refuse_too_few_steps(with_settings(config, settings))
            controller.change(settings)

        loss = _SPLITS_A_CAMPAIGN * self.client.status.in_campaign
        if question := ask_if(self, loss, "Change it", lambda: self.client.submit(change)):
            question.rejected.connect(self._show_settings_again)

    def fill(self, layout: QLayout) -> None:
        layout.setContentsMargins(10, 4, 10, 6)
        self.setLayout(layout)

    def sizeHint(self) -> QSize:
        """All the room that the side panels leave."""
        return QSize(4000, 3000)

    def heightForWidth(self, width: int) -> int:
        """The least height that will do. The layout's own answer would make the page scroll."""
        layout = self.layout()
        return -1 if layout is None else layout.minimumHeightForWidth(width)

    def showEvent(self, event: QShowEvent | None) -> None:
        self._follow_status()
        self.client.redraw_soon()

    def _redraw_if_seen(self) -> None:
        # Qt does not hide a panel behind another's tab, but moves it out of sight.
        if not self.visibleRegion().isEmpty():
            self.redraw()

    def _receive(self, event: object) -> None:
        if isinstance(event, Problem):
            self._show_settings_again()
        self.receive(event)

    def _show_settings_again(self) -> None:
        """An editor may hold a value that was refused."""
        self._displayed = {}
        self._follow_status()

    def _follow_status(self) -> None:
        status = self.client.status
        values = plain_settings(status.config) if self._editors else {}
        for editor in self._editors:
            shown = values[editor.key], status.in_force.get(editor.key)
            if shown != self._displayed.get(editor.key):  # or it would undo what is being typed
                self._displayed[editor.key] = shown
                editor.display(*shown)
        self.show_status(status)


class ScenePage(Page):
    """A page that shows the loop's newest step, and says so when that is not the present.

    While the loop does not have the devices, a veil lies over the page.
    """

    def __init__(self, client: BenchClient) -> None:
        super().__init__(client)
        self.veil = label(look="veil", wrap=True)
        lay_over(self, self.veil)
        self.veil.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.veil.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.veil.hide()

    def staleness(self) -> str:
        client, activity = self.client, self.client.status.activity
        if client.scene is None or (activity is Activity.RUNNING and not client.held_up):
            return ""
        state = client.held_up or activity.value
        return f"Not live ({state.lower()}). This was measured at {client.scene.taken:%H:%M:%S}."

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self.veil.setGeometry(self.rect())

    def _follow_status(self) -> None:
        super()._follow_status()
        self.veil.setText("" if self.client.status.activity.ready else self.staleness())
        self.veil.setVisible(bool(self.veil.text()))
        self.veil.raise_()
