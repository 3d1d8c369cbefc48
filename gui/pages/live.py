"""The first screen: the read-outs, the objective's figure over time, and two received beams."""

import math
from collections.abc import Mapping

from gui import theme
from gui.client import BenchClient
from gui.pages.page import ScenePage
from gui.views import beams
from gui.views.history import gain
from gui.views.step_figures import StepFigures
from gui.views.tally import RunningStatistics
from gui.widgets.eta import TraceChart
from gui.widgets.gallery import PictureGrid
from gui.widgets.parts import column, label, row
from gui.widgets.readout import Readout, figure, number, row_of
from gui.wording import withheld_words
from labtm.analysis.knowable import is_real, judged_by_eta, withheld_figures
from labtm.analysis.remarks import seconds
from labtm.config import Config
from labtm.controller import Activity
from labtm.parts.objectives import merit_name
from labtm.reading import Reading
from labtm.speed import STAGES

_ETA = (
    "η is the power in the fibre divided by the power in the receiver's aperture.\n“delivered” "
    "is the power in the fibre divided by the power launched.\nOn a simulated bench, “true” is "
    "the η of the light that really arrived."
)
_COMPARED = "shaped", "gaussian"
_IN_DOUBT = "in doubt"
_METER = {"meter_w": "Power meter (W)", "meter_eta": "η by the power meter"}


class LivePage(ScenePage):
    """The page that follows the run. η, gain and outages give way to another objective's figure."""

    shows_fields = True

    def __init__(self, client: BenchClient) -> None:
        super().__init__(client)
        self.eta = {
            beam: Readout(f"η {theme.BEAM_NAMES[beam]}", _ETA, colour)
            for beam, colour in theme.BEAM_COLOURS.items()
        }
        self.merit = {
            beam: Readout(
                f"Objective, {theme.BEAM_NAMES[beam]}",
                "The figure of merit of the chosen objective.",
            )
            for beam in ("shaped", "gaussian")
        }
        self.gain = Readout(
            "Gain in delivered",
            "The shaped beam's figure minus the Gaussian's, in this step.\nBelow it are the "
            "difference of their medians over the finished realizations, and the gain in η.",
        )
        self.outages = Readout(
            "Outages, shaped",
            "How often η fell below the outage line, not counting the learning periods.",
        )
        self.probe_share = Readout(
            "Riding probe",
            "The share of the beam's power that probes the channel. The estimator chooses it "
            "from its own uncertainty.",
        )
        self.probe_share.hide()
        self.rate = Readout(
            "Steps per second",
            "The real rate of the loop, averaged over the last 20 steps.\nBelow it is the device "
            "or stage that takes the most time.",
        )
        self.latency = Readout(
            "Latency",
            "The median time from a frame's arrival until SLM 1 has the hologram that was computed "
            "from it.\nBelow it is the 99th percentile.",
        )
        self.coherence = Readout(
            "Coherence time",
            "The time in which the medium takes the Gaussian's field to a fidelity of ½ with "
            "itself.\nA round of probes must take much less, or the estimate is out of date.",
        )
        self.withheld = label(look="muted", wrap=True)
        self.chart = TraceChart()
        self.fields = PictureGrid(2, 1)
        plots = row(self.chart, self.fields)
        plots.setStretch(0, 5)
        plots.setStretch(1, 2)
        readouts = row_of(
            *self.merit.values(),
            *self.eta.values(),
            self.gain,
            self.outages,
            self.probe_share,
            self.coherence,
            self.rate,
            self.latency,
        )
        self.extras: dict[str, Readout] = {}
        self._extras_row = row_of()
        layout = column(readouts, self.withheld, plots, self._extras_row)
        layout.setSpacing(10)
        layout.setStretch(0, 2)
        layout.setStretch(2, 9)
        self.fill(layout)
        self._choose_readouts(client.status.config, True)

    def redraw(self) -> None:
        history, scene = self.client.history, self.client.scene
        config = history.present.config
        knows_launch = scene is None or scene.parameters.vacuum is not None
        self._choose_readouts(config, knows_launch)
        self.chart.display(history.trace(), config, history.previous_trace())
        if history.newest is not None:
            self._show_beams(history.newest, knows_launch)
            self._show_pace(history.newest)
            self._show_comparison(history.newest)
            self._show_speed()
        if scene is not None:
            self.probe_share.setVisible(scene.config.run.riding)
            self.probe_share.display(number(scene.probe_share, "{:.1%}"), "of the beam's power")
            self._show_extras(scene.readings)
            first = "probe" if "probe" in scene.readings else "gaussian"
            shown = dict(scene.choose(beam) for beam in (first, "shaped"))
            self.fields.display(*(beams.at_receiver(scene.config, *one) for one in shown.items()))

    def _choose_readouts(self, config: Config, knows_launch: bool) -> None:
        fibre = judged_by_eta(config)
        self.eta["vacuum"].setVisible(not is_real(config))
        self.coherence.setVisible(is_real(config))
        self.withheld.setText(withheld_words(config, knows_launch))
        self.withheld.setVisible(bool(self.withheld.text()))
        for readout in (self.eta["shaped"], self.eta["gaussian"], self.gain, self.outages):
            readout.setVisible(fibre)
        for readout in self.merit.values():
            readout.setVisible(not fibre)

    def _show_extras(self, readings: Mapping[str, Reading]) -> None:
        """A tile for each number that an extra detector has read of the shaped beam."""
        shaped, gaussian = (
            readings[beam].extras if beam in readings else {} for beam in ("shaped", "gaussian")
        )
        for name, value in shaped.items():
            if name not in self.extras:
                tooltip = "What an extra detector has read of the shaped beam."
                self.extras[name] = Readout(
                    _METER.get(name, name), tooltip, theme.BEAM_COLOURS["shaped"]
                )
                self._extras_row.addWidget(self.extras[name], 1)
            plain = f"Gaussian {number(gaussian.get(name), '{:.4g}')}"
            self.extras[name].display(number(value, "{:.4g}"), plain)
        for name, readout in self.extras.items():
            readout.setVisible(name in shaped)

    def _show_pace(self, point: StepFigures) -> None:
        coherence_s, round_s = point.coherence_time_s, point.round_time_s
        unknown = "too long to tell" if math.isinf(coherence_s) else "–"
        self.coherence.display(
            seconds(coherence_s) if math.isfinite(coherence_s) else unknown,
            f"round of probes {seconds(round_s) if math.isfinite(round_s) else '–'}",
        )
        self.coherence.restyle(theme.YELLOW if round_s > coherence_s else theme.TEXT)

    def _show_beams(self, point: StepFigures, knows_launch: bool) -> None:
        withheld = "delivered" in withheld_figures(point.config, knows_launch)
        for beam, readout in self.eta.items():
            delivered = "withheld" if withheld else number(point.delivered[beam])
            detail = _IN_DOUBT if point.in_doubt else f"delivered {delivered}"
            if beam in point.eta_true:
                detail = f"true {number(point.eta_true[beam])} · {detail}"
            readout.display(number(point.eta[beam]), detail)
        for beam, readout in self.merit.items():
            detail = _IN_DOUBT if point.in_doubt else merit_name(point.config)
            readout.display(figure(point.merit[beam]), detail)
        for beam, readout in (*self.eta.items(), *self.merit.items()):
            readout.restyle(theme.FAINT if point.in_doubt else theme.BEAM_COLOURS[beam])

    def _show_comparison(self, point: StepFigures) -> None:
        client, tally = self.client, self.client.history.present.tally
        compared = client.history.present.compared
        medians, in_eta = (number(gain(f), "{:+z.2f}") for f in (compared.medians(), point.eta))
        if compared is tally:
            caption, value, detail = "Gain in η", in_eta, f"medians {medians}"
        else:
            caption, value = "Gain in delivered", number(gain(point.delivered), "{:+z.2f}")
            detail = f"medians {medians} · η {in_eta}"
        self.gain.display(value, detail)
        self.gain.restyle(theme.FAINT if point.in_doubt else theme.TEXT, caption)
        self.outages.display(*_outages_in_words(tally, point))

    def _show_speed(self) -> None:
        client, speed = self.client, self.client.history.speed()
        stepping = client.status.activity is Activity.RUNNING and not client.held_up
        limit = STAGES[speed["limited_by"]].removeprefix("the ") if speed else "–"
        why = "slowed for watching" if client.worker.paced else f"limit: {limit}"
        self.rate.display(number(client.pace.steps_per_s if stepping else None, "{:.1f}"), why)
        times_s = speed["latency_s"].values() if speed else (None, None)
        median, p99 = ("–" if time_s is None else seconds(time_s) for time_s in times_s)
        self.latency.display(median, f"99 %: {p99}")


def _outages_in_words(tally: RunningStatistics, point: StepFigures) -> tuple[str, str]:
    """A beam of which no step has counted yet has no number, since 0 would call it reliable."""
    shaped, plain = (str(tally.outages(b)) if tally.has_counted(b) else "–" for b in _COMPARED)
    if point.learning and shaped == "–":
        return shaped, "still learning"
    is_out = point.eta["gaussian"] < point.config.run.outage_eta
    return shaped, f"Gaussian {plain}{', out now' * is_out}"
