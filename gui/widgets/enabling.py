"""Enables and disables controls. A disabled one says why when it is pointed at or clicked."""

from functools import cache

from PyQt6.QtCore import QEvent, QObject
from PyQt6.QtGui import QAction, QCursor
from PyQt6.QtWidgets import QToolButton, QToolTip, QWidget

_REASON = "why disabled"
_QUESTIONS = QEvent.Type.ToolTip, QEvent.Type.MouseButtonPress


def enable(control: QWidget | QAction, *obstacles: str) -> None:
    """Enable a control unless there is an obstacle: a sentence that says why it cannot be used.

    Empty obstacles do not count, and the first of the others is the one that is shown.
    """
    reason = next(filter(None, obstacles), "")
    if isinstance(control, QAction):  # a menu shows only the entry's own tooltip
        usual = control.toolTip().removeprefix(f"{control.property(_REASON)}\n\n")
        control.setToolTip(f"{reason}\n\n{usual}".strip())
    control.setProperty(_REASON, reason)
    control.setEnabled(not reason)
    if isinstance(control, QAction):
        shown: list[QWidget] = [
            o for o in control.associatedObjects() if isinstance(o, QToolButton)
        ]
    else:
        shown = [control, *control.findChildren(QWidget)]
    for widget in shown:
        if why_disabled(widget):
            QObject.installEventFilter(widget, _explainer())
        else:
            QObject.removeEventFilter(widget, _explainer())


def why_disabled(control: QObject | None) -> str:
    """The obstacle of a control, or of the outermost thing that holds it and has one."""
    if control is None:
        return ""
    own = (control.defaultAction() if isinstance(control, QToolButton) else None) or control
    return why_disabled(control.parent()) or own.property(_REASON) or ""


class _Explainer(QObject):
    """An event filter that shows a disabled control's obstacle above its usual tooltip."""

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        asked = event is not None and event.type() in _QUESTIONS
        if asked and isinstance(watched, QWidget) and (reason := why_disabled(watched)):
            usual = watched.toolTip().removeprefix(reason).strip()
            QToolTip.showText(QCursor.pos(), f"{reason}\n\n{usual}".strip(), watched)
            return True
        return False


@cache
def _explainer() -> _Explainer:
    return _Explainer()
