"""Asks before something is lost, without holding up the window."""

from collections.abc import Callable, Mapping

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog, QWidget

from gui.widgets.parts import button, column, label, row


class Question(QDialog):
    """A question with a button for each of the `answers`, which it shows at once.

    Enter, Escape and Cancel all change nothing, so a key that was meant for the window is harmless.
    """

    def __init__(
        self, parent: QWidget, question: str, text: str, answers: Mapping[str, Callable[[], object]]
    ) -> None:
        super().__init__(parent.window())  # a page may be disabled while the question is open
        self.setWindowTitle(question)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.text = label(text, wrap=True)
        cancel = button("Cancel", "Leave everything as it is.", self.reject)
        buttons = row(None, cancel)
        for words, action in answers.items():
            buttons.addWidget(made := button(words, f"{words}.", self.accept))
            made.clicked.connect(lambda _, action=action: action())
        layout = column(label(question, "heading"), self.text, buttons)
        layout.setSpacing(12)
        self.setLayout(layout)
        self.setMinimumWidth(480)
        cancel.setDefault(True)
        cancel.setFocus()
        self.open()


def ask_if(parent: QWidget, loss: str, deed: str, action: Callable[[], object]) -> Question | None:
    """Do a `deed`, such as "Disconnect". If it has a `loss`, say that and ask first."""
    if loss:
        return Question(parent, f"{deed}?", loss, {deed: action})
    action()
    return None
