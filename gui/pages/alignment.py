"""The Sagnac, live, for the person at the mirrors."""

from calibration.alignment import Alignment, AlignmentMonitor
from gui import theme
from gui.client import BenchClient
from gui.pages.page import Page
from gui.widgets.findings import as_picture
from gui.widgets.gallery import PictureGrid
from gui.widgets.parts import button, column, label, row
from gui.widgets.readout import Readout, number, row_of
from labtm.controller import Activity, BenchStatus, Controller

_WAITING = "Press Begin, and turn the mirrors until no fringe is left and both spots coincide."


class AlignmentPage(Page):
    def __init__(self, client: BenchClient) -> None:
        super().__init__(client)
        self._newest: Alignment | None = None
        self.begin = button("Begin", "End the run, and watch the two arms.", self._begin, "primary")
        self.end = button("End", "Give the bench back to the loop.", self._end)
        self.advice = label(_WAITING, "advice", wrap=True)
        self.gallery = PictureGrid()
        tilt = "The angle between the arms, in fringes across the aperture."
        shear = "The offset between the arms, in waists."
        self.tilt = [Readout(f"Tilt {axis}", tilt, theme.BLUE) for axis in "xy"]
        self.shear = [Readout(f"Shear {axis}", shear, theme.ORANGE) for axis in "xy"]
        self.balance = Readout("Balance", "The beam's power over the reference's.")
        self.visibility = Readout("Visibility", "The contrast of the fringes, 0 to 1.")
        heading = row(self.begin, self.end, self.advice)
        heading.setStretch(2, 1)
        numbers = (self.tilt, self.shear, (self.balance, self.visibility))
        body = row(self.gallery, column(*(row_of(*pair) for pair in numbers)))
        body.setStretch(0, 1)
        body.setStretch(1, 1)
        layout = column(heading, body)
        layout.setStretch(1, 1)
        self.fill(layout)

    def show_status(self, status: BenchStatus) -> None:
        self.begin.setEnabled(status.activity.ready)
        self.end.setEnabled(status.activity is Activity.ALIGNING)

    def receive(self, event: object) -> None:
        if isinstance(event, Alignment):
            self._newest = event

    def redraw(self) -> None:
        if (seen := self._newest) is None:
            return
        self.gallery.display(as_picture(seen.picture))
        for readout, value in zip(self.tilt, seen.tilt_fringes, strict=True):
            readout.display(number(value, "{:+z.2f}"), "fringes; aim at 0")
        for readout, value in zip(self.shear, seen.shear_waists, strict=True):
            readout.display(number(value, "{:+z.2f}"), "waists; aim at 0")
        self.balance.display(number(seen.balance), "aim at 1 to 3")
        self.visibility.display(number(seen.visibility), "aim above 0.8")
        self.advice.setText(seen.advice or "The arms are aligned. Go on to Calibration.")
        theme.set_tone(self.advice, "warning" if seen.advice else "good")

    def _begin(self) -> None:
        self.client.submit(lambda controller: controller.align(AlignmentMonitor))

    def _end(self) -> None:
        self.client.submit(Controller.stop)
