"""The plots of the objective's figure against channel time: one realization, and many."""

import math
from collections.abc import Mapping

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor

from gui import theme
from gui.views.history import CaseStatistics, Trace
from gui.widgets.chart import Chart, set_rules
from labtm.analysis.knowable import judged_by_eta, measured_beams, time_axis
from labtm.arrays import Real
from labtm.config import Config
from labtm.parts.objectives import merit_name

_BACK_TO_FRONT = dict(reversed(theme.BEAM_COLOURS.items()))
_AXIS_TOPS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 1.5, 2.5, 5.0, 10.0, 25.0, 50.0)
_FIFTHS = np.linspace(0, 1, 6)


class _MeritChart(Chart):
    """A chart of η with its outage line, or of another objective's figure on a fitting scale."""

    def __init__(self, font_px: int) -> None:
        super().__init__("channel time (ms)", "", font_px)
        self.plot.setXRange(0, 10, padding=0)
        self._levels = [self.plot.addLine(y=0, pen=theme.RAISED) for _ in _FIFTHS[1:]]
        dashed = pg.mkPen(theme.RED, style=Qt.PenStyle.DashLine)
        self.outage_line = self.plot.addLine(y=0, pen=dashed)
        self.quantity, self.top = "", 0.0

    def _fit_axis(
        self, config: Config, curves: Mapping[str, Real], delivered: bool = False
    ) -> dict[str, str]:
        """Label and scale the y axis, and return the key. The scale grows but never shrinks."""
        fibre, quantity = judged_by_eta(config), merit_name(config)
        if delivered:
            fibre, quantity = False, "power in the fibre / launched"
        self.set_time_axis(time_axis(config))
        peaks = {beam: np.fmax.reduce(curves[beam], initial=-1) for beam in measured_beams(config)}
        least = (
            1
            if fibre or delivered
            else max(*peaks.values(), self.top * (quantity == self.quantity))
        )
        top = next((top for top in _AXIS_TOPS if top >= least), _AXIS_TOPS[-1])
        if (quantity, top) != (self.quantity, self.top):
            self.quantity, self.top = quantity, top
            self.set_y_label(quantity)
            self.plot.setYRange(0, top, padding=0)
            decimals = max(0, math.ceil(-math.log10(top / 5) - 1e-9))
            ticks = [(level, f"{level:.{decimals}f}") for level in top * _FIFTHS]
            self.plot.getAxis("left").setTicks([ticks])
            for line, level in zip(self._levels, top * _FIFTHS[1:], strict=True):
                line.setValue(level)
        self.outage_line.setValue(config.run.outage_eta)
        self.outage_line.setVisible(fibre)
        key = {
            f"━ {theme.BEAM_NAMES[beam]}": colour
            for beam, colour in theme.BEAM_COLOURS.items()
            if beam in peaks and (fibre or peaks[beam] >= 0)
        }
        return key | ({f"╌ outage, {config.run.outage_eta:g}": theme.RED} if fibre else {})


class TraceChart(_MeritChart):
    """A chart of one realization, over a faint copy of the one before."""

    def __init__(self, font_px: int = 16) -> None:
        super().__init__(font_px)
        shade = _blended(theme.RED, 0.16)
        self._left_out = pg.BarGraphItem(x=[], height=1, width=1, brush=shade, pen=shade)
        self._left_out.setZValue(-1)
        self.plot.addItem(self._left_out, ignoreBounds=True)
        self._repetitions = self.add_rules(theme.FAINT, Qt.PenStyle.DotLine)
        self._changes = self.add_rules(theme.YELLOW, Qt.PenStyle.SolidLine)
        self._before = {
            beam: self.add_line(_blended(theme.BEAM_COLOURS[beam], 0.28), 2)
            for beam in ("gaussian", "shaped")
        }
        self.curves = {beam: self.add_line(c, 4) for beam, c in _BACK_TO_FRONT.items()}
        self._heads = pg.ScatterPlotItem(size=12, pen=None, antialias=True)
        self._brushes = {beam: pg.mkBrush(colour) for beam, colour in _BACK_TO_FRONT.items()}
        self.plot.addItem(self._heads)

    def display(
        self, trace: Trace, config: Config, before: Trace | None = None, now_ms: float | None = None
    ) -> None:
        """`config` says which figure the curves hold. Dots mark `now_ms`, or else the end."""
        self.set_span(*trace.span_ms)
        for name, curve in self.curves.items():
            curve.setData(trace.time_ms, trace.curves[name])
        key = self._fit_axis(config, trace.curves)
        self._left_out.setVisible(bool(trace.left_out_ms.size))
        if trace.left_out_ms.size:
            self._left_out.setOpts(x=trace.left_out_ms, width=trace.step_ms, height=self.top)
            key["▮ left out"] = theme.RED
        if trace.repetitions_ms.size:
            key["┊ basis repeats"] = theme.MUTED
        if trace.changes_ms.size:
            key["│ setting changed"] = theme.YELLOW
        if before is not None:
            for beam, curve in self._before.items():
                curve.setData(before.time_ms, before.curves[beam])
            if np.isfinite(before.curves["shaped"]).any():
                key["━ previous realization"] = _blended(theme.BLUE, 0.6).name()
        self.set_key(key)
        set_rules(self._repetitions, trace.repetitions_ms, self.top)
        set_rules(self._changes, trace.changes_ms, self.top)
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


class QuartileChart(_MeritChart):
    """A chart of the median over realizations, in a band between the quartiles."""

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

    def display(self, case: CaseStatistics) -> None:
        tally = case.compared
        self.set_span(0, tally.span_ms)
        for beam, curve in self.medians.items():
            low, median, high = tally.quartiles_over_time(beam)
            known = np.isfinite(median)
            curve.setData(tally.time_ms, median)
            self._bands[beam].setVisible(bool(known.any()))
            for edge, values in zip(self._edges[beam], (low, high), strict=True):
                edge.setData(tally.time_ms[known], values[known])
        upper = {beam: tally.quartiles_over_time(beam)[2] for beam in self.medians}
        self.set_key(_heading(case) | self._fit_axis(case.config, upper, tally is not case.tally))


def _heading(case: CaseStatistics) -> dict[str, str]:
    count, in_doubt = case.tally.realizations, case.tally.steps_in_doubt
    since = " since the last change" * case.since_change
    if count:
        words = f"Median and quartiles of {count} finished realization{'s' * (count != 1)}{since}"
    else:
        words = f"No realization has {'counted' if in_doubt else 'finished'}{since or ' yet'}"
    heading = {words: theme.TEXT}
    if in_doubt:
        heading[f"{in_doubt} step{'s' * (in_doubt != 1)} in doubt left out"] = theme.RED
    return heading


def _blended(colour: str, share: float) -> QColor:
    """Opaque, because the round ends of translucent segments would show as beads."""
    front, back = (np.array(QColor(c).getRgb()) for c in (colour, theme.BACKGROUND))
    return QColor(*np.round(share * front + (1 - share) * back).astype(int).tolist())
