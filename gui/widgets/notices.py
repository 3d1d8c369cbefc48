"""A strip of fixed height for notices, so that none of them ever moves what is below it."""

from collections.abc import Sequence
from html import escape

from PyQt6.QtCore import QEvent, QPoint, Qt, pyqtSignal
from PyQt6.QtWidgets import QFrame, QLabel, QPushButton, QSizePolicy, QToolBar, QWidget

from gui import theme
from gui.widgets.parts import OneLine, button, holder, lay_over, row, scrolling_area

_LINES = 2
_PADDING_PX, _SIDE_PX, _SPACING_PX = 4, 14, 6


class Notice(QFrame):
    """One coloured message with its buttons. `cause` is empty while it has nothing to say."""

    changed = pyqtSignal(arguments=())

    def __init__(self, tone: str, *buttons: QPushButton) -> None:
        super().__init__()
        self.cause = self.remedy = ""
        self._buttons = buttons
        self.setObjectName("notice")
        theme.set_tone(self, tone)
        self.text = QLabel(self)
        self.text.setWordWrap(True)
        self.text.setTextFormat(Qt.TextFormat.RichText)
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        lay_over(self, *buttons)

    def say(self, cause: str, remedy: str = "") -> None:
        if (cause, remedy) == (self.cause, self.remedy):
            return
        self.cause, self.remedy = cause, remedy
        self.changed.emit()

    def clear(self) -> None:
        self.say("")

    def lay_out(self, width: int, kept_free: int, least_height: int, folded: bool) -> int:
        """Place text and buttons, with room kept free on the right. Returns the height needed.

        Folded, the text runs on without line breaks, and ends after the last whole line that fits.
        """
        self.ensurePolished()
        heading, *details = map(escape, self.cause.splitlines() or [""])
        between = "<br>" if details and not folded else " "
        self.text.setText(between.join([f"<b>{heading}</b>", *details, escape(self.remedy)]))
        right = width - kept_free - _SPACING_PX
        for made in reversed(self._buttons):
            made.adjustSize()
            made.move(right - made.width(), (least_height - made.height()) // 2)
            right -= made.width() + _SPACING_PX
        room = max(1, right - _SIDE_PX)
        height = max(least_height, self.text.heightForWidth(room) + 2 * _PADDING_PX)
        shown = least_height if folded else height
        alignment = Qt.AlignmentFlag.AlignTop if shown < height else Qt.AlignmentFlag.AlignVCenter
        self.text.setAlignment(alignment)
        self.text.setGeometry(_SIDE_PX, _PADDING_PX, room, shown - 2 * _PADDING_PX)
        return height


class NoticeStrip(QToolBar):
    """A strip that shows two lines of the most urgent notice, or else its `quiet` text.

    If there is more to read, a button unfolds all notices over the pages below.
    """

    def __init__(self, window: QWidget) -> None:
        super().__init__("Notices", window)
        self._notices: Sequence[Notice] = ()
        self._unfolded = False
        self._stack = QWidget()
        self._overlay = scrolling_area(self._stack)
        self._overlay.setWidgetResizable(False)
        self._overlay.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        lay_over(window, self._overlay)
        self._overlay.hide()
        self.more = button("More", "Show all notices in full, or fold them up again.", self._toggle)
        lay_over(self._stack, self.more)
        self.quiet = OneLine("muted")
        line = holder(row(self.quiet))
        line.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self.addWidget(line)
        self.setObjectName("banner")
        self.setMovable(False)
        self.setFixedHeight(_LINES * self.fontMetrics().lineSpacing() + 2 * _PADDING_PX + 2)

    def rank(self, *notices: Notice) -> None:
        """Take these notices, the most urgent first."""
        for notice in notices:
            if notice not in self._notices:
                lay_over(self._stack, notice)
                notice.changed.connect(self._arrange)
        self._notices = notices
        self._arrange()

    def event(self, event: QEvent | None) -> bool:
        moved = event is not None and event.type() in (QEvent.Type.Move, QEvent.Type.Resize)
        if moved and self.__dict__.get("_notices"):  # the base class's __init__ sends events too
            self._arrange()
        return super().event(event)

    def _toggle(self) -> None:
        self._unfolded = not self._unfolded
        self._arrange()

    def _arrange(self) -> None:
        said = [notice for notice in self._notices if notice.cause]
        width, height = self.width(), self.height()
        has_more = len(said) > 1 or any(n.lay_out(width, 0, height, True) > height for n in said)
        self._unfolded &= has_more
        self._place_more_button(has_more, len(said) - 1)
        shown, bottom = said if self._unfolded else said[:1], 0
        for notice in self._notices:
            notice.setVisible(notice in shown)
        for notice in shown:
            needed = notice.lay_out(
                width, (width - self.more.x()) * has_more, height, not self._unfolded
            )
            notice.setGeometry(0, bottom, width, needed if self._unfolded else height)
            bottom += notice.height() + self._unfolded
        window = self.window() or self
        top = self.mapTo(window, QPoint()).y()
        self._stack.resize(width, bottom)
        self._overlay.setGeometry(0, top, width, min(bottom, window.height() - top))
        self._overlay.setVisible(bool(shown))
        self._overlay.raise_()
        self.more.raise_()

    def _place_more_button(self, needed: bool, others: int) -> None:
        words = f"{others} more" if others > 0 else "More"
        self.more.setText("Fold" if self._unfolded else words)
        width, height = self.fontMetrics().horizontalAdvance("9 more") + 30, self.height() - 12
        self.more.setGeometry(self.width() - width - _SIDE_PX, 6, width, height)
        self.more.setVisible(needed)
