"""A beam's raw frames, as the sensor's interferograms."""

from PyQt6.QtWidgets import QCheckBox, QComboBox

from gui.client import BenchClient
from gui.pages.page import ScenePage
from gui.views import frames
from gui.views.forms import chosen_sensor
from gui.views.obstacles import unless_settings_can_change
from gui.views.picture import blank
from gui.widgets.editors import NumberEditor
from gui.widgets.enabling import enable
from gui.widgets.gallery import PictureGrid
from gui.widgets.parts import card, choice, column, label, row
from gui.widgets.readout import Readout
from labtm.controller import BenchStatus


def beam_choice() -> QComboBox:
    options = {"Shaped beam": "shaped", "Probe": "probe", "Gaussian": "gaussian"}
    return choice("Beam", "Choose which of the step's beams to show.", options)


class CameraPage(ScenePage):
    """The page with the camera's raw frame of one beam, and the exposure."""

    def __init__(self, client: BenchClient) -> None:
        super().__init__(client)
        self.gallery, self._shape = PictureGrid(2, 2), (2, 2)
        self.beam = beam_choice()
        self.beam.activated.connect(self.redraw)
        self.full_scale = QCheckBox("Scale up to saturation")
        self.full_scale.setToolTip("Show 0 to 4095 counts, whatever the frame's peak.")
        self.full_scale.clicked.connect(self.redraw)
        self.peak = Readout(
            "Peak",
            "The brightest pixel, as a share of the camera's 4095 counts. Single hot pixels are "
            "ignored.",
        )
        self.saturated = Readout(
            "Saturated pixels", "The number of saturated pixels. The pictures mark them in red."
        )
        self.exposure = exposure = self.bound(NumberEditor("camera.exposure_ms"))
        settings = card("Frame", self.beam, self.full_scale, label("Exposure", "muted"), exposure)
        side = column(settings, self.peak, self.saturated)
        side.setStretch(1, 1)
        side.setStretch(2, 1)
        self._body = layout = row(self.gallery, side)
        layout.setStretch(0, 7)
        layout.setStretch(1, 2)
        self.fill(layout)

    def show_status(self, status: BenchStatus) -> None:
        enable(self.exposure, unless_settings_can_change(status))

    def caption(self) -> str:
        mosaic = chosen_sensor(self.client.status.config).sees_polarization
        return "" if mosaic else "What the camera took of one beam. The mouse wheel zooms."

    def redraw(self) -> None:
        if (scene := self.client.scene) is None:
            return
        name, reading = scene.choose(self.beam.currentData())
        if reading.frame is None:
            self.peak.display("–", "no frame came")
            self.saturated.display("–")
            self.gallery.display(*(blank(picture, "no frame") for picture in self.gallery.pictures))
            return
        window, full_scale = scene.parameters.window, self.full_scale.isChecked()
        sensor = chosen_sensor(scene.config)
        pictures = frames.interferograms(reading.frame, window, full_scale, sensor)
        self._make_room(len(pictures))
        self.gallery.display(*pictures)
        peak, saturated = frames.exposure_figures(reading.frame, sensor)
        self.peak.display(f"{peak:.0%}", f"{name}, frame {reading.frame_id}")
        self.saturated.display(str(saturated), "marked in red")

    def _make_room(self, pictures: int) -> None:
        rows = min(pictures, 2)
        if (shape := (rows, -(-pictures // rows))) != self._shape:
            old, self.gallery, self._shape = self.gallery, PictureGrid(*shape), shape
            self._body.replaceWidget(old, self.gallery)
            old.hide()
            old.deleteLater()
