"""Draws the pictures that the calibration makes: images, and plots of curves."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pyqtgraph as pg
from PyQt6.QtWidgets import QGridLayout, QWidget

from calibration.results import Image, LinePlot
from gui import theme
from gui.views.picture import Extent, Picture
from gui.widgets.chart import Chart
from gui.widgets.gallery import PictureGrid

_COLOURS = (theme.BLUE, theme.ORANGE, theme.GREEN, theme.VIOLET, theme.YELLOW, theme.RED)


def as_picture(image: Image) -> Picture:
    left, right, top, bottom = image.extent
    extent = Extent(left, top, right - left, bottom - top)
    if image.cyclic:
        return Picture(image.title, image.values, extent, image.axis_unit, "phase")
    known = image.values[np.isfinite(image.values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    limits = low, high if high > low else low + 1
    quantity = image.unit or "relative"
    return Picture(image.title, image.values, extent, image.axis_unit, "heat", quantity, limits)


class StepPictures(QWidget):
    """A panel with the pictures of one calibration step, two to a row."""

    def __init__(self) -> None:
        super().__init__()
        self.views: list[QWidget] = []
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)

    def display(self, pictures: Sequence[Image | LinePlot]) -> None:
        for view in self.views:
            view.hide()
            view.deleteLater()
        self.views = [_image(p) if isinstance(p, Image) else _plot(p) for p in pictures]
        for place, view in enumerate(self.views):
            self._grid.addWidget(view, *divmod(place, 2))
        for place in range(2):
            self._grid.setColumnStretch(place, int(place < len(self.views)))
        for place in range(self._grid.rowCount()):
            self._grid.setRowStretch(place, int(2 * place < len(self.views)))


def _image(image: Image) -> QWidget:
    gallery = PictureGrid()
    gallery.display(as_picture(image))
    return gallery


def _plot(plot: LinePlot) -> QWidget:
    chart = Chart(plot.x_label, plot.y_label, 13)
    chart.plot.getAxis("left").setWidth(80)  # for ticks such as 0.9995
    key = {plot.title: theme.TEXT}
    for curve, colour in zip(plot.curves, cycle(_COLOURS)):
        x, y = np.asarray(curve.x, float), np.asarray(curve.y, float)
        if curve.points:
            known = np.isfinite(x + y)
            chart.plot.addItem(
                pg.ScatterPlotItem(x[known], y[known], size=7, pen=None, brush=colour)
            )
        else:
            chart.add_line(colour, 2).setData(x, y)
        key[f"{'●' if curve.points else '━'} {curve.label}"] = colour
    chart.set_key(key)
    return chart
