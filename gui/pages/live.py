"""The first screen: the read-outs, η over time, the probe and the shaped beam."""

from gui import theme
from gui.client import BenchClient
from gui.pages.page import Page
from gui.views import beams
from gui.views.history import gain
from gui.widgets.eta import TraceChart
from gui.widgets.gallery import PictureGrid
from gui.widgets.parts import column, row
from gui.widgets.readout import Readout, number, row_of
from labtm.controller import Activity, BenchStatus

_ETA = (
    "η is the power in the fibre over the power in the receiver's aperture; delivered is over the\n"
    "power launched. On a simulated bench, true is the η of the light that really arrived."
)


class LivePage(Page):
    def __init__(self, client: BenchClient) -> None:
        super().__init__(client)
        self.eta = {
            beam: Readout(f"η {theme.BEAM_NAMES[beam]}", _ETA, colour)
            for beam, colour in theme.BEAM_COLOURS.items()
        }
        self.merit = Readout("Objective", "The objective's figure of merit, 0 to 1.", theme.VIOLET)
        self.gain = Readout("Gain", "η shaped over η Gaussian: now, and of the medians.")
        self.outages = Readout(
            "Outages, shaped",
            "Runs of steps with η below the outage line, after the learning periods.",
        )
        self.rate = Readout("Steps a second", "In wall time, over the last 20 steps.")
        self.chart = TraceChart()
        self.fields = PictureGrid(2, 1)
        plots = row(self.chart, self.fields)
        plots.setStretch(0, 5)
        plots.setStretch(1, 2)
        readouts = row_of(*self.eta.values(), self.merit, self.gain, self.outages, self.rate)
        layout = column(readouts, plots)
        layout.setSpacing(10)
        layout.setStretch(0, 2)
        layout.setStretch(1, 9)
        self.fill(layout)

    def show_status(self, status: BenchStatus) -> None:
        self.merit.setVisible(status.config.objective.kind != "fibre")

    def redraw(self) -> None:
        history, scene = self.client.history, self.client.scene
        merit = not self.merit.isHidden()
        self.chart.display(history.trace(), history.run.outage_eta, merit, history.previous_trace())
        self._show_numbers()
        if scene is not None:
            shown = dict(scene.choose(beam) for beam in ("probe", "shaped"))
            self.fields.display(*(beams.at_receiver(scene.config, *one) for one in shown.items()))

    def _show_numbers(self) -> None:
        client, tally = self.client, self.client.history.tally
        if (point := client.history.newest) is None:
            return
        for beam, readout in self.eta.items():
            detail = f"delivered {number(point.delivered[beam])}"
            if beam in point.eta_true:
                detail = f"true {number(point.eta_true[beam])} · {detail}"
            readout.display(number(point.eta[beam]), detail)
        self.merit.display(number(point.merit), client.status.merit_name)
        medians = number(gain(tally.medians()), "×{:.1f}")
        self.gain.display(number(gain(point.eta), "×{:.1f}"), f"medians {medians}")
        plain = tally.outages["gaussian"] if client.status.config.run.gaussian else "–"
        self.outages.display(str(tally.outages["shaped"]), f"Gaussian {plain}")
        rate = client.pace.steps_per_s if client.status.activity is Activity.RUNNING else None
        self.rate.display(
            number(rate, "{:.1f}"), f"{number(sum(point.durations) * 1e3, '{:.0f}')} ms a step"
        )
