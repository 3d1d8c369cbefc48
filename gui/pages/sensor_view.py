"""The camera's whole sensor, running freely, and test patterns for the panels."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from PyQt6.QtWidgets import QCheckBox, QWidget

from calibration.patterns import Pattern, pattern_kinds
from calibration.results import Verdict
from calibration.sensor_view import (
    PICTURE_BLOCK_PX,
    PatternMonitor,
    SensorMonitor,
    SensorView,
    ShownPattern,
    ViewRequest,
)
from drivers.protocols import FULL_SCALE
from gui import theme
from gui.client import BenchClient
from gui.pages.page import Page
from gui.views.forms import automatic_centre, chosen_sensor, device_title, has_device
from gui.views.frames import panel_picture
from gui.views.picture import Extent, Picture
from gui.widgets.device_editors import PixelEditor, form_layout
from gui.widgets.gallery import PictureGrid
from gui.widgets.number_box import NumberBox
from gui.widgets.parts import (
    button,
    card,
    choice,
    column,
    holder,
    label,
    offer_choices,
    row,
    scrolling,
)
from gui.widgets.readout import Readout, number, row_of
from gui.widgets.trend_readout import show_verdict
from labtm.analysis.knowable import is_real
from labtm.config import with_settings
from labtm.config.schema import has_effect
from labtm.controller import Activity, BenchStatus, Controller, Problem
from labtm.errors import InputError
from labtm.parameters.layout import check_layout

_WAITING = "Choose what to open, and press Begin."
_OPENINGS = {
    "All devices": None,
    "Camera alone": "camera",
    "SLM 1 alone": "slm1",
    "SLM 2 alone": "slm2",
}
_CENTRES = {
    "ROI": "camera.beam_centre_px",
    "SLM 1 beam": "slm1.beam_centre_px",
    "SLM 1 reference": "slm1.reference_centre_px",
    "SLM 2 beam": "slm2.beam_centre_px",
}
_SCALE_STEP_COUNTS = 256
_SIDE_PX = 400


class PatternChooser(QWidget):
    """A list of one panel's test patterns, and a box for the chosen pattern's number."""

    def __init__(self, client: BenchClient, panel: str, chosen: Callable[[], None]) -> None:
        super().__init__()
        self._client, self._panel, self._chosen = client, panel, chosen
        self._kinds = kinds = pattern_kinds(panel)
        self.kind = choice(f"{panel} pattern", "", {k.title: name for name, k in kinds.items()})
        self.kind.setMaxVisibleItems(len(kinds))
        self.kind.activated.connect(self._take)
        self.boxes: dict[str, NumberBox] = {}
        for name, kind in kinds.items():
            if (wanted := kind.number) is not None:
                low, unit = -wanted.most if wanted.signed else wanted.least, f" {wanted.unit}"
                step = 0.1 if wanted.least < 1 and not wanted.whole else 1
                box = self.boxes[name] = NumberBox(
                    low, wanted.most, step, unit.rstrip(), wanted.whole
                )
                box.setValue(wanted.default)
                box.setToolTip(f"The {wanted.meaning}.")
                box.valueChanged.connect(self._take)
                box.refused.connect(client.report)
        layout = row(self.kind, *self.boxes.values())
        layout.setContentsMargins(0, 0, 0, 0)
        for place in range(layout.count()):
            layout.setStretch(place, 1 if place else 2)
        self.setLayout(layout)
        self.pattern = Pattern(self.kind.currentData())
        self._show(self.pattern)

    def offer(self, sends_reference: bool) -> None:
        """List only the patterns that this bench has."""
        kinds = pattern_kinds(self._panel, sends_reference)
        if offer_choices(self.kind, {kind.title: name for name, kind in kinds.items()}):
            self.pattern = Pattern(self.kind.currentData())
            self._show(self.pattern)

    def _take(self) -> None:
        kind = self.kind.currentData()
        box = self.boxes.get(kind)
        pattern = Pattern(kind, None if box is None else box.value())
        try:
            pattern.checked_number(self._panel, self._client.status.config)
        except InputError as error:
            self._client.report(Problem.of(error))
            pattern = self.pattern if self.pattern.kind == kind else Pattern(kind)
        self.pattern = pattern
        self._show(pattern)
        self._chosen()

    def _show(self, pattern: Pattern) -> None:
        self.kind.setToolTip(self._kinds[pattern.kind].purpose)
        for kind, box in self.boxes.items():
            box.setVisible(kind == pattern.kind)
            if kind == pattern.kind:
                box.blockSignals(True)
                box.setValue(pattern.checked_number(self._panel, self._client.status.config))
                box.blockSignals(False)


class SensorViewPage(Page):
    """The page for building a bench: the whole sensor with the ROI, patterns, and the centres."""

    def __init__(self, client: BenchClient) -> None:
        super().__init__(client)
        self.newest: SensorView | ShownPattern | None = None
        self._request = ViewRequest(client.status.config)
        self._live = False
        self.opening = choice(
            "What to open",
            "Choose which devices to open. Opening one alone disconnects the others.",
            _OPENINGS,
        )
        self.opening.activated.connect(lambda: self.show_status(client.status))
        self.begin = button(
            "Begin", "End the run, and start the live view.", self._begin, "primary"
        )
        self.end = button("End", "Stop watching.", partial(client.submit, Controller.stop))
        self.advice = label(_WAITING, "advice", wrap=True)
        self.gallery = PictureGrid()
        self.peak = Readout(
            "Peak", "The brightest pixel, as a share of full scale. Single hot pixels are ignored."
        )
        self.offset = Readout(
            "Off centre",
            "The distance along x and y from the middle of the ROI (the region that runs read "
            "out) to the spot.",
        )
        self.light = Readout("Light", "The mean signal within the ROI, above the dark level.")
        tiles = holder(row_of(self.peak, self.offset, self.light))
        tiles.setFixedHeight(80)
        side = scrolling(column(tiles, self._patterns_card(), self._centres_card(), None))
        side.setFixedWidth(_SIDE_PX)
        heading = row(self.opening, self.begin, self.end, self.advice)
        heading.setStretch(3, 1)
        layout = column(heading, row(self.gallery, side))
        layout.setStretch(1, 1)
        self.fill(layout)

    def show_status(self, status: BenchStatus) -> None:
        self._live = status.monitor in (SensorMonitor, PatternMonitor)
        config = status.config
        openings = {t: n for t, n in _OPENINGS.items() if n is None or has_device(config, n)}
        offer_choices(self.opening, openings)
        for panel, chooser in self.patterns.items():
            chooser.offer(chosen_sensor(config).needs_reference)
            self._patterns_form.setRowVisible(chooser, has_device(config, panel))
        self._update_request()
        free = status.activity.workable or status.activity is Activity.DISCONNECTED
        self.begin.setEnabled(free and not self._live)
        self.opening.setEnabled(not self._live)
        self.end.setEnabled(self._live)
        alone = self.opening.currentData()
        for panel, chooser in self.patterns.items():
            chooser.setEnabled(alone in (None, panel))
        self.automatic.setEnabled(alone in (None, "camera"))
        self.exposure.setEnabled(self.automatic.isEnabled() and not self.automatic.isChecked())
        self._movable = free and not status.connected
        for key, editor in self.centres.items():
            editor.setEnabled(self._movable)
            self._centres_form.setRowVisible(editor, has_effect(config, key))
            if key != _CENTRES["ROI"]:
                editor.show_automatic(automatic_centre(status.config, key))
        self.unlock.setEnabled(free and status.connected and status.recording is None)

    def caption(self) -> str:
        config = self.client.status.config
        if self.opening.currentData() == "camera" and not chosen_sensor(config).needs_reference:
            return "Block the reference, or its light counts as the beam's."
        movable = is_real(config) and config.medium.removable
        return "The medium moves the spot, so take it out while you centre the beam." * movable

    def staleness(self) -> str:
        return "" if self._live or self.newest is None else "Not live: the view has ended."

    def receive(self, event: object) -> None:
        if isinstance(event, SensorView | ShownPattern):
            self.newest = event

    def change(self, settings: Mapping[str, Any]) -> None:
        """A centre that does not fit is refused here, so that the view goes on."""

        def move(controller: Controller) -> None:
            if controller.status().alone is None:  # else the other devices may not be set up yet
                check_layout(with_settings(controller.config, settings))
            controller.change(settings)

        self.client.submit(move)

    def redraw(self) -> None:
        seen = self.newest
        view = seen if isinstance(seen, SensorView) and self._live else None
        self._show_figures(view)
        if seen is not None:
            self.gallery.display(_sensor(seen) if isinstance(seen, SensorView) else _panel(seen))
        if not self._live or seen is None:
            words, tone = ("Opening…", "busy") if self._live else (_WAITING, "")
        elif isinstance(seen, ShownPattern):
            words, tone = pattern_kinds(seen.panel)[seen.pattern.kind].purpose, ""
        elif seen.advice:
            words, tone = seen.advice, "warning"
        else:
            words, tone = "The spot is in the middle of the ROI.", "good"
        self.advice.setText(words)
        theme.set_tone(self.advice, tone)

    def _patterns_card(self) -> QWidget:
        self.exposure = NumberBox(0.005, 2000, 1, " ms", whole=False)
        self.exposure.setToolTip("This exposure applies only to this view. Runs keep their own.")
        self.exposure.show_unknown(10)
        self.exposure.valueChanged.connect(self._update_request)
        self.exposure.refused.connect(self.client.report)
        self.automatic = QCheckBox("auto")
        self.automatic.setChecked(True)
        self.automatic.clicked.connect(self._switch_exposure)
        self.patterns = {
            panel: PatternChooser(self.client, panel, self._update_request)
            for panel in ("slm1", "slm2")
        }
        form, exposure = form_layout(), row(self.exposure, self.automatic)
        self._patterns_form = form
        exposure.setStretch(0, 1)
        for panel, chooser in self.patterns.items():
            form.addRow(device_title(panel), chooser)
        form.addRow("Exposure", exposure)
        return card("Patterns and exposure", form)

    def _centres_card(self) -> QWidget:
        self._movable = False
        self.centres = {key: self.bound(PixelEditor(key)) for key in _CENTRES.values()}
        self.unlock = button(
            "Unlock",
            "The centres are fixed while the bench is connected. This disconnects it, so that "
            "you can move them. The live view continues.",
            self._unlock,
        )
        self.centre_roi = button(
            "Move the ROI to the spot",
            "Centre the ROI on the spot. Press Unlock first. The ROI of a calibration can be "
            "moved only by calibrating again.",
            self._centre_roi,
        )
        self.centre_roi.setEnabled(False)
        self._centres_form = form = form_layout()
        for title, key in _CENTRES.items():
            form.addRow(title, self.centres[key])
        return card("Centres (x, y in px)", form, row(self.unlock, self.centre_roi))

    def _show_figures(self, view: SensorView | None) -> None:
        has_spot = view is not None and view.spot_px is not None and not view.roi_is_calibrated
        self.centre_roi.setEnabled(has_spot and self._movable)
        if view is None:
            for tile, title in ((self.peak, "Peak"), (self.offset, "Off centre")):
                show_verdict(tile, title, None)
            for tile in (self.peak, self.offset, self.light):
                tile.display("–")
            return
        show_verdict(self.peak, "Peak", Verdict.FAILED if view.saturated.any() else Verdict.PASSED)
        self.peak.display(f"{view.peak:.0%}", f"at {view.exposure_s * 1e3:.4g} ms")
        if (offset := view.offset_px) is None:
            show_verdict(self.offset, "Off centre", None)
            self.offset.display("–", "no spot")
        else:
            verdict = Verdict.PASSED if view.centred else Verdict.WARNING
            show_verdict(self.offset, "Off centre", verdict)
            self.offset.display("{:+z.0f}, {:+z.0f}".format(*offset), "px")
        light = None if view.saturated.any() else view.counts_per_ms
        self.light.display(number(light, "{:z.3g}"), "counts per ms")
        x, y, width, height = view.roi
        self.centres[_CENTRES["ROI"]].show_automatic((x + width // 2, y + height // 2))
        if self.automatic.isChecked():
            self.exposure.setValue(round(view.exposure_s * 1e3, 3))

    def _switch_exposure(self) -> None:
        self.exposure.setValue(self.exposure.value())  # in place of the dash
        self.show_status(self.client.status)

    def _update_request(self) -> None:
        """The bench's thread reads `_request`, so that is replaced whole and never changed."""
        self._request = ViewRequest(
            self.client.status.config,
            {panel: chooser.pattern for panel, chooser in self.patterns.items()},
            None if self.automatic.isChecked() else self.exposure.value() * 1e-3,
        )

    def _begin(self) -> None:
        self.newest = None
        self.client.submit(partial(_watch, self.opening.currentData(), lambda: self._request))

    def _unlock(self) -> None:
        self.client.submit(Controller.disconnect)
        if self._live:
            self._begin()

    def _centre_roi(self) -> None:
        if isinstance(self.newest, SensorView) and self.newest.spot_px is not None:
            self.change({_CENTRES["ROI"]: [round(place) for place in self.newest.spot_px]})


def _watch(alone: str | None, request: Callable[[], ViewRequest], controller: Controller) -> None:
    if alone is None:
        controller.align(lambda rig, _, used: SensorMonitor(rig.devices.camera, request, rig, used))
    elif alone == "camera":
        controller.open_alone(alone, partial(SensorMonitor, request=request))
    else:
        controller.open_alone(alone, partial(PatternMonitor, panel=alone, request=request))


def _sensor(view: SensorView) -> Picture:
    height, width = (PICTURE_BLOCK_PX * size for size in view.counts.shape)
    top = (view.peak * FULL_SCALE // _SCALE_STEP_COUNTS + 1) * _SCALE_STEP_COUNTS
    source = "calibration" if view.roi_is_calibrated else "settings"
    return Picture(
        f"The sensor; in green the ROI of the {source}",
        view.counts,
        Extent(0, 0, width, height),
        "px",
        "grey",
        "counts",
        (0, min(top, FULL_SCALE)),
        marked=view.saturated,
        outlines=(Extent(*view.roi),),
    )


def _panel(shown: ShownPattern) -> Picture:
    height, width = shown.frame.shape
    title = f"{device_title(shown.panel)}: {pattern_kinds(shown.panel)[shown.pattern.kind].title}"
    return panel_picture(title, shown.frame, Extent(0, 0, width, height), shown.bit_depth)
