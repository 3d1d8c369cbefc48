"""A read-out that is coloured by its verdict, with a plot of its last readings beside it."""

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PyQt6.QtWidgets import QFrame, QSizePolicy, QWidget

from calibration.results import Verdict
from gui import theme
from gui.views.alignment_trends import READINGS_KEPT, Trend
from gui.widgets.parts import row
from gui.widgets.readout import Readout, number

# The sign says what the colour does, for those who wear laser goggles or are colour-blind.
_LOOKS = {
    Verdict.PASSED: (" ✓", theme.GREEN),
    Verdict.WARNING: (" !", theme.YELLOW),
    Verdict.FAILED: (" ✗", theme.RED),
    None: ("", theme.MUTED),
}


def show_verdict(readout: Readout, caption: str, verdict: Verdict | None) -> None:
    """Colour a read-out, and put the verdict's sign after its caption."""
    sign, colour = _LOOKS[verdict]
    readout.restyle(colour, caption + sign)


class TrendReadout(QFrame):
    """A tile for one figure. `pattern` formats its value, and `aim` says what it should be."""

    def __init__(self, caption: str, tooltip: str, pattern: str, aim: str) -> None:
        super().__init__()
        self._caption, self._pattern, self._aim = caption, pattern, aim
        self.readout, self.plot = Readout(caption, tooltip), _TrendPlot()
        self.setObjectName("card")
        layout = row(self.readout, self.plot)
        layout.setContentsMargins(0, 0, 8, 0)
        layout.setSpacing(0)
        layout.setStretch(0, 3)
        layout.setStretch(1, 2)
        self.setLayout(layout)

    @property
    def value(self) -> str:
        return self.readout.value

    def display(self, trend: Trend, live: bool) -> None:
        """Figures that are no longer `live` are grey, since the table may have been touched."""
        verdict = trend.verdict if live else None
        show_verdict(self.readout, self._caption, verdict)
        newest = trend.values[-1] if trend.values else None
        self.readout.display(number(newest, self._pattern), self._aim)
        self.plot.display(trend, _LOOKS[verdict][1], trend.direction if live else "")


class _TrendPlot(QWidget):
    """A plot of the last readings, newest at the right, over a band of the values that pass."""

    def __init__(self) -> None:
        super().__init__()
        self.direction = ""
        self._trend: Trend | None = None
        self._colour = theme.MUTED
        self.setToolTip(f"The last {READINGS_KEPT} readings. Values in the green band pass.")
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

    def display(self, trend: Trend, colour: str, direction: str) -> None:
        self._trend, self._colour, self.direction = trend, colour, direction
        self.setAccessibleDescription(direction)
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        if (trend := self._trend) is None or np.isnan(values := np.array(trend.values)).all():
            return
        text_px = min(max(0.125 * self.height(), 13), 18)
        area = QRectF(2, 10, self.width() - 6, self.height() - text_px - 22)
        band = [edge if np.isfinite(edge) else trend.ideal for edge in trend.good]
        margin = (band[1] - band[0]) / 2
        shown = [*values, band[0] - margin, band[1] + margin * np.isfinite(trend.good[1])]
        low, high = np.nanmin(shown), np.nanmax(shown)
        bottom, top = np.interp(band, (low, high), (area.bottom(), area.top()))
        y = np.interp(values, (low, high), (area.bottom(), area.top()))
        x = np.linspace(area.left(), area.right(), READINGS_KEPT)[-len(values) :]
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        green = QColor(theme.GREEN)
        green.setAlpha(45)
        painter.fillRect(QRectF(area.left(), top, area.width(), bottom - top), green)
        painter.setPen(QPen(QColor(self._colour), 2, cap=Qt.PenCapStyle.RoundCap))
        for i in np.flatnonzero(np.isfinite(y[1:] + y[:-1])):
            painter.drawLine(QPointF(x[i], y[i]), QPointF(x[i + 1], y[i + 1]))
        painter.setFont(theme.font(text_px))
        painter.setPen(QColor(theme.MUTED if self.direction == "steady" else theme.TEXT))
        line = QRectF(0, self.height() - 7 - 1.65 * text_px, self.width(), 2 * text_px)
        painter.drawText(line, Qt.AlignmentFlag.AlignCenter, self.direction)
        painter.end()
