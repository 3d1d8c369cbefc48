"""The Help menu's windows: the manual, the keys and the mouse, and the version."""

import platform
import re
from collections.abc import Iterable
from html import escape
from pathlib import Path

from PyQt6.QtCore import Qt, QUrl, qVersion
from PyQt6.QtGui import QAction, QImage, QTextCursor, QTextDocument
from PyQt6.QtWidgets import QDialog, QTextBrowser, QWidget

from gui.widgets.parts import button, column, row
from labtm.version import VERSION

MANUAL = Path(__file__).resolve().parents[1] / "docs"

_FIGURES = {
    "η": (
        "The coupling efficiency: the power in the fibre divided by the power in the receiver's "
        "aperture."
    ),
    "delivered": (
        "The power in the fibre divided by the power launched. η alone can be raised by throwing "
        "light past the aperture."
    ),
    "true": "On a simulated bench, the η of the light that really arrived.",
    "gain": "The shaped beam's delivered or η minus the Gaussian's.",
    "outage": "A series of consecutive steps in which η is below the outage line.",
    "vacuum": "The Gaussian beam with the medium taken out, and SLM 2 flat.",
    "check frame": "A measurement of the vacuum Gaussian, taken every few steps to track drift.",
    "probe": "A known beam that is sent to measure the channel.",
    "step": "One probe, one update of the estimate, and one shaped beam, in a frozen medium.",
    "realization": "A series of steps through one sample of the medium, from an empty estimate.",
    "learning period": "A realization's first N steps (at most 36 with the predictive estimator) "
    "plus the latency. Statistics leave it out.",
    "riding probes": "Each probe is a small share of the shaped beam, so one frame is both scored "
    "and learned from.",
    "singular mode": "One of the beams that stay orthogonal through the medium. The square of its "
    "singular value is the share of its power that arrives.",
    "in doubt": "A check frame shows that the bench has changed since it was calibrated. "
    "Statistics leave such steps out.",
}
_MOUSE = {
    "Point at a picture": "Read its coordinates and its value.",
    "Wheel, drag": "Zoom a picture, and move about in it.",
    "Double click": "Reset a picture's zoom.",
    "Enter, Escape": "In a number box: take the entry, or discard it.",
}


class _Browser(QTextBrowser):
    """A text browser that shrinks pictures to its width, and follows links to headings."""

    def __init__(self) -> None:
        super().__init__()
        self.sourceChanged.connect(self._scroll_to_heading)

    def _scroll_to_heading(self, source: QUrl) -> None:
        """Qt gives Markdown's headings no anchors, so the heading is found by its words."""
        document = self.document()
        assert document is not None
        block, wanted = document.begin(), source.fragment()
        while wanted and block.isValid():
            anchor = re.sub(r"[^\w -]", "", block.text()).lower().replace(" ", "-")
            if block.blockFormat().headingLevel() and anchor == wanted:
                self.moveCursor(QTextCursor.MoveOperation.End)  # so that it ends up at the top
                self.setTextCursor(QTextCursor(block))
                return
            block = block.next()

    def loadResource(self, kind: int, name: QUrl) -> object:
        found = super().loadResource(kind, name)
        if kind == QTextDocument.ResourceType.ImageResource.value and found:
            image: QImage = QImage.fromData(found)
            room = self.width() - 60
            if image.width() > room:
                return image.scaledToWidth(room, Qt.TransformationMode.SmoothTransformation)
        return found


class HelpWindow(QDialog):
    """A page of text beside the main window, which goes on working."""

    def __init__(self, title: str, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.browser = _Browser()
        self.browser.setOpenExternalLinks(True)
        back = button("Back", "Return to the previous page.", self.browser.backward)
        back.hide()
        self.browser.backwardAvailable.connect(back.setVisible)
        close = button("Close", "Close the help.", self.reject)
        self.setLayout(column(self.browser, row(back, None, close)))
        self.resize(min(860, parent.width() - 40), min(700, parent.height() - 40))
        self.show()


def show_manual(parent: QWidget, page: str) -> None:
    """`page` is the name of a file in docs/."""
    browser = HelpWindow("Manual", parent).browser
    if (MANUAL / page).is_file():
        browser.setSource(QUrl.fromLocalFile(str(MANUAL / page)))
    else:
        browser.setText(
            f"This copy of labtm was installed without its manual. Read docs/{page} in the folder "
            "from which it was installed."
        )


def show_figures(parent: QWidget) -> None:
    HelpWindow("What the figures mean", parent).browser.setHtml(_table(_FIGURES.items()))


def show_keys(parent: QWidget, actions: Iterable[QAction]) -> None:
    keys = [(a.shortcut().toString(), a.text()) for a in actions if not a.shortcut().isEmpty()]
    HelpWindow("Mouse and keys", parent).browser.setHtml(_table([*_MOUSE.items(), *keys]))


def show_about(parent: QWidget) -> None:
    about = HelpWindow("About labtm", parent)
    about.browser.setHtml(
        f"<h2>labtm {VERSION}</h2><p>Estimates a changing channel's transmission matrix in real "
        f"time, and shapes a beam with it.</p><p>Python {platform.python_version()}, "
        f"Qt {qVersion()}, {platform.system()} {escape(platform.release())}</p>"
    )
    about.resize(480, 220)


def _table(rows: Iterable[tuple[str, str]]) -> str:
    cells = "".join(f"<tr><td><b>{escape(a)}</b></td><td>{escape(b)}</td></tr>" for a, b in rows)
    return f'<table cellpadding="4">{cells}</table>'
