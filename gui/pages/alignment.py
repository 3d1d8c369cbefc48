"""How the beam meets the reference or the lenslets, live, for the person at the mirrors."""

from collections.abc import Callable
from typing import Any, NamedTuple

from PyQt6.QtWidgets import QGridLayout

from calibration.alignment import (
    ALIGNED_LIMITS,
    OFF_AXIS_LIMITS,
    Alignment,
    AlignmentMonitor,
    AnyAlignment,
    LensletAlignment,
    OffAxisAlignment,
    alignment_kind,
)
from gui import theme
from gui.client import BenchClient
from gui.pages.page import Page
from gui.views.alignment_trends import AlignmentTrends, LensletTrends, OffAxisTrends
from gui.views.forms import chosen_sensor
from gui.views.obstacles import unless_free
from gui.views.picture import blank
from gui.widgets.enabling import enable
from gui.widgets.gallery import PictureGrid
from gui.widgets.knobs import KnobPanel
from gui.widgets.parts import button, column, label, row
from gui.widgets.step_pictures import as_picture
from gui.widgets.trend_readout import TrendReadout
from gui.wording import in_window_words
from labtm.config.knobs import bench_knobs
from labtm.config.parts import USUAL_CARRIER
from labtm.controller import BenchStatus, Controller
from labtm.doctor.lenslets import SPOT_LIMITS

_TILT = "The angle between the arms, in fringes across the aperture."
_SHEAR = "The sideways offset between the arms, in beam waists."
_SAGNAC = [
    *((f"Tilt {a}", _TILT, "{:+z.2f}", "fringes; aim at 0") for a in "xy"),
    *((f"Shear {a}", _SHEAR, "{:+z.2f}", "waists; aim at 0") for a in "xy"),
    ("Balance", "The beam's power divided by the reference's.", "{:.2f}", "aim at 1 to 3"),
    (
        "Visibility",
        "The contrast of the fringes, from 0 to 1.",
        "{:.2f}",
        f"aim above {ALIGNED_LIMITS[3]:g}",
    ),
]
_SIDE_BAND = "The side band's place: the fringes per pixel, which the reference's tilt sets."
_OFF_AXIS = [
    *(
        (f"Side band {axis}", _SIDE_BAND, "{:.3f}", f"per px; aim near {abs(usual):g}")
        for axis, usual in zip("xy", USUAL_CARRIER, strict=True)
    ),
    (
        "Room used",
        "The share of the free room about the side band that a beam needs.",
        "{:.0%}",
        "above 100%, bands overlap",
    ),
    (
        "Rim",
        "The reference's least intensity in the aperture, as a share of its greatest.",
        "{:.0%}",
        f"aim above {OFF_AXIS_LIMITS[0]:.0%}",
    ),
    ("Balance", "The beam's peak intensity divided by the reference's.", "{:.2f}", "aim near 1"),
    (
        "Visibility",
        "The contrast of the fringes, as a share of the most that the two intensities allow.",
        "{:.2f}",
        f"aim above {OFF_AXIS_LIMITS[2]:g}",
    ),
]
_LENSLETS = [
    (
        "Sharpness",
        "The share of the light that is in spots as small as diffraction allows.",
        "{:.2f}",
        f"aim above {SPOT_LIMITS[2]:g}",
    ),
    ("Turn", "The angle between the rows of spots and of pixels.", "{:+z.1f}°", "aim at 0"),
    (
        "Pitch error",
        "By how much the spots lie further apart than the settings say.",
        "{:+z.1%}",
        f"aim within {SPOT_LIMITS[0]:.0%}",
    ),
]


class _Layout(NamedTuple):
    """The page for one kind of table. Each tile has a caption, a tooltip, a format and an aim."""

    tiles: list[tuple[str, str, str, str]]
    trends: Callable[[], Any]
    task: str
    aligned: str = "The arms are aligned."
    caption: str = ""


_LAYOUTS: dict[type[AnyAlignment], _Layout] = {
    Alignment: _Layout(
        _SAGNAC,
        AlignmentTrends,
        "turn the mirrors until no fringe is left and both spots coincide",
    ),
    OffAxisAlignment: _Layout(
        _OFF_AXIS,
        OffAxisTrends,
        "tilt the reference until its side band lies free",
        caption="Set the off-axis reference's tilt and power before calibrating.",
    ),
    LensletAlignment: _Layout(
        _LENSLETS,
        LensletTrends,
        "move and turn the lenslets until their spots are sharp and run along the rows",
        "The lenslets are aligned.",
        "Focus the lenslets before calibrating. Take a real medium out for that.",
    ),
}


class AlignmentPage(Page):
    """The page that shows the fringes or the spots, their figures, and what to adjust first."""

    def __init__(self, client: BenchClient) -> None:
        super().__init__(client)
        self._newest: AnyAlignment | None = None
        self._live = False
        self._kind: type[AnyAlignment] = Alignment
        self._trends = _LAYOUTS[self._kind].trends()
        self.begin = button("Begin", "End the run, and watch the light.", self._begin, "primary")
        self.end = button("End", "Stop aligning, so that a run can start.", self._end)
        self.advice = label(self._waiting(), "advice", wrap=True)
        self.gallery = PictureGrid()
        self.knobs = KnobPanel(client)
        self._grid = grid = QGridLayout()
        self.tiles: list[TrendReadout] = []
        self._lay_out_tiles()
        heading = row(self.begin, self.end, self.advice)
        heading.setStretch(2, 1)
        body = row(self.gallery, grid)
        body.setStretch(0, 4)
        body.setStretch(1, 5)
        layout = column(heading, body, self.knobs)
        layout.setStretch(1, 1)
        self.fill(layout)

    def show_status(self, status: BenchStatus) -> None:
        self._live = status.monitor is AlignmentMonitor
        if (kind := alignment_kind(chosen_sensor(status.config))) is not self._kind:
            self._kind = kind
            self._lay_out_tiles()
            self.gallery.display(*(blank(p, "") for p in self.gallery.pictures))
        enable(self.begin, unless_free(status), "Aligning is under way." * self._live)
        enable(self.end, "Aligning has not begun." * (not self._live))
        self.knobs.show_knobs(bench_knobs(status.config), self._live)

    def caption(self) -> str:
        return _LAYOUTS[self._kind].caption

    def staleness(self) -> str:
        return "" if self._live or self._newest is None else "Not live: aligning has ended."

    def receive(self, event: object) -> None:
        if isinstance(event, self._kind):
            self._newest = event
            self._trends.add(event)

    def redraw(self) -> None:
        seen = self._newest
        for tile, trend in zip(self.tiles, self._trends.all, strict=True):
            tile.display(trend, self._live)
        if seen is not None:
            self.gallery.display(as_picture(seen.picture))
        self.knobs.point_at(seen.turn if self._live and isinstance(seen, Alignment) else None)
        if not self._live:
            words, tone = self._waiting(), ""
        elif seen is None:
            words, tone = "Looking for the beam…", "busy"
        elif seen.advice:
            words, tone = in_window_words(seen.advice), "warning"
        else:
            words, tone = f"{_LAYOUTS[self._kind].aligned} Go on to Calibration.", "good"
        self.advice.setText(words)
        theme.set_tone(self.advice, tone)

    def _begin(self) -> None:
        self._trends, self._newest = _LAYOUTS[self._kind].trends(), None
        self.client.submit(lambda controller: controller.align(AlignmentMonitor))

    def _end(self) -> None:
        self.client.submit(Controller.stop)

    def _waiting(self) -> str:
        return f"Press Begin, and {_LAYOUTS[self._kind].task}."

    def _lay_out_tiles(self) -> None:
        for tile in self.tiles:
            tile.hide()
            tile.deleteLater()
        self._trends, self._newest = _LAYOUTS[self._kind].trends(), None
        self.tiles = [TrendReadout(*t) for t in _LAYOUTS[self._kind].tiles]
        for place, tile in enumerate(self.tiles):
            self._grid.addWidget(tile, *divmod(place, len(self.tiles) // 3))
