"""The parts of a grid of pictures: one picture with its title, the legend, and the axes."""

import math
from typing import Any

import pyqtgraph as pg
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QFontMetricsF, QPainterPath
from PyQt6.QtWidgets import QGraphicsEllipseItem, QGraphicsPathItem, QGraphicsSimpleTextItem

from gui import theme
from gui.views.picture import Extent, Picture
from gui.widgets.colours import colour, scale

LEFT_AXIS_PX, BOTTOM_AXIS_PX, LEGEND_AXIS_PX = 64, 42, 62
_PHASE_TICKS = [[(-3.1415, "−π"), (0, "0"), (3.1415, "π")]]


class PictureTile:
    """One picture with its title and outlines. `box` is the pyqtgraph ViewBox that zooms it."""

    def __init__(self, parent: Any) -> None:
        self.box = pg.ViewBox(invertY=True, enableMenu=False, defaultPadding=0)
        self.box.setParentItem(parent)
        self.box.disableAutoRange()
        self.box.setBackgroundColor("k")
        self._image = pg.ImageItem(axisOrder="row-major")
        self._outline = QGraphicsEllipseItem()
        self._outline.setPen(pg.mkPen(255, 255, 255, 90, style=Qt.PenStyle.DashLine))
        self.box.addItem(self._image)
        self.box.addItem(self._outline)
        self._rectangles = QGraphicsPathItem()
        self._rectangles.setPen(pg.mkPen(theme.GREEN, width=2))
        self.box.addItem(self._rectangles)
        self._title = QGraphicsSimpleTextItem(parent)
        self._title.setBrush(QColor(theme.TEXT))
        self._text, self._room = "", 0.0
        self._geometry: tuple[object, ...] = ()

    def display(self, picture: Picture | None) -> None:
        self.box.background.setVisible(picture is not None)
        self._image.setVisible(picture is not None)
        self._outline.setVisible(picture is not None and picture.circle is not None)
        if (text := picture.title if picture else "") != self._text:
            self._text = text
            self._write_title()
        rectangles = QPainterPath()
        for outline in picture.outlines if picture else ():
            rectangles.addRect(QRectF(*outline))
        self._rectangles.setPath(rectangles)
        if picture is None:
            return
        self._image.setImage(colour(picture), autoLevels=False)
        if (geometry := (picture.values.shape, picture.extent, picture.circle)) != self._geometry:
            self._geometry, radius = geometry, picture.circle or 0
            self._image.setRect(QRectF(*picture.extent))
            self._outline.setRect(-radius, -radius, 2 * radius, 2 * radius)

    def frame(self, extent: Extent) -> None:
        left, top, width, height = extent
        self.box.setLimits(xMin=left, xMax=left + width, yMin=top, yMax=top + height)
        self.box.setRange(QRectF(*extent), padding=0)

    def place(self, rectangle: QRectF, room_for_title: float) -> None:
        self.box.setGeometry(rectangle)
        self._room = room_for_title
        self._write_title()

    def _write_title(self) -> None:
        font = theme.font(16)
        if (width := QFontMetricsF(font).horizontalAdvance(self._text)) > self._room > 0:
            font = theme.font(int(16 * self._room / width))
        self._title.setFont(font)
        self._title.setText(self._text)
        box, size = self.box.geometry(), self._title.boundingRect()
        self._title.setPos(round(box.center().x() - size.width() / 2), box.y() - size.height() - 3)


class ColourLegend:
    """The colour scale beside the pictures."""

    def __init__(self, parent: Any) -> None:
        self._box = pg.ViewBox(enableMenu=False, enableMouse=False)
        self._box.setParentItem(parent)
        self._strip = pg.ImageItem(axisOrder="row-major")
        self._box.addItem(self._strip)
        self._axis = make_axis("right", self._box, parent)
        self._shown: tuple[object, ...] = ()

    def display(self, picture: Picture) -> None:
        if (shown := (picture.style, picture.quantity, picture.limits)) == self._shown:
            return
        self._shown, (low, high) = shown, picture.limits
        rectangle = QRectF(0, low, 1, high - low)
        self._strip.setImage(scale(picture.style), autoLevels=False, rect=rectangle)
        self._box.setRange(rectangle, padding=0)
        self._axis.setTicks(_PHASE_TICKS if picture.style in ("field", "phase") else None)
        self._axis.setLabel(picture.quantity, color=theme.MUTED)

    def set_opacity(self, opacity: float) -> None:
        for part in (self._box, self._axis):
            part.setOpacity(opacity)

    def place(self, rectangle: QRectF) -> None:
        self._box.setGeometry(rectangle)
        self._axis.setGeometry(
            rectangle.right(), rectangle.y(), LEGEND_AXIS_PX - 4, rectangle.height()
        )


class _SparseAxis(pg.AxisItem):  # type: ignore[misc]
    """An axis with few, round ticks."""

    def tickSpacing(self, low: float, high: float, length_px: float) -> list[tuple[float, float]]:
        """The finest round spacing at which the numbers stay apart, however small the picture."""
        apart_px = max(40 if self.orientation == "bottom" else 26, length_px / 7)
        least = (abs(high - low) or 1) * apart_px / max(length_px, 1)
        decade = 10.0 ** math.floor(math.log10(least))
        return [(next(n * decade for n in (1, 2, 5, 10, 20) if n * decade >= least), 0)]


def make_axis(side: str, box: Any, parent: Any) -> Any:
    axis = _SparseAxis(side, theme.FAINT, theme.MUTED, linkView=box, parent=parent, maxTickLength=4)
    axis.enableAutoSIPrefix(False)
    axis.setStyle(tickFont=theme.font(12), hideOverlappingLabels=False)
    axis.label.setFont(theme.font(13))
    if side == "bottom":
        axis.setHeight(BOTTOM_AXIS_PX - 2)
    else:
        axis.setWidth(LEFT_AXIS_PX - 4 if side == "left" else LEGEND_AXIS_PX - 4)
    return axis
