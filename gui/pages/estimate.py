"""The estimated matrix: its columns, its singular values, and how well it foresees each probe."""

import math
from functools import partial
from pathlib import Path

import numpy as np
import pyqtgraph as pg

from gui import theme
from gui.client import BenchClient
from gui.pages.page import ScenePage
from gui.views import beams
from gui.widgets.chart import Chart
from gui.widgets.enabling import enable
from gui.widgets.files import ask_to_save, suggested_name
from gui.widgets.gallery import PictureGrid
from gui.widgets.parts import button, choice, column, label, row
from gui.widgets.questions import ask_if
from labtm.analysis.knowable import time_axis
from labtm.arrays import Complex
from labtm.files.matrices import MatrixWriter
from labtm.files.names import ARRAY_FILE

_ROWS, _COLUMNS = 2, 5
_SHOWN = _ROWS * _COLUMNS
_EMPTY = "The estimate is empty. Press Start, or Step."
_INCOMPLETE = (
    "This estimate is from the learning period, so some modes have not been probed yet. Pause at "
    "a later step for a whole matrix."
)
_ERROR_DECADES = {-3: "0.001", -2: "0.01", -1: "0.1", 0: "1", 1: "10"}


class EstimatePage(ScenePage):
    """The page with the estimated transmission matrix and its prediction error."""

    shows_fields = True

    def __init__(self, client: BenchClient) -> None:
        super().__init__(client)
        self._modes = 0
        self.columns = PictureGrid(_ROWS, _COLUMNS)
        self.first = choice(
            "Columns", "Choose which columns of the matrix to show. Each belongs to one mode.", {}
        )
        self.first.setMinimumContentsLength(8)
        self.first.activated.connect(self.redraw)
        self.save = button(
            "Save the matrix…",
            "Save the estimate as it is now, as a .npy, .npz, .mat or .h5 file.",
            self._save,
        )
        enable(self.save, _EMPTY)

        self._singular = Chart("rank", "singular value", 13)
        self._singular.set_key({"Singular values of the estimate": theme.TEXT})
        self.bars = pg.BarGraphItem(
            x=[1], height=[0], width=0.7, brush=theme.BLUE, pen=(0, 0, 0, 0)
        )
        self._singular.plot.addItem(self.bars)
        self._error = Chart("channel time (ms)", "relative error", 13)
        self._error.set_key({"Prediction error ‖y − Xa‖² / ‖y‖² of each probe": theme.TEXT})
        self._error.plot.setYRange(min(_ERROR_DECADES), max(_ERROR_DECADES), padding=0)
        self._error.plot.getAxis("left").setTicks([list(_ERROR_DECADES.items())])
        self.errors = self._error.add_line(theme.VIOLET)

        left = column(row(label("Columns", "muted"), self.first, None, self.save), self.columns)
        left.setStretch(1, 1)
        layout = row(left, column(self._singular, self._error))
        layout.setStretch(0, 9)
        layout.setStretch(1, 4)
        self.fill(layout)

    def redraw(self) -> None:
        if (scene := self.client.scene) is None:
            return
        enable(self.save, _EMPTY * (not scene.estimate.any()))
        if (modes := scene.estimate.shape[1]) != self._modes:
            self._list_columns(modes)
        first = self.first.currentData()
        self.columns.display(*beams.estimate_columns(scene.config, scene.estimate, first, _SHOWN))
        values = beams.singular_values(scene.estimate)
        self.bars.setOpts(x=np.arange(1, modes + 1), height=values)
        self._singular.plot.setYRange(0, max(1.25, math.ceil(4 * values[0]) / 4), padding=0)
        trace = self.client.history.trace()
        self._error.set_time_axis(time_axis(scene.config))
        self._error.set_span(*trace.span_ms)
        errors = np.maximum(trace.curves["prediction_error"], 10.0 ** min(_ERROR_DECADES))
        self.errors.setData(trace.time_ms, np.log10(errors))

    def _save(self) -> None:
        """The run goes on while a name is chosen, so the matrix is taken first."""
        client = self.client
        if (scene := client.scene) is None:
            return
        write = partial(client.write_file, partial(_write_matrix, scene.estimate.copy()))
        name = suggested_name(scene.config, "estimate", ".npy")
        kinds = f"Arrays (*{' *'.join(ARRAY_FILE.suffixes)})"
        ask = partial(
            ask_to_save, self, "Save the matrix", kinds, name, write, ends=ARRAY_FILE.suffixes
        )
        learning = client.history.newest is not None and client.history.newest.learning
        ask_if(self, _INCOMPLETE * learning, "Save it anyway", ask)

    def _list_columns(self, modes: int) -> None:
        self._modes = modes
        self.first.clear()
        for first in range(0, modes, _SHOWN):
            self.first.addItem(f"{first + 1} to {min(first + _SHOWN, modes)}", first)
        self._singular.set_span(0.4, modes + 0.6)
        ranks = range(1, modes + 1, math.ceil(modes / _SHOWN))
        self._singular.plot.getAxis("bottom").setTicks([[(rank, str(rank)) for rank in ranks]])


def _write_matrix(matrix: Complex, path: Path) -> None:
    MatrixWriter(path, force=True).add(matrix)
