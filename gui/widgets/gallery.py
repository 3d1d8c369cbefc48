"""Pictures in their true proportions, with titles, axes and a colour legend."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pyqtgraph as pg
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QFontMetricsF, QResizeEvent
from PyQt6.QtWidgets import QGraphicsEllipseItem, QGraphicsSimpleTextItem, QSizePolicy

from gui import theme
from gui.views.picture import Extent, Picture
from gui.widgets.colours import colour, scale
from gui.widgets.pieces import in_pieces

_TITLE, _LEFT, _BOTTOM, _GAP = 28, 64, 42, 26
_BAR, _BAR_GAP, _BAR_AXIS = 16, 12, 62
_PHASE_TICKS = [[(-3.1415, "−π"), (0, "0"), (3.1415, "π")]]


class PictureGrid(pg.GraphicsView):  # type: ignore[misc]
    """A grid of pictures that share their extent and their scale. The wheel zooms them together."""

    def __init__(self, rows: int = 1, columns: int = 1) -> None:
        super().__init__(background=theme.BACKGROUND)
        self.pictures: Sequence[Picture] = ()
        self._shape = rows, columns
        self._root = pg.GraphicsWidget()
        self.addItem(self._root)
        self._root.setOpacity(0)  # hidden axes would shrink to nothing
        self._tiles: list[_Tile] = []
        self._built = False
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setMinimumSize(_LEFT + _BAR_AXIS + 60 * columns + 40, _BOTTOM + 70 * rows)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        in_pieces(self._build(), self)

    def display(self, *pictures: Picture) -> None:
        """Tiles that are left over stay empty."""
        before, self.pictures = self.pictures, pictures
        if self._built:
            self._draw(before)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        if self.__dict__.get("_built") and self.pictures:  # the base class's __init__ calls this
            self._arrange()

    def _build(self) -> Iterator[None]:
        (rows, columns), root, tiles = self._shape, self._root, self._tiles
        for _ in range(rows * columns):
            tiles.append(_Tile(root))
            box = tiles[-1].box
            box.sigRangeChangedManually.connect(lambda _, box=box: self._follow(box))
            yield
        self._legend = _Legend(root)
        yield
        self._y_axes = [_axis("left", tile.box, root) for tile in tiles[::columns]]
        self._x_axes = [_axis("bottom", tile.box, root) for tile in tiles[-columns:]]
        yield
        self._built = True
        if self.pictures:
            self._draw(())

    def _draw(self, before: Sequence[Picture]) -> None:
        pictures, first = self.pictures, self.pictures[0]
        for place, tile in enumerate(self._tiles):
            tile.display(pictures[place] if place < len(pictures) else None)
        self._legend.display(first)
        if not before or (before[0].extent, before[0].unit) != (first.extent, first.unit):
            for name, axes in (("x", self._x_axes), ("y", self._y_axes)):
                for axis in axes:
                    axis.setLabel(f"{name} ({first.unit})", color=theme.MUTED)
            for tile in self._tiles:
                tile.frame(first.extent)
            self.setToolTip(
                "Colour is phase in rad; brightness is amplitude, relative to the picture's peak."
                if first.style == "field"
                else f"The scale gives {first.quantity}."
            )
            self._arrange()
            self._root.setOpacity(1)

    def _arrange(self) -> None:
        (rows, columns), extent = self._shape, self.pictures[0].extent
        beside = _LEFT + _BAR_GAP + _BAR + _BAR_AXIS + (columns - 1) * _GAP
        above_below = rows * _TITLE + _BOTTOM
        zoom = min(
            (self.width() - beside) / columns / extent.width,
            (self.height() - above_below) / rows / extent.height,
        )
        width, height = int(extent.width * zoom), int(extent.height * zoom)
        left = (self.width() - beside - columns * width) // 2 + _LEFT
        top = (self.height() - above_below - rows * height) // 2 + _TITLE
        for place, tile in enumerate(self._tiles):
            row, column = divmod(place, columns)
            x, y = left + column * (width + _GAP), top + row * (height + _TITLE)
            tile.place(
                QRectF(x, y, width, height),
                self.width() if len(self._tiles) == 1 else width + _GAP + 16,
            )
        for axis in self._y_axes:
            axis.setGeometry(left - _LEFT + 4, axis.linkedView().y(), _LEFT - 4, height)
        bottom = top + rows * (height + _TITLE) - _TITLE
        for axis in self._x_axes:
            axis.setGeometry(axis.linkedView().x(), bottom, width, _BOTTOM - 2)
        right = left + columns * (width + _GAP) - _GAP
        self._legend.place(QRectF(right + _BAR_GAP, top, _BAR, bottom - top))

    def _follow(self, leader: Any) -> None:
        for tile in self._tiles:
            tile.box.setRange(leader.viewRect(), padding=0)


class _Tile:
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
        self._title = QGraphicsSimpleTextItem(parent)
        self._title.setBrush(QColor(theme.TEXT))
        self._text, self._room = "", 0.0
        self._geometry: tuple[object, ...] = ()

    def display(self, picture: Picture | None) -> None:
        self._image.setVisible(picture is not None)
        self._outline.setVisible(picture is not None and picture.circle is not None)
        if (text := picture.title if picture else "") != self._text:
            self._text = text
            self._write_title()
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
        self._room = room_for_title - _GAP
        self._write_title()

    def _write_title(self) -> None:
        font = theme.font(16)
        if (width := QFontMetricsF(font).horizontalAdvance(self._text)) > self._room > 0:
            font = theme.font(int(16 * self._room / width))
        self._title.setFont(font)
        self._title.setText(self._text)
        box, size = self.box.geometry(), self._title.boundingRect()
        self._title.setPos(round(box.center().x() - size.width() / 2), box.y() - size.height() - 3)


class _Legend:
    def __init__(self, parent: Any) -> None:
        self._box = pg.ViewBox(enableMenu=False, enableMouse=False)
        self._box.setParentItem(parent)
        self._strip = pg.ImageItem(axisOrder="row-major")
        self._box.addItem(self._strip)
        self._axis = _axis("right", self._box, parent)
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

    def place(self, rectangle: QRectF) -> None:
        self._box.setGeometry(rectangle)
        self._axis.setGeometry(rectangle.right(), rectangle.y(), _BAR_AXIS - 4, rectangle.height())


class _Axis(pg.AxisItem):  # type: ignore[misc]
    def tickSpacing(self, low: float, high: float, length_px: float) -> list[tuple[float, float]]:
        """The finest round spacing at which the numbers stay apart, however small the picture."""
        apart_px = max(40 if self.orientation == "bottom" else 26, length_px / 7)
        least = (abs(high - low) or 1) * apart_px / max(length_px, 1)
        decade = 10.0 ** math.floor(math.log10(least))
        return [(next(n * decade for n in (1, 2, 5, 10, 20) if n * decade >= least), 0)]


def _axis(side: str, box: Any, parent: Any) -> Any:
    axis = _Axis(side, theme.FAINT, theme.MUTED, linkView=box, parent=parent, maxTickLength=4)
    axis.enableAutoSIPrefix(False)
    axis.setStyle(tickFont=theme.font(12), hideOverlappingLabels=False)
    axis.label.setFont(theme.font(13))
    if side == "bottom":
        axis.setHeight(_BOTTOM - 2)
    else:
        axis.setWidth(_LEFT - 4 if side == "left" else _BAR_AXIS - 4)
    return axis
