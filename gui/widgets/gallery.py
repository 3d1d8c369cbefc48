"""Pictures in their true proportions, with titles, axes and a colour legend."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import pyqtgraph as pg
from PyQt6.QtCore import QEvent, QPoint, QRectF, Qt
from PyQt6.QtGui import QMouseEvent, QResizeEvent
from PyQt6.QtWidgets import QSizePolicy

from gui import theme
from gui.views.picture import Picture, as_intensity, value_in_words
from gui.widgets.parts import button, label
from gui.widgets.picture_parts import (
    BOTTOM_AXIS_PX,
    LEFT_AXIS_PX,
    LEGEND_AXIS_PX,
    ColourLegend,
    PictureTile,
    make_axis,
)
from gui.widgets.pieces import in_pieces

_LEGEND_PX, _LEGEND_GAP_PX = 16, 12
_SMALLEST_WITH_AXES_PX = 100


class _Margins(NamedTuple):
    """The room in pixels around the whole grid, above each picture, and between two columns."""

    left: int
    right: int
    bottom: int
    title: int
    gap: int


_WITH_AXES = _Margins(
    LEFT_AXIS_PX, _LEGEND_GAP_PX + _LEGEND_PX + LEGEND_AXIS_PX, BOTTOM_AXIS_PX, 28, 26
)
_BARE = _Margins(2, 2, 2, 22, 8)


class PictureGrid(pg.GraphicsView):  # type: ignore[misc]
    """A grid of pictures that share their extent and their scale.

    The wheel zooms them together, and `reading` gives the value under the pointer. Where axes and
    legend would leave the pictures too little room, they are left out.
    """

    def __init__(self, rows: int = 1, columns: int = 1) -> None:
        super().__init__(background=theme.BACKGROUND)
        self.pictures: Sequence[Picture] = ()
        """As they are shown, so with fields turned into intensities if that was asked for."""
        self._given: Sequence[Picture] = ()
        self._shape = rows, columns
        self._root = pg.GraphicsWidget()
        self.addItem(self._root)
        self._root.setOpacity(0)  # hidden axes would shrink to nothing
        self._tiles: list[PictureTile] = []
        self._built = self._intensity = False
        self._pointer: QPoint | None = None
        self.reading = label(look="reading")
        self.reading.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.reset = button("Reset zoom", "A double click does this too.", self.reset_zoom)
        self.reset.setObjectName("overlay")
        for overlay in (self.reading, self.reset):
            overlay.setParent(self)
            overlay.hide()
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setMinimumSize(70 * columns + 40, 70 * rows)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        in_pieces(self._build(), self)

    def display(self, *pictures: Picture) -> None:
        """Tiles that are left over stay empty."""
        before, self._given = self.pictures, pictures
        self.pictures = tuple(map(as_intensity, pictures)) if self._intensity else pictures
        if self._built and pictures:
            self._draw(before)

    def show_intensity(self, intensity: bool) -> None:
        """Show complex fields by their intensity, or else by phase and amplitude."""
        self._intensity = intensity
        self.display(*self._given)

    def reset_zoom(self) -> None:
        for tile in self._tiles if self.pictures else ():
            tile.frame(self.pictures[0].extent)
        self.reset.hide()
        self._show_reading()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        if self.__dict__.get("_built") and self.pictures:  # the base class's __init__ calls this
            self._arrange()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        super().mouseMoveEvent(event)
        self._pointer = event.position().toPoint()
        self._show_reading()

    def leaveEvent(self, event: QEvent | None) -> None:
        super().leaveEvent(event)
        self._pointer = None
        self._show_reading()

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        self.reset_zoom()

    def _build(self) -> Iterator[None]:
        (rows, columns), root, tiles = self._shape, self._root, self._tiles
        for _ in range(rows * columns):
            tiles.append(PictureTile(root))
            box = tiles[-1].box
            box.sigRangeChangedManually.connect(lambda _, box=box: self._follow(box))
            yield
        self._legend = ColourLegend(root)
        yield
        self._y_axes = [make_axis("left", tile.box, root) for tile in tiles[::columns]]
        self._x_axes = [make_axis("bottom", tile.box, root) for tile in tiles[-columns:]]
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
            self.reset_zoom()
            self._arrange()
            self._root.setOpacity(1)
        self._show_reading()

    def _tile_size(self, margins: _Margins) -> tuple[int, int]:
        (rows, columns), extent = self._shape, self.pictures[0].extent
        across = self.width() - margins.left - margins.right - (columns - 1) * margins.gap
        down = self.height() - rows * margins.title - margins.bottom
        zoom = max(0, min(across / columns / extent.width, down / rows / extent.height))
        return int(extent.width * zoom), int(extent.height * zoom)

    def _arrange(self) -> None:
        rows, columns = self._shape
        with_axes = max(self._tile_size(_WITH_AXES)) >= _SMALLEST_WITH_AXES_PX
        margins = _WITH_AXES if with_axes else _BARE
        width, height = self._tile_size(margins)
        across, down = (
            columns * (width + margins.gap) - margins.gap,
            rows * (height + margins.title),
        )
        left = (self.width() + margins.left - margins.right - across) // 2
        top = (self.height() - margins.bottom - down) // 2 + margins.title
        alone = columns == 1 and (rows == 1 or not with_axes)  # so no title can reach the legend
        room_for_title = self.width() - margins.gap if alone else width + margins.gap - 8
        for place, tile in enumerate(self._tiles):
            row, column = divmod(place, columns)
            x, y = left + column * (width + margins.gap), top + row * (height + margins.title)
            tile.place(QRectF(x, y, width, height), room_for_title)
        bottom, right = top + down - margins.title, left + across
        for axis in self._y_axes:
            axis.setGeometry(
                left - LEFT_AXIS_PX + 4, axis.linkedView().y(), LEFT_AXIS_PX - 4, height
            )
        for axis in self._x_axes:
            axis.setGeometry(axis.linkedView().x(), bottom, width, BOTTOM_AXIS_PX - 2)
        self._legend.place(QRectF(right + _LEGEND_GAP_PX, top, _LEGEND_PX, bottom - top))
        self._legend.set_opacity(with_axes)
        for axis in (*self._x_axes, *self._y_axes):
            axis.setOpacity(with_axes)
        self.reset.adjustSize()
        self.reset.move(max(0, right - self.reset.width() - 3), top + 3)

    def _follow(self, leader: Any) -> None:
        seen, whole = leader.viewRect(), self.pictures[0].extent if self.pictures else None
        for tile in self._tiles:
            tile.box.setRange(seen, padding=0)
        self.reset.setVisible(whole is not None and seen.width() < 0.999 * whole.width)
        self._show_reading()

    def _show_reading(self) -> None:
        """It stands beside the pointer, on the side where it fits."""
        words = "" if self._pointer is None else self._words_at(self._pointer)
        if words and self._pointer is not None:
            self.reading.setText(words)
            self.reading.adjustSize()
            x, y = self._pointer.x() + 14, self._pointer.y() + 18
            if y + self.reading.height() > self.height():
                y = self._pointer.y() - 6 - self.reading.height()
            self.reading.move(max(0, min(x, self.width() - self.reading.width())), max(0, y))
        self.reading.setVisible(bool(words))

    def _words_at(self, pointer: QPoint) -> str:
        point = self.mapToScene(pointer)
        for tile, picture in zip(self._tiles, self.pictures, strict=False):
            if tile.box.geometry().contains(point):
                place = tile.box.mapSceneToView(point)
                return value_in_words(picture, place.x(), place.y())
        return ""
