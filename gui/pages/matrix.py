"""Measures a whole matrix, and shows its check, its singular values and its singular modes."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from PyQt6.QtWidgets import QLineEdit, QProgressBar, QSizePolicy

from gui import theme
from gui.client import BenchClient
from gui.pages.page import Page
from gui.views.obstacles import unless, while_recording
from gui.views.picture import aperture_picture
from gui.widgets.chart import Chart
from gui.widgets.enabling import enable
from gui.widgets.files import suggested_name
from gui.widgets.gallery import PictureGrid
from gui.widgets.number_box import NumberBox
from gui.widgets.parts import button, choice, column, holder, label, row
from gui.wording import in_window_words
from labtm.config.estimation import MAX_MODES
from labtm.controller import Activity, BenchStatus, Controller, Problem
from labtm.errors import InputError
from labtm.files.matrices import MatrixWriter
from labtm.files.names import ARRAY_FILE, output_path
from labtm.matrix import MatrixMeasurement, effective_modes, input_fields, matrix_in_words

_SHOWN = 4
_MOST_MATRICES = 10_000
_INVITATION = "Hold the medium still, then press Measure."


class _ScanProgress(NamedTuple):
    """The beams that have been measured, and those of the whole series."""

    done: int
    total: int


class MatrixPage(Page):
    """The page that measures and saves matrices. It shows the newest one."""

    shows_fields = True

    def __init__(self, client: BenchClient) -> None:
        super().__init__(client)
        self.measured: MatrixMeasurement | None = None
        self._geometry = client.status.config.geometry()
        self._finished = self._doubtful = 0
        self.modes = _whole_number(MAX_MODES, "The number N of modes, one for each column.")
        self.modes.setValue(client.status.config.estimator.modes or 10)
        self.count = _whole_number(_MOST_MATRICES, "Measure so many matrices, one after another.")
        self.file = QLineEdit(str(suggested_name(client.status.config, "matrix", ".npy")))
        self.file.setToolTip("Name a new .npy, .npz, .mat or .h5 file.")
        self.start = button(
            "Measure", "Pause the run, and measure the medium as it is.", self._start, "primary"
        )
        self.cancel = button(
            "Cancel",
            "Stop measuring, keep the finished matrices, and block the laser.",
            client.worker.mailbox.cancelled.set,
        )
        self.progress = QProgressBar()
        self.progress.setFormat("%v of %m beams")
        self.summary, self.check = label(_INVITATION, "advice", wrap=True), label(wrap=True)
        self.first = choice("Ranks", "Choose which singular modes to show.", {})
        self.first.setMinimumContentsLength(8)
        self.first.activated.connect(self._show_modes)
        self.launched, self.received = PictureGrid(1, _SHOWN), PictureGrid(1, _SHOWN)
        self._chart = Chart("rank", "singular value", 13)
        self.bars = pg.BarGraphItem(
            x=[1], height=[0], width=0.7, brush=theme.BLUE, pen=(0, 0, 0, 0)
        )
        self._chart.plot.addItem(self.bars)

        form = row(label("Modes", "muted"), self.modes, label("Matrices", "muted"), self.count)
        for part in (label("Save as", "muted"), self.file, self.start, self.cancel):
            form.addWidget(part, 1 if part is self.file else 0)
        ranks = row(label("Singular modes", "muted"), self.first, None)
        results = row(column(ranks, self.launched, self.received), self._chart)
        results.setStretch(0, 9)
        results.setStretch(1, 4)
        self._results = holder(results)
        self._results.hide()
        layout = column(form, self.progress, self.summary, self.check, self._results, None)
        layout.setStretchFactor(self._results, 1000)
        self.fill(layout)

    def show_status(self, status: BenchStatus) -> None:
        for control in (self.modes, self.count, self.file, self.start):
            enable(control, unless(status, status.activity.ready), while_recording(status))
        enable(
            self.cancel, "Nothing is being measured." * (status.activity is not Activity.MEASURING)
        )
        self.progress.setVisible(status.activity is Activity.MEASURING)

    def receive(self, event: object) -> None:
        if isinstance(event, _ScanProgress):
            self.progress.setRange(0, event.total)
            self.progress.setValue(event.done)
        elif isinstance(event, MatrixMeasurement):
            self._finished += 1
            self._doubtful += bool(event.warnings)
            self._show(event)

    def _start(self) -> None:
        modes, count = self.modes.entry(), self.count.entry()
        if modes is None or count is None:
            self._say("Correct the number that is marked red.", "bad")
            return
        try:
            path = output_path(self.file.text().strip(), ARRAY_FILE, "matrix").absolute()
            writer = MatrixWriter(path, force=False, series=count > 1)
        except InputError as error:
            self._say(str(error), "bad")
            return
        mailbox = self.client.worker.mailbox

        def measure(controller: Controller) -> None:
            controller.measure_matrices(
                mailbox.post,
                int(modes),
                int(count),
                writer,
                lambda done, total: mailbox.publish(_ScanProgress(done, total)),
                lambda: mailbox.cancelled.is_set() or mailbox.closing.is_set(),
            )

        mailbox.cancelled.clear()
        self._finished = self._doubtful = 0
        self.progress.reset()
        self._say("Measuring…", "busy")
        self.client.submit(
            measure,
            showing=Activity.MEASURING,
            then=lambda problem: self._end(problem, path, writer.saved, int(count)),
        )

    def _end(self, problem: Problem | None, path: Path, saved: int, count: int) -> None:
        words, tone = ["Nothing was saved."], "warning"
        if saved:
            what = f"{saved} of {count} matrices" if count > 1 else "the matrix"
            words, tone = [f"Saved {what} in {path}."], "good" if saved == count else "warning"
            name = suggested_name(self.client.status.config, "matrix", path.suffix, path.parent)
            self.file.setText(str(name))
        if self._doubtful:
            tone = "warning"
            words += [f"{self._doubtful} had a warning."] * (count > 1)
        if problem is not None:
            words, tone = [problem.cause, problem.remedy, *words], "bad"
        elif saved < count:
            words.insert(0, "Cancelled.")
        if self.measured is not None and not self._finished:
            words.append("The matrix below is an earlier one.")
        self._say(" ".join(words), tone)

    def _show(self, measured: MatrixMeasurement) -> None:
        self.measured, values = measured, measured.singular_values
        self._geometry = self.client.status.config.geometry()
        warnings = map(in_window_words, measured.warnings)
        self.check.setText(" ".join([*warnings, matrix_in_words(measured)]))
        theme.set_tone(self.check, "warning" if measured.warnings else "")
        self.bars.setOpts(x=np.arange(1, values.size + 1), height=values)
        self._chart.set_span(0.4, values.size + 0.6)
        self._chart.plot.setYRange(0, 1.1 * values[0], padding=0)
        ranks = range(1, values.size + 1, -(-values.size // 6))
        self._chart.plot.getAxis("bottom").setTicks([[(rank, str(rank)) for rank in ranks]])
        key = f"Effective number of modes: {effective_modes(measured):.1f}"
        self._chart.set_key({key: theme.TEXT})
        self.first.clear()
        for first in range(0, values.size, _SHOWN):
            self.first.addItem(f"{first + 1} to {min(first + _SHOWN, values.size)}", first)
        self._results.show()
        self._show_modes()

    def _show_modes(self) -> None:
        if (measured := self.measured) is None:
            return
        geometry, first = self._geometry, self.first.currentData()
        ranks = slice(first, first + _SHOWN)
        launched = input_fields(measured, geometry, ranks)
        for grid, place, fields, aperture_m in (
            (self.launched, "at launch", launched, geometry.transmit_aperture_m),
            (self.received, "received", measured.output_modes[ranks], geometry.receive_aperture_m),
        ):
            numbered = enumerate(fields, first + 1)
            grid.display(*(aperture_picture(f"{n} {place}", f, aperture_m) for n, f in numbered))

    def _say(self, text: str, tone: str) -> None:
        self.summary.setText(in_window_words(text))
        theme.set_tone(self.summary, tone)


def _whole_number(most: int, tooltip: str) -> NumberBox:
    box = NumberBox(1, most, 1, "", whole=True)
    box.setToolTip(tooltip)
    box.setFixedWidth(96)
    box.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
    return box
