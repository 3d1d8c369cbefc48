"""The pages as panels that can be tabbed, put side by side or detached."""

from collections.abc import Callable, Iterator
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

from PyQt6.QtCore import QSize, Qt, pyqtSignal
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QDockWidget, QScrollArea, QToolButton, QWidget

from gui import theme
from gui.client import BenchClient
from gui.pages.page import Page
from gui.views.next_step import needs_alignment
from gui.widgets.gallery import PictureGrid
from gui.widgets.parts import OneLine, column, holder, label, row
from gui.widgets.pieces import in_pieces
from labtm.analysis.knowable import is_real
from labtm.config import Config
from labtm.parts.media import known_medium


class PageSpec(NamedTuple):
    """The entry for one page: its module in `gui.pages`, its tab's title, and its caption.

    The module holds a class named like it: `sensor_view` holds `SensorViewPage`.
    `is_needed` says whether a bench with these settings has a use for it.
    """

    module: str
    title: str
    caption: str
    is_needed: Callable[[Config], bool] = lambda config: True


STAGES = {
    "Set up": (
        PageSpec(
            "devices",
            "Devices",
            "Set up the devices. Their settings can be changed only while disconnected.",
        ),
    ),
    "Align and calibrate": (
        PageSpec("sensor_view", "Sensor", "Find the beam on the whole sensor, with test patterns."),
        PageSpec(
            "alignment",
            "Alignment",
            "Overlay the Sagnac's two arms before calibrating.",
            needs_alignment,
        ),
        PageSpec("calibration", "Calibration", "Measure the bench, so that η can be trusted."),
    ),
    "Measure": (
        PageSpec("live", "Live", ""),
        PageSpec(
            "beams",
            "Beams",
            "On the fibre, 1 is the vacuum spot's peak. Dashed circles mark the aperture or the "
            "core.",
        ),
        PageSpec(
            "camera",
            "Camera",
            "The raw frame, with one picture for each polarizer. The mouse wheel zooms.",
        ),
        PageSpec(
            "panels",
            "SLMs",
            "The grey levels that are sent to the two SLMs. The mouse wheel zooms.",
        ),
        PageSpec(
            "estimate",
            "Estimate",
            "Each picture is a column of the matrix: the field expected from one mode.",
        ),
        PageSpec(
            "matrix",
            "Matrix",
            "Measure, check and save the whole matrix of a still medium.",
            lambda config: not known_medium(config).has_wind or is_real(config),
        ),
        PageSpec("campaign", "Campaign", "Compare cases over many realizations, unattended."),
    ),
    "Results": (
        PageSpec(
            "statistics",
            "Statistics",
            "These statistics cover the finished realizations of this run.",
        ),
        PageSpec(
            "recording", "Recordings", "Step through a recording, and export its figures or data."
        ),
        PageSpec(
            "study",
            "Study",
            "Simulate many realizations of a path. A study uses no devices.",
            lambda config: not is_real(config),
        ),
    ),
}
"""The pages, by the stage of the work to which they belong."""
TABS = tuple(spec for specs in STAGES.values() for spec in specs)
CONTROLS = PageSpec("controls", "Controls", "Not recording.")
MESSAGES = PageSpec("messages", "Messages", "Messages")

_PHASE = "Colour is phase and brightness is amplitude."
_INTENSITY = "Fields are shown by their intensity, relative to each picture's peak."


class _PageArea(QScrollArea):
    """A scroll area for a page, so that no page can make the window larger than the screen."""

    def __init__(self) -> None:
        super().__init__()
        self.setWidgetResizable(True)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)

    def sizeHint(self) -> QSize:
        page = self.widget()
        return page.sizeHint() if isinstance(page, Page) else QSize(4000, 3000)


class PageDock(QDockWidget):
    """The panel that holds one page under a line of explanation.

    It builds the page when that is first seen, so that the window opens quickly. `intensity` is
    the window's switch between the two ways to show a complex field.
    """

    brought_forward = pyqtSignal(arguments=())

    def __init__(
        self, spec: PageSpec, client: BenchClient, intensity: QAction, parent: QWidget
    ) -> None:
        super().__init__(spec.title, parent)
        self.spec, self._client, self._intensity = spec, client, intensity
        self.page: Page | None = None
        self._asked_for = False
        self._waiting_for_page: list[Callable[[Any], object]] = []
        self.setObjectName(spec.module)
        self._area = _PageArea()
        self._contents = column(self._area)
        self.setWidget(holder(self._contents))
        self._bar = self._title_bar()
        self._put(None)
        self.setTitleBarWidget(self._bar)
        client.bench_replaced.connect(self._start_afresh)
        client.status_changed.connect(self._write_caption)
        client.redraw.connect(self._write_caption)
        intensity.toggled.connect(self._show_intensity)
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
        self.brought_forward.emit()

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
        self._put(page)
        while self._waiting_for_page:
            self._waiting_for_page.pop()(page)

    def _put(self, page: Page | None) -> None:
        if (old := self._area.takeWidget()) is not None:
            old.setParent(self)  # Qt must go on owning it until it is deleted
            old.hide()
            old.deleteLater()
        self.page = page
        self._area.setWidget(page or _placeholder())
        self._area.updateGeometry()
        self._intensity_button.setVisible(page is not None and page.shows_fields)
        self._show_intensity()

    def _show_intensity(self) -> None:
        if self.page is not None and self.page.shows_fields:
            for pictures in self.page.findChildren(PictureGrid):
                pictures.show_intensity(self._intensity.isChecked())
        self._write_caption()

    def _write_caption(self) -> None:
        stale, text = "", self.spec.caption
        if (page := self.page) is not None:
            stale, text = page.staleness(), page.caption() or text
            if page.shows_fields:
                text = f"{_INTENSITY if self._intensity.isChecked() else _PHASE} {text}"
        if (stale or text).strip() != self.caption.text():
            self.caption.setText(stale or text)
            theme.set_tone(self.caption, "warning" if stale else "")

    def _start_afresh(self) -> None:
        """So that simulated light is never on show as real."""
        if self.page is not None and self.page.shows_light:
            self._asked_for = False
            self._put(None)
            self._come_into_view(not self.visibleRegion().isEmpty())

    def _dress(self, floating: bool) -> None:
        """Detached, it gets the desktop's own frame, and the caption moves inside."""
        self._detach.setVisible(not floating)
        if floating:
            self.setTitleBarWidget(None)
            self._contents.insertWidget(0, self._bar)
        else:
            self._contents.removeWidget(self._bar)
            self.setTitleBarWidget(self._bar)
        self._bar.show()

    def _title_bar(self) -> QWidget:
        self.caption = OneLine("caption")
        self._intensity_button, self._detach = QToolButton(), QToolButton()
        self._intensity_button.setDefaultAction(self._intensity)
        self._detach.setText("Detach")
        self._detach.setToolTip(
            "Open this page in a window of its own. You can also move it by dragging this bar."
        )
        self._detach.clicked.connect(lambda: self.setFloating(True))
        for quiet in (self._intensity_button, self._detach):
            quiet.setObjectName("quiet")
        layout = row(self.caption, self._intensity_button, self._detach)
        layout.setStretch(0, 1)
        layout.setContentsMargins(13, 3, 6, 0)
        bar = QWidget(self)
        bar.setLayout(layout)
        return bar


def _placeholder() -> QWidget:
    waiting = label("Loading…", "muted")
    waiting.setAlignment(Qt.AlignmentFlag.AlignCenter)
    return waiting
