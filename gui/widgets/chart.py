"""A plot in the window's style, with its key above it, where it can hide no data."""

from collections.abc import Mapping
from html import escape
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QFontMetricsF, QResizeEvent
from PyQt6.QtWidgets import QLabel, QSizePolicy, QVBoxLayout, QWidget

from gui import theme
from labtm.analysis.knowable import TimeAxis
from labtm.arrays import Real

_LONGEST_PATH = 60
_NARROW_PX = 760


class _PathOrSegments(pg.PlotCurveItem):  # type: ignore[misc]
    """A curve that is drawn as one path, which looks best, or if long as quicker segments."""

    def setData(self, *values: Real, **style: Any) -> None:
        long = bool(values) and len(values[0]) > _LONGEST_PATH
        self.setSegmentedLineMode("on" if long else "off")
        super().setData(*values, **style)


class Chart(QWidget):
    """A plot with a key above it. `plot` is the pyqtgraph PlotItem."""

    def __init__(self, x_label: str, y_label: str, font_px: int = theme.FONT_PX) -> None:
        super().__init__()
        self._font_px, self._y_label = font_px, y_label
        self._time_axis: TimeAxis | None = None
        self.key = QLabel()
        self.key.setWordWrap(True)
        self.key.setIndent(font_px)
        self.key.setAlignment(Qt.AlignmentFlag.AlignHCenter)
        view = pg.PlotWidget(background=theme.BACKGROUND, enableMenu=False)
        view.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        view.setMinimumSize(200, 85)
        view.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.plot = view.getPlotItem()
        self.plot.hideButtons()
        self.plot.setMouseEnabled(False, False)
        self.plot.layout.setContentsMargins(6, 10, 20, 6)
        for side in ("left", "bottom"):
            axis = self.plot.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setPen(theme.FAINT)
            axis.setTextPen(theme.MUTED)
            axis.setStyle(
                tickFont=theme.font(font_px),
                tickLength=4,
                maxTickLevel=1,
                hideOverlappingLabels=False,
            )
            axis.label.setFont(theme.font(font_px))
        self.plot.getAxis("left").setWidth(4.8 * font_px)
        self.plot.getAxis("bottom").setHeight(3.1 * font_px)
        self.plot.setLabel("bottom", escape(x_label), color=theme.MUTED)
        self.set_y_label(y_label)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.key)
        layout.addWidget(view, 1)

    def set_time_axis(self, axis: TimeAxis) -> None:
        """Label x, whose values are always in milliseconds, in this axis's unit."""
        if axis != self._time_axis:
            self._time_axis = axis
            self.plot.getAxis("bottom").setScale(1 / axis.unit_ms)
            self.plot.setLabel("bottom", axis.label, color=theme.MUTED)

    def set_y_label(self, y_label: str) -> None:
        self.plot.setLabel("left", escape(y_label), color=theme.MUTED)
        self._y_label = y_label
        self._fit_text()

    def set_key(self, entries: Mapping[str, str]) -> None:
        """Each entry's text, which begins with its symbol, and its colour."""
        self.key.setText(
            " &nbsp; &nbsp; ".join(
                f'<span style="color:{colour}">{escape(text).replace(" ", "&nbsp;")}</span>'
                for text, colour in entries.items()
            )
        )

    def set_span(self, low: float, high: float) -> None:
        """The range of x. Setting it anew would redraw the axes, which is most of the cost."""
        if not np.allclose(self.plot.viewRange()[0], (low, high)):
            self.plot.setXRange(low, high, padding=0)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self._fit_text()

    def add_line(self, colour: Any, width: float = 3) -> Any:
        """An empty curve. It has gaps where its values are NaN."""
        drawn = pg.mkPen(colour, width=width * self.devicePixelRatioF())
        drawn.setCapStyle(Qt.PenCapStyle.RoundCap)
        drawn.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
        curve = _PathOrSegments(pen=drawn, antialias=True, connect="finite")
        self.plot.addItem(curve)
        return curve

    def add_rules(self, colour: str, style: Qt.PenStyle) -> Any:
        """An empty set of straight lines, for `set_rules`."""
        rules = pg.PlotCurveItem(pen=pg.mkPen(colour, style=style), connect="pairs")
        self.plot.addItem(rules, ignoreBounds=True)
        return rules

    def _fit_text(self) -> None:
        """In a small chart, the key and the y axis's label take smaller type."""
        key_px = self._font_px if self.width() > _NARROW_PX else min(self._font_px, 12)
        self.key.setFont(theme.font(key_px))
        needed = QFontMetricsF(theme.font(self._font_px)).horizontalAdvance(self._y_label)
        room = self.height() - 2 * key_px - 3.1 * self._font_px
        label_px = min(max(self._font_px * room // max(needed, 1), 9), self._font_px)
        axis = self.plot.getAxis("left")
        axis.label.setFont(theme.font(label_px))
        axis.resizeEvent()  # which centres the label


def set_rules(rules: Any, places: Real, top: float) -> None:
    """Upright lines from 0 to `top` at these values of x."""
    rules.setData(np.repeat(places, 2), np.tile([0.0, top], len(places)))
