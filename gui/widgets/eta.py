"""The plots of η against channel time: one realization, and quartiles over many."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor

from gui import theme
from gui.views.history import Trace
from gui.views.tally import RunningStatistics
from gui.widgets.chart import Chart, set_rules

_BEAM_KEY = {f"━ {theme.BEAM_NAMES[beam]}": c for beam, c in theme.BEAM_COLOURS.items()}
_BACK_TO_FRONT = dict(reversed(theme.BEAM_COLOURS.items()))


class _EtaChart(Chart):
    def __init__(self, font_px: int) -> None:
        super().__init__("channel time (ms)", "coupling efficiency η", font_px)
        self.plot.setRange(xRange=(0, 10), yRange=(0, 1), padding=0)
        levels = np.linspace(0, 1, 6)
        self.plot.getAxis("left").setTicks([[(level, f"{level:.1f}") for level in levels]])
        for level in levels[1:]:
            self.plot.addLine(y=level, pen=theme.RAISED)
        dashed = pg.mkPen(theme.RED, style=Qt.PenStyle.DashLine)
        self._outage = self.plot.addLine(y=0, pen=dashed)

    def _outage_key(self, outage_eta: float) -> dict[str, str]:
        self._outage.setValue(outage_eta)
        return {f"╌ outage, {outage_eta:g}": theme.RED}


class TraceChart(_EtaChart):
    """One realization, over a faint copy of the one before."""

    def __init__(self, font_px: int = 16) -> None:
        super().__init__(font_px)
        self._repetitions = self.add_rules(theme.FAINT, Qt.PenStyle.DotLine)
        self._changes = self.add_rules(theme.YELLOW, Qt.PenStyle.SolidLine)
        self._before = {
            beam: self.add_line(_blended(theme.BEAM_COLOURS[beam], 0.28), 2)
            for beam in ("gaussian", "shaped")
        }
        self.curves = {"merit": self.add_line(theme.VIOLET)}
        self.curves |= {beam: self.add_line(c, 4) for beam, c in _BACK_TO_FRONT.items()}
        self._heads = pg.ScatterPlotItem(size=12, pen=None, antialias=True)
        self._brushes = {beam: pg.mkBrush(colour) for beam, colour in _BACK_TO_FRONT.items()}
        self.plot.addItem(self._heads)
        self.set_key(_BEAM_KEY)

    def display(
        self,
        trace: Trace,
        outage_eta: float,
        merit: bool,
        before: Trace | None = None,
        now_ms: float | None = None,
    ) -> None:
        """With `merit`, the objective's own figure is drawn too. Dots mark `now_ms`, or the end."""
        self.set_span(*trace.span_ms)
        for name, curve in self.curves.items():
            curve.setData(trace.time_ms, trace.curves[name])
        self.curves["merit"].setVisible(merit)
        key = _BEAM_KEY | ({"━ objective": theme.VIOLET} if merit else {})
        key |= self._outage_key(outage_eta)
        if trace.repetitions_ms.size:
            key["┊ basis repeats"] = theme.MUTED
        if trace.changes_ms.size:
            key["│ setting changed"] = theme.YELLOW
        if before is not None:
            for beam, curve in self._before.items():
                curve.setData(before.time_ms, before.curves[beam])
            if before.time_ms.size:
                key["━ realization before"] = _blended(theme.BLUE, 0.6).name()
        self.set_key(key)
        set_rules(self._repetitions, trace.repetitions_ms)
        set_rules(self._changes, trace.changes_ms)
        self._mark(trace, now_ms)

    def _mark(self, trace: Trace, now_ms: float | None) -> None:
        if not trace.time_ms.size:
            self._heads.clear()
            return
        place = -1 if now_ms is None else np.abs(trace.time_ms - now_ms).argmin()
        heights = {beam: trace.curves[beam][place] for beam in _BACK_TO_FRONT}
        self._heads.setData(
            [
                {"pos": (trace.time_ms[place], height), "brush": self._brushes[beam]}
                for beam, height in heights.items()
                if np.isfinite(height)
            ]
        )


class QuartileChart(_EtaChart):
    """The median over realizations, in a band from the lower to the upper quartile."""

    def __init__(self) -> None:
        super().__init__(16)
        self._edges = {beam: (pg.PlotCurveItem(), pg.PlotCurveItem()) for beam in _BACK_TO_FRONT}
        self._bands = {}
        for beam, colour in _BACK_TO_FRONT.items():
            shade = QColor(colour)
            shade.setAlpha(55)
            self._bands[beam] = pg.FillBetweenItem(*self._edges[beam], brush=shade)
            self.plot.addItem(self._bands[beam])
        self.medians = {beam: self.add_line(c, 4) for beam, c in _BACK_TO_FRONT.items()}

    def display(
        self, tally: RunningStatistics, duration_ms: float, outage_eta: float, changed: bool
    ) -> None:
        self.set_span(0, duration_ms)
        for beam, curve in self.medians.items():
            low, median, high = tally.quartiles_over_time(beam)
            known = np.isfinite(median)
            curve.setData(tally.time_ms, median)
            self._bands[beam].setVisible(bool(known.any()))
            for edge, values in zip(self._edges[beam], (low, high), strict=True):
                edge.setData(tally.time_ms[known], values[known])
        count = f"{tally.realizations} realization{'s' * (tally.realizations != 1)}"
        count += " since the last change" * changed
        heading = {f"Median and quartiles of {count}:": theme.TEXT}
        self.set_key(heading | _BEAM_KEY | self._outage_key(outage_eta))


def _blended(colour: str, share: float) -> QColor:
    """Opaque, because the round ends of translucent segments would show as beads."""
    front, back = (np.array(QColor(c).getRgb()) for c in (colour, theme.BACKGROUND))
    return QColor(*np.round(share * front + (1 - share) * back).astype(int).tolist())
