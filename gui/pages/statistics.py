"""Medians and quartiles as the realizations add up, and where a step's time goes."""

from gui import theme
from gui.client import BenchClient
from gui.pages.page import Page
from gui.views.history import CaseStatistics
from gui.widgets.eta import QuartileChart
from gui.widgets.parts import choice, column, label, row
from gui.widgets.readout import Readout, figure, number, row_of
from gui.wording import with_symbols, withheld_words
from labtm.analysis.conditions import settings_in_words
from labtm.analysis.knowable import is_real, judged_by_eta, measured_beams
from labtm.config.loading import differences, plain_settings

_STAGES = {
    "check": ("Check frame", "Taking the check frame, which only some steps have."),
    "turbulence": ("Medium", "Advancing the medium, and showing any screen on SLM 2."),
    "probe": ("Probe", "Showing, exposing and decoding the probe."),
    "estimate": ("Estimate", "Updating the estimate and computing the shaped beam."),
    "score": ("Scoring", "Showing, exposing and decoding the shaped beam and the Gaussian."),
}
_MEDIAN = (
    "The median over the finished realizations. It leaves out their learning periods, and "
    "steps\ntaken while the calibration was in doubt. Changing a setting starts it again."
)


class StatisticsPage(Page):
    """The page with the statistics of the run, or of one case of a campaign."""

    def __init__(self, client: BenchClient) -> None:
        super().__init__(client)
        self.chart = QuartileChart()
        self.case = choice(
            "Case", "Choose a case of the campaign. Each has its own statistics.", {}
        )
        self.case.activated.connect(self.redraw)
        self.case.hide()
        self._listed: list[CaseStatistics] = []
        self.medians = {beam: Readout("Median", _MEDIAN) for beam in theme.BEAM_COLOURS}
        self.stages = {
            stage: Readout(
                caption,
                f"{meaning} This is the real time per step, averaged over the last 20 steps.",
            )
            for stage, (caption, meaning) in _STAGES.items()
        }
        self.advice = label(wrap=True)
        theme.set_tone(self.advice, "warning")
        self.advice.hide()
        upper = row(column(self.case, self.advice, self.chart), column(*self.medians.values()))
        upper.setStretch(0, 4)
        upper.setStretch(1, 1)
        layout = column(upper, row_of(*self.stages.values()))
        layout.setSpacing(8)
        layout.setStretch(0, 5)
        layout.setStretch(1, 1)
        self.fill(layout)

    def caption(self) -> str:
        return withheld_words(self.client.history.present.config)

    def redraw(self) -> None:
        history = self.client.history
        self._list_cases([history.cases[number] for number in sorted(history.cases)])
        case = self._listed[self.case.currentIndex()] if self._listed else history.present
        self.chart.display(case)
        self.advice.setText(with_symbols(" ".join(case.advice())))
        self.advice.setVisible(bool(self.advice.text()))
        delivered = case.compared is not case.tally
        name = "delivered," if delivered else "η" if judged_by_eta(case.config) else "objective,"
        for beam, readout in self.medians.items():
            readout.setVisible(beam in measured_beams(case.config))
            low, median, high = map(figure, case.compared.quartiles(beam))
            readout.restyle(theme.BEAM_COLOURS[beam], f"Median {name} {theme.BEAM_NAMES[beam]}")
            eta = f" · η {figure(case.tally.quartiles(beam)[1])}" * delivered
            readout.display(median, f"quartiles {low} to {high}{eta}")
        self.stages["probe"].setVisible(not history.present.config.run.riding)
        self.stages["turbulence"].setVisible(not is_real(case.config))
        for stage, time_ms in history.stage_times_ms().items():
            self.stages[stage].display(
                number(time_ms, "{:.2f}" if time_ms < 1 else "{:.1f}"), "ms per step"
            )

    def _list_cases(self, cases: list[CaseStatistics]) -> None:
        """Each is named by the settings in which the cases differ."""
        if cases == self._listed:
            return
        self._listed, chosen = cases, self.case.currentIndex()
        keys = dict.fromkeys(k for case in cases for k in differences(cases[0].config, case.config))
        self.case.clear()
        for number_of_case, case in enumerate(cases, 1):
            settings = plain_settings(case.config)
            words = settings_in_words({key: settings[key] for key in keys})
            self.case.addItem(f"Case {number_of_case}: {words}")
        self.case.setCurrentIndex(chosen if 0 <= chosen < len(cases) else 0)
        self.case.setVisible(len(cases) > 1)
