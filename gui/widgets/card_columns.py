"""Cards side by side, in as many columns as fit."""

from collections.abc import Sequence

from PyQt6.QtGui import QResizeEvent
from PyQt6.QtWidgets import QScrollArea, QSizePolicy, QWidget

from gui.widgets.parts import column, holder, row

_LEAST_WIDTH_PX = 350
_COLUMNS = 3


class CardColumns(QScrollArea):
    """A scrolling area that deals its cards into one, two or three columns of equal width."""

    def __init__(self, cards: Sequence[QWidget]) -> None:
        super().__init__()
        self._cards, self._count = cards, 0
        self._stacks = [column(None) for _ in range(_COLUMNS)]
        self._columns = [holder(stack) for stack in self._stacks]
        layout = row(*self._columns)
        for place, made in enumerate(self._columns):
            made.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
            layout.setStretch(place, 1)
        self.setWidgetResizable(True)
        self.setWidget(holder(layout))
        self._deal(_COLUMNS)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self._deal(min(max(self.width() // _LEAST_WIDTH_PX, 1), _COLUMNS))
        super().resizeEvent(event)

    def _deal(self, count: int) -> None:
        if count != self._count:
            self._count = count
            for place, card in enumerate(self._cards):
                for stack in self._stacks:
                    stack.removeWidget(card)
                stack = self._stacks[min(place, count - 1)]
                stack.insertWidget(stack.count() - 1, card)
            for place, made in enumerate(self._columns):
                made.setVisible(place < count)
