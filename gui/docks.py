"""The pages as panels that can be tabbed, put side by side or detached."""

from collections.abc import Callable, Iterator
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDockWidget, QToolButton, QWidget

from gui.client import BenchClient
from gui.pages.page import Page
from gui.widgets.parts import OneLine, label, row
from gui.widgets.pieces import in_pieces


class PageSpec(NamedTuple):
    """A page's module in `gui.pages`, its tab's title, and the line of explanation above it.

    The module holds a class named like it: `sensor_view` holds `SensorViewPage`.
    """

    module: str
    title: str
    caption: str


TABS = (
    PageSpec("live", "Live", "Colour is phase and brightness is amplitude."),
    PageSpec(
        "beams",
        "Beams",
        "Colour is phase and brightness is amplitude; intensity is over the vacuum spot's peak. "
        "Dashed: aperture or core.",
    ),
    PageSpec("camera", "Camera", "The raw mosaic, one polarizer a picture. The wheel zooms."),
    PageSpec("panels", "SLMs", "The grey frames that the panels are sent. The wheel zooms."),
    PageSpec(
        "estimate", "Estimate", "Each column is the field that one mode is expected to bring."
    ),
    PageSpec("statistics", "Statistics", "Over the realizations of this run."),
    PageSpec("alignment", "Alignment", "Overlay the Sagnac's two arms before calibrating."),
    PageSpec("calibration", "Calibration", "Measure the bench, so that η can be trusted."),
    PageSpec("devices", "Devices", "Disconnect to choose other devices."),
    PageSpec("recording", "Recordings", "Go through a recording, and export from it."),
)
CONTROLS = PageSpec("controls", "Controls", "Changes are recorded.")
MESSAGES = PageSpec("messages", "Messages", "Messages")


class PageDock(QDockWidget):
    """Builds its page when it is first seen, so that the window opens quickly."""

    def __init__(self, spec: PageSpec, client: BenchClient, parent: QWidget) -> None:
        super().__init__(spec.title, parent)
        self.spec, self._client = spec, client
        self.page: Page | None = None
        self._asked_for = False
        self._waiting_for_page: list[Callable[[Any], object]] = []
        self.setObjectName(spec.module)
        self._put(_placeholder())
        self._bar = self._title_bar()
        self.setTitleBarWidget(self._bar)
        client.bench_replaced.connect(self._start_afresh)
        self.topLevelChanged.connect(self._dress)
        self.visibilityChanged.connect(self._come_into_view)

    def build_now(self) -> None:
        self._asked_for = True
        for _ in self._build(self._import()):
            pass

    def when_built(self, use: Callable[[Any], object]) -> None:
        if self.page is None:
            self._waiting_for_page.append(use)
        else:
            use(self.page)

    def bring_forward(self) -> None:
        self.show()
        self.raise_()

    def _come_into_view(self, visible: bool) -> None:
        if visible and self.page is not None:
            self._client.redraw_soon()
        elif visible and not self._asked_for:
            self._asked_for = True
            self._client.in_background(self._import, lambda m: in_pieces(self._build(m), self))

    def _import(self) -> ModuleType:
        return import_module(f"gui.pages.{self.spec.module}")

    def _build(self, module: ModuleType) -> Iterator[None]:
        page = getattr(module, f"{self.spec.module.title().replace('_', '')}Page")(self._client)
        yield
        yield from page.finish()
        page.ensurePolished()
        yield
        self.page = page
        self._put(page)
        while self._waiting_for_page:
            self._waiting_for_page.pop()(page)

    def _put(self, widget: QWidget) -> None:
        if (old := self.widget()) is not None:
            old.deleteLater()
        self.setWidget(widget)

    def _start_afresh(self) -> None:
        """So that simulated light is never on show as real."""
        if self.page is not None and self.page.shows_light:
            self.page, self._asked_for = None, False
            self._put(_placeholder())
            self._come_into_view(not self.visibleRegion().isEmpty())

    def _dress(self, floating: bool) -> None:
        """Detached, it gets the desktop's own frame."""
        self.setTitleBarWidget(None if floating else self._bar)

    def _title_bar(self) -> QWidget:
        caption = OneLine("caption")
        caption.setText(self.spec.caption)
        detach = QToolButton()
        detach.setObjectName("quiet")
        detach.setText("Detach")
        detach.setToolTip("Give this panel a window of its own. Dragging this bar moves it.")
        detach.clicked.connect(lambda: self.setFloating(True))
        layout = row(caption, detach)
        layout.setStretch(0, 1)
        layout.setContentsMargins(13, 3, 6, 0)
        bar = QWidget(self)
        bar.setLayout(layout)
        return bar


def _placeholder() -> QWidget:
    waiting = label("Loading…", "muted")
    waiting.setAlignment(Qt.AlignmentFlag.AlignCenter)
    return waiting
