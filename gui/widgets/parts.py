"""Small things that every page needs."""

from collections.abc import Callable, Mapping
from html import escape

from PyQt6.QtCore import QEvent, QObject, Qt
from PyQt6.QtGui import QMouseEvent, QPainter, QPaintEvent, QWheelEvent
from PyQt6.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QBoxLayout,
    QComboBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from gui import theme


def button(text: str, tooltip: str, action: Callable[[], object], tone: str = "") -> QPushButton:
    """A button that takes a double click for one click."""
    made = _SingleClickButton(text)
    made.setToolTip(tooltip)
    made.clicked.connect(lambda: action())
    theme.set_tone(made, tone)
    return made


def small_button(text: str, tooltip: str, action: Callable[[], object]) -> QPushButton:
    """A button with narrow margins, to stand beside a field."""
    made = button(text, tooltip, action)
    made.setStyleSheet("padding: 2px 8px")
    return made


def label(text: str = "", look: str = "", wrap: bool = False) -> QLabel:
    """Plain text, so that no file name or note is taken for markup. `look` is from theme.qss."""
    made = QLabel(text)
    made.setObjectName(look)
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setWordWrap(wrap)
    return made


def choice(name: str, tooltip: str, options: Mapping[str, object]) -> QComboBox:
    """A list of each option's text and its data."""
    made = QComboBox()
    made.setAccessibleName(name)
    made.setToolTip(tooltip)
    ignore_wheel(made)
    for text, data in options.items():
        made.addItem(text, data)
    return made


def row(*parts: QWidget | QLayout | None) -> QHBoxLayout:
    """None is a gap that takes the spare room."""
    made = QHBoxLayout()
    _fill(made, parts)
    return made


def column(*parts: QWidget | QLayout | None) -> QVBoxLayout:
    made = QVBoxLayout()
    _fill(made, parts)
    return made


def offer_choices(box: QComboBox, options: Mapping[str, object]) -> bool:
    """Give a `choice` these options, unless it has them already; say whether that changed it."""
    if [box.itemText(place) for place in range(box.count())] == list(options):
        return False
    box.clear()
    for text, value in options.items():
        box.addItem(text, value)
    return True


def card(title: str, *parts: QWidget | QLayout | None) -> QFrame:
    made = QFrame()
    made.setObjectName("card")
    made.setLayout(column(label(title, "heading"), *parts))
    return made


def holder(layout: QLayout) -> QWidget:
    made = QWidget()
    layout.setContentsMargins(0, 0, 0, 0)
    made.setLayout(layout)
    return made


def scrolling(layout: QLayout) -> QScrollArea:
    """On a small screen it scrolls, rather than making the window too large."""
    return scrolling_area(holder(layout))


def scrolling_area(widget: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setWidget(widget)
    return area


def lay_over(parent: QWidget, *children: QWidget) -> None:
    """Put widgets on top of another, outside its layout. The caller places them."""
    for child in children:
        QWidget.setParent(child, parent)


def finish_entry() -> None:
    """Take what is being typed. Toolbars, menus and shortcuts do not take the focus from a box."""
    if isinstance(typing := QApplication.focusWidget(), QAbstractSpinBox | QLineEdit):
        typing.clearFocus()


class OneLine(QLabel):
    """A label of one line that never widens the window. What does not fit is in the tooltip."""

    def __init__(self, look: str = "") -> None:
        super().__init__()
        self.setObjectName(look)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def setText(self, text: str | None) -> None:
        super().setText(" ".join((text or "").split()))
        self.setToolTip(text and f"<p>{escape(text)}</p>")

    def paintEvent(self, event: QPaintEvent | None) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        painter = QPainter(self)
        painter.drawText(self.rect(), Qt.AlignmentFlag.AlignVCenter, text)
        painter.end()


def ignore_wheel(widget: QWidget) -> None:
    """Scrolling past a control must not change an experiment."""
    widget.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    guard = _WheelGuard()
    QObject.setParent(guard, widget)
    QObject.installEventFilter(widget, guard)


class _SingleClickButton(QPushButton):
    """A button that ignores the second click of a double click."""

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        """Qt's own handler would press the button again."""


class _WheelGuard(QObject):
    """An event filter that keeps the mouse wheel from a control."""

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if isinstance(event, QWheelEvent):
            event.ignore()
            return True
        return False


def _fill(layout: QBoxLayout, parts: tuple[QWidget | QLayout | None, ...]) -> None:
    layout.setSpacing(6)
    for part in parts:
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part)
        else:
            layout.addWidget(part)
