"""Builds widgets piece by piece. A whole page at once would hold up the window for 0.1 s."""

from collections.abc import Iterator

from PyQt6.QtCore import QObject, QTimer


def in_pieces(work: Iterator[None], owner: QObject) -> None:
    """Run a generator, with a turn of the event loop at each yield. It ends with its owner."""
    timer = QTimer(owner)

    def go_on() -> None:
        if next(work, timer) is timer:
            timer.stop()
            timer.deleteLater()

    timer.timeout.connect(go_on)
    timer.start(3)
