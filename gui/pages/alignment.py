"""The Sagnac, live, for the person at the mirrors."""

from PyQt6.QtWidgets import QGridLayout

from calibration.alignment import Alignment, AlignmentMonitor
from gui import theme
from gui.client import BenchClient
from gui.pages.page import Page
from gui.views.alignment_trends import AlignmentTrends
from gui.widgets.gallery import PictureGrid
from gui.widgets.parts import button, column, label, row
from gui.widgets.step_pictures import as_picture
from gui.widgets.trend_readout import TrendReadout
from gui.wording import in_window_words
from labtm.controller import Activity, BenchStatus, Controller

_WAITING = "Press Begin, and turn the mirrors until no fringe is left and both spots coincide."


class AlignmentPage(Page):
    """The page that shows the Sagnac's interferogram, its six figures, and what to adjust first."""

    def __init__(self, client: BenchClient) -> None:
        super().__init__(client)
        self._newest: Alignment | None = None
        self._trends = AlignmentTrends()
        self._live = False
        self.begin = button("Begin", "End the run, and watch the two arms.", self._begin, "primary")
        self.end = button("End", "Stop aligning, so that a run can start.", self._end)
        self.advice = label(_WAITING, "advice", wrap=True)
        self.gallery = PictureGrid()
        tilt = "The angle between the arms, in fringes across the aperture."
        shear = "The sideways offset between the arms, in beam waists."
        self.tilt = [TrendReadout(f"Tilt {a}", tilt, "{:+z.2f}", "fringes; aim at 0") for a in "xy"]
        self.shear = [
            TrendReadout(f"Shear {a}", shear, "{:+z.2f}", "waists; aim at 0") for a in "xy"
        ]
        self.balance = TrendReadout(
            "Balance", "The beam's power divided by the reference's.", "{:.2f}", "aim at 1 to 3"
        )
        least = self._trends.visibility.good[0]
        self.visibility = TrendReadout(
            "Visibility",
            "The contrast of the fringes, from 0 to 1.",
            "{:.2f}",
            f"aim above {least:g}",
        )
        self.tiles = [*self.tilt, *self.shear, self.balance, self.visibility]
        grid = QGridLayout()
        for place, tile in enumerate(self.tiles):
            grid.addWidget(tile, *divmod(place, 2))
        heading = row(self.begin, self.end, self.advice)
        heading.setStretch(2, 1)
        body = row(self.gallery, grid)
        body.setStretch(0, 4)
        body.setStretch(1, 5)
        layout = column(heading, body)
        layout.setStretch(1, 1)
        self.fill(layout)

    def show_status(self, status: BenchStatus) -> None:
        self._live = status.monitor is AlignmentMonitor
        free = status.activity.workable or status.activity is Activity.DISCONNECTED
        self.begin.setEnabled(free and not self._live)
        self.end.setEnabled(self._live)

    def staleness(self) -> str:
        return "" if self._live or self._newest is None else "Not live: aligning has ended."

    def receive(self, event: object) -> None:
        if isinstance(event, Alignment):
            self._newest = event
            self._trends.add(event)

    def redraw(self) -> None:
        trends, seen = self._trends, self._newest
        figures = *trends.tilt, *trends.shear, trends.balance, trends.visibility
        for tile, trend in zip(self.tiles, figures, strict=True):
            tile.display(trend, self._live)
        if seen is not None:
            self.gallery.display(as_picture(seen.picture))
        if not self._live:
            words, tone = _WAITING, ""
        elif seen is None:
            words, tone = "Looking for the beam…", "busy"
        elif seen.advice:
            words, tone = in_window_words(seen.advice), "warning"
        else:
            words, tone = "The arms are aligned. Go on to Calibration.", "good"
        self.advice.setText(words)
        theme.set_tone(self.advice, tone)

    def _begin(self) -> None:
        self._trends, self._newest = AlignmentTrends(), None
        self.client.submit(lambda controller: controller.align(AlignmentMonitor))

    def _end(self) -> None:
        self.client.submit(Controller.stop)
