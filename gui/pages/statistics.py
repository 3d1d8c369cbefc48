"""Medians and quartiles as the realizations add up, and where a step's time goes."""

from gui import theme
from gui.client import BenchClient
from gui.pages.page import Page
from gui.widgets.eta import QuartileChart
from gui.widgets.parts import column, row
from gui.widgets.readout import Readout, number, row_of

_STAGES = {
    "check": ("Check frame", "The vacuum frame, averaged over the steps without one."),
    "turbulence": ("Turbulence", "Putting the screen on SLM 2."),
    "probe": ("Probe", "Showing, exposing and decoding the probe."),
    "estimate": ("Estimate", "Updating the estimate and computing the shaped beam."),
    "score": ("Scoring", "Showing, exposing and decoding the shaped beam and the Gaussian."),
}


class StatisticsPage(Page):
    def __init__(self, client: BenchClient) -> None:
        super().__init__(client)
        self.chart = QuartileChart()
        meaning = "Over all steps after the learning periods. A changed setting starts it anew."
        self.medians = {
            beam: Readout(f"Median η {theme.BEAM_NAMES[beam]}", meaning, colour)
            for beam, colour in theme.BEAM_COLOURS.items()
        }
        self.stages = {
            stage: Readout(caption, f"{meaning} Wall time in ms, mean of the last 20 steps.")
            for stage, (caption, meaning) in _STAGES.items()
        }
        upper = row(self.chart, column(*self.medians.values()))
        upper.setStretch(0, 4)
        upper.setStretch(1, 1)
        layout = column(upper, row_of(*self.stages.values()))
        layout.setSpacing(8)
        layout.setStretch(0, 5)
        layout.setStretch(1, 1)
        self.fill(layout)

    def redraw(self) -> None:
        history, run = self.client.history, self.client.history.run
        self.chart.display(
            history.tally, run.steps * run.step_ms, run.outage_eta, history.since_change
        )
        for beam, readout in self.medians.items():
            low, median, high = map(number, history.tally.quartiles(beam))
            readout.display(median, f"quartiles {low} to {high}")
        for stage, time_ms in history.stage_times_ms().items():
            self.stages[stage].display(
                number(time_ms, "{:.2f}" if time_ms < 1 else "{:.1f}"), "ms a step"
            )
