"""The notice that the laser may still be on, which only its own button puts away."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog, QWidget

from gui import theme
from gui.widgets.parts import button, column, label, row
from labtm.controller import Problem


class ShutterAlarm(QDialog):
    """A dialog that has to be acknowledged when the shutter did not confirm that it closed."""

    def __init__(self, problem: Problem, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("The laser may still be on")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        heading = label("The laser may still be on", "state")
        theme.set_tone(heading, "bad")
        self.text = label(f"{problem.cause}\n\n{problem.remedy}", "advice", wrap=True)
        self.text.setIndent(10)
        acknowledge = button("I understand", "Close this notice.", self.accept)
        # A key that was meant for the window must not acknowledge it.
        acknowledge.setAutoDefault(False)
        acknowledge.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        layout = column(heading, self.text, row(None, acknowledge))
        layout.setSpacing(12)
        self.setLayout(layout)
        self.setMinimumWidth(520)
        self.setFocus()

    def reject(self) -> None:
        """Escape and the frame's close button do nothing."""
