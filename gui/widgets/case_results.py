"""Shows the result of a campaign or a study, and leads to its report."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyqtgraph as pg
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QTreeWidget, QTreeWidgetItem, QWidget

from gui import theme
from gui.client import BenchClient
from gui.views.results import COMPARED, ComparedCases
from gui.widgets.chart import Chart
from gui.widgets.enabling import enable
from gui.widgets.figure_choices import FigureChoices
from gui.widgets.files import ReportButton
from gui.widgets.parts import OneLine, button, column, label, row
from gui.widgets.readout import number
from gui.wording import with_symbols
from labtm.files.names import unused_name
from labtm.report.look import FigureLook

_HEADINGS = {
    "Case": "The settings in which the cases differ.",
    "Realizations": "The number of realizations that the file holds.",
    "Shaped": "The shaped beam's median, after the learning periods.",
    "Gaussian": "The Gaussian's median, over the same steps.",
    "Gain [95 %]": "The difference of the two medians, and its confidence interval if there are "
    "enough realizations for one.",
    "Outages": "The shaped beam's outages, and then the Gaussian's, after the learning periods.",
}
_MOST_TICKS = 12
_APART = 0.12


class CaseResults(QWidget):
    """A table of the cases, beside a plot of their medians and quartiles."""

    def __init__(self) -> None:
        super().__init__()
        self.table = QTreeWidget()
        self.table.setRootIsDecorated(False)
        self.table.setAccessibleName("Result")
        self.table.setMinimumHeight(56)
        self.table.setHeaderItem(heading := QTreeWidgetItem(list(_HEADINGS)))
        for place, meaning in enumerate(_HEADINGS.values()):
            heading.setToolTip(place, meaning)
        self._chart, self._remarks = Chart("case", ""), OneLine("muted")
        self.warnings = label(wrap=True)
        self._chart.set_key(
            {f"● {theme.BEAM_NAMES[beam]}": theme.BEAM_COLOURS[beam] for beam in COMPARED}
            | {"bars are quartiles": theme.MUTED}
        )
        theme.set_tone(self.warnings, "warning")
        body = row(column(self._remarks, self.table), self._chart)
        body.setStretch(0, 2)
        body.setStretch(1, 1)
        layout = column(self.warnings, body)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setStretch(1, 1)
        self.setLayout(layout)

    def display(self, result: ComparedCases) -> None:
        figures = list(dict.fromkeys(case.figure for case in result.cases))
        self.table.clear()
        for place, case in enumerate(result.cases, 1):
            name = f"{place}.  {case.name}" + f" ({case.figure})" * (len(figures) > 1)
            medians = [number(case.quartiles[beam][1], "{:#.3g}") for beam in COMPARED]
            cells = name, str(case.realizations), *medians, case.gain, case.outages
            item = QTreeWidgetItem(self.table, [f"{cell}  " for cell in cells])
            for side, beam in enumerate(COMPARED, 2):
                item.setForeground(side, QColor(theme.BEAM_COLOURS[beam]))
        for side in range(len(_HEADINGS)):
            self.table.resizeColumnToContents(side)
        meaning = f"These are medians of “{'” or “'.join(figures)}”."
        self._remarks.setText(with_symbols(" ".join([meaning, *result.remarks])))
        self.warnings.setText(with_symbols("\n".join(result.warnings)))
        self.warnings.setVisible(bool(result.warnings))
        self._chart.setVisible(len(figures) == 1)  # unlike figures have no common axis
        self._plot(result)

    def _plot(self, result: ComparedCases) -> None:
        plot, count, top = self._chart.plot, len(result.cases), 0.0
        plot.clear()
        for shift, beam in zip((-_APART, _APART), COMPARED, strict=True):
            values = np.array([case.quartiles[beam] for case in result.cases], float)
            known, colour = np.isfinite(values[:, 1]), theme.BEAM_COLOURS[beam]
            x, values = np.flatnonzero(known) + 1 + shift, values[known]
            pen = pg.mkPen(colour, width=2)
            plot.addItem(
                pg.PlotCurveItem(np.repeat(x, 2), values[:, ::2].ravel(), pen=pen, connect="pairs")
            )
            plot.addItem(pg.ScatterPlotItem(x, values[:, 1], pen=pen, brush=colour, size=9))
            top = max(top, values.max(initial=0))
        plot.setYRange(0, 1.1 * top or 1, padding=0)
        self._chart.set_span(0.4, count + 0.6)
        self._chart.set_y_label(result.cases[0].figure)
        places = range(1, count + 1, math.ceil(count / _MOST_TICKS))
        plot.getAxis("bottom").setTicks([[(place, str(place)) for place in places]])


class ReportWriter:
    """A button to `write` a file's report, the `look` of its figures, and one to `show` it."""

    def __init__(self, client: BenchClient) -> None:
        self._client, self._writing = client, False
        self._source: tuple[Path, int] | None = None
        self.write = button(
            "Write the report", "Draw the figures into a new folder.", self._write, "primary"
        )
        self.show, self.look = ReportButton(), FigureChoices()
        self._show_buttons()

    def offer(self, path: Path | None, finished: int = 0) -> None:
        """Offer the report of a file that holds so many `finished` realizations, or of none."""
        source = None if path is None else (path, finished)
        if source != self._source:
            self._source = source
            self.show.offer(None)
            self._show_buttons()

    def _show_buttons(self) -> None:
        empty = self._source is None or not self._source[1]
        self.write.setVisible(self._source is not None)
        self.write.setText("Drawing…" if self._writing else "Write the report")
        enable(
            self.write,
            "No realization is finished yet." * empty,
            "A report is being drawn." * self._writing,
        )

    def _write(self) -> None:
        def written(page: Path) -> None:
            self._client.report_written(page)
            if source == self._source:
                self.show.offer(page)
            self._show_buttons()

        if (source := self._source) is not None:
            self._set_writing(True)
            write = partial(_write_report_beside, source[0], self.look.chosen())
            self._client.in_background(write, written, partial(self._set_writing, False))

    def _set_writing(self, writing: bool) -> None:
        self._writing = writing
        self._show_buttons()


def _write_report_beside(source: Path, look: Callable[[], FigureLook]) -> Path:
    """Write the report into a new folder beside a recording or a study, and return its page."""
    from labtm.report.build import write_report  # matplotlib takes a second to load

    folder = unused_name(f"{source.stem}-report", "", source.parent)
    return write_report(source, folder, force=False, look=look())
