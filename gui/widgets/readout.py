"""A number to be read from across the room."""

import math

from PyQt6.QtCore import QRectF, QSize, Qt
from PyQt6.QtGui import QColor, QFontMetricsF, QPainter, QPaintEvent
from PyQt6.QtWidgets import QHBoxLayout, QSizePolicy, QWidget

from gui import theme


def number(value: float | None, pattern: str = "{:.2f}") -> str:
    """A dash stands for what is not known."""
    return pattern.format(value) if value is not None and math.isfinite(value) else "–"


def figure(value: float | None) -> str:
    """A figure of merit, with a third decimal if it is small."""
    return number(value, "{:.3f}" if value is not None and value < 0.0995 else "{:.2f}")


class Readout(QWidget):
    """A tile with a caption, a value and a line of detail. Its type scales with its size."""

    def __init__(self, caption: str, tooltip: str, colour: str = theme.TEXT) -> None:
        super().__init__()
        self.caption, self.value, self.detail = caption, "–", ""
        self.colour = colour
        self.setToolTip(tooltip)
        self.setAccessibleName(caption)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setMinimumSize(QSize(70, 54))

    def restyle(self, colour: str, caption: str | None = None) -> None:
        """Give the value another colour, and optionally another caption."""
        if (colour, caption or self.caption) != (self.colour, self.caption):
            self.colour, self.caption = colour, caption or self.caption
            self.setAccessibleName(self.caption)
            self.update()

    def display(self, value: str, detail: str = "") -> None:
        if (value, detail) != (self.value, self.detail):
            self.value, self.detail = value, detail
            self.setAccessibleDescription(f"{value} {detail}")
            self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter, width, height = QPainter(self), self.width(), self.height()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(theme.SURFACE))
        painter.drawRoundedRect(self.rect(), 8, 8)
        small = min(max(0.125 * height, 13 if height >= 70 else 11), 18)
        edge = 7 if height >= 70 else 3
        large = min(max(height - 2 * (small + edge) - 10, 0.3 * height), 0.29 * width)
        for text, pixels, colour, middle in (
            (self.caption, small + 1, theme.MUTED, edge + small * 0.65),
            (self.value, large, self.colour, height / 2 + (0 if self.detail else small / 2)),
            (self.detail, small, theme.MUTED, height - edge - small * 0.65),
        ):
            bold = pixels == large
            needed = QFontMetricsF(theme.font(pixels, bold)).horizontalAdvance(text)
            fitting = pixels if needed <= width - 16 else int(pixels * (width - 16) / needed)
            painter.setFont(theme.font(fitting, bold))
            painter.setPen(QColor(colour))
            line = QRectF(0, middle - pixels, width, 2 * pixels)
            painter.drawText(line, Qt.AlignmentFlag.AlignCenter, text)
        painter.end()


def row_of(*readouts: Readout) -> QHBoxLayout:
    row = QHBoxLayout()
    row.setSpacing(8)
    for readout in readouts:
        row.addWidget(readout, 1)
    return row
