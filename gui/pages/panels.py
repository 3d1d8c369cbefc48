"""The grey frames on the SLMs."""

from functools import partial

from PyQt6.QtWidgets import QGridLayout

from gui.client import BenchClient
from gui.pages.camera import beam_choice
from gui.pages.page import ScenePage
from gui.views.frames import PanelPictures
from gui.widgets.gallery import PictureGrid
from gui.widgets.parts import column, label, row
from labtm.parameters.bench import BenchParameters


class PanelsPage(ScenePage):
    """The page with the grey frames that the panels are sent."""

    def __init__(self, client: BenchClient) -> None:
        super().__init__(client)
        self._pictures: PanelPictures | None = None
        self._asked_for: BenchParameters | None = None
        self.beam = beam_choice()
        self.beam.activated.connect(self.redraw)
        self.galleries = [PictureGrid() for _ in range(4)]
        grid = QGridLayout()
        for place, gallery in enumerate(self.galleries):
            grid.addWidget(gallery, *divmod(place, 2))
        grid.setColumnStretch(0, 3)
        grid.setColumnStretch(1, 2)
        layout = column(row(label("Hologram of", "muted"), self.beam, None), grid)
        layout.setStretch(1, 1)
        self.fill(layout)

    def caption(self) -> str:
        alone = not self.client.status.config.has_slm2
        return "The frames that are sent to SLM 1. The mouse wheel zooms." * alone

    def redraw(self) -> None:
        if (scene := self.client.scene) is None:
            return
        if self._pictures is not None and self._pictures.parameters is scene.parameters:
            pictures = self._pictures(scene, self.beam.currentData())
            for place, gallery in enumerate(self.galleries):
                gallery.setVisible(place < len(pictures))
                gallery.display(*pictures[place : place + 1])
        elif self._asked_for is not scene.parameters:
            self._asked_for = scene.parameters
            self.client.in_background(partial(PanelPictures, scene), self._take)

    def _take(self, pictures: PanelPictures) -> None:
        if pictures.parameters is self._asked_for:
            self._pictures = pictures
            self.client.redraw_soon()
