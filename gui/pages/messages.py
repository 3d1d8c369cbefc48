"""What labtm has had to say, with the time."""

from datetime import datetime
from html import escape

from PyQt6.QtCore import QSize
from PyQt6.QtWidgets import QPlainTextEdit

from gui import theme
from gui.client import BenchClient
from gui.events import Instruction, Message
from gui.pages.page import Page
from gui.widgets.parts import column
from labtm.controller import Problem

_KEPT = 1000


class MessagesPage(Page):
    """The panel that lists the last messages, each with its time."""

    shows_light = False

    def __init__(self, client: BenchClient) -> None:
        super().__init__(client)
        self.log = QPlainTextEdit()
        self.log.setReadOnly(True)
        self.log.setMaximumBlockCount(_KEPT)
        self.log.setPlaceholderText("No messages.")
        self.fill(column(self.log))

    def sizeHint(self) -> QSize:
        return QSize(600, 100)

    def receive(self, event: object) -> None:
        match event:
            case Message(text, warning):
                self._add(text, theme.YELLOW if warning else theme.TEXT)
            case Problem(cause, remedy):
                self._add(f"{cause} {remedy}", theme.RED)
            case Instruction(text):
                self._add(text, theme.BLUE)

    def _add(self, text: str, colour: str) -> None:
        self.log.appendHtml(
            f'<span style="color:{theme.MUTED}">{datetime.now():%H:%M:%S}</span> '
            f'<span style="color:{colour}">{escape(text)}</span>'
        )
