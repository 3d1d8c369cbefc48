"""The grey frames on the two SLMs."""

from functools import partial

from PyQt6.QtWidgets import QGridLayout

from gui.link import Link
from gui.pages.camera import beam_choice
from gui.pages.page import Page
from gui.widgets.gallery import Gallery
from gui.widgets.parts import column, label, row
from labtm.bench.tuning import Tuning
from labtm.views.frames import PanelPictures


class PanelsPage(Page):
    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._pictures: PanelPictures | None = None
        self._asked_for: Tuning | None = None
        self.beam = beam_choice()
        self.beam.activated.connect(self.redraw)
        self.galleries = [Gallery() for _ in range(4)]
        grid = QGridLayout()
        for place, gallery in enumerate(self.galleries):
            grid.addWidget(gallery, *divmod(place, 2))
        grid.setColumnStretch(0, 3)
        grid.setColumnStretch(1, 2)
        layout = column(row(label("Hologram of", "muted"), self.beam, None), grid)
        layout.setStretch(1, 1)
        self.fill(layout)

    def redraw(self) -> None:
        if (scene := self.link.scene) is None:
            return
        if self._pictures is not None and self._pictures.tuning is scene.tuning:
            pictures = self._pictures(scene, self.beam.currentData())
            for gallery, picture in zip(self.galleries, pictures, strict=True):
                gallery.display(picture)
        elif self._asked_for is not scene.tuning:
            self._asked_for = scene.tuning
            self.link.in_background(partial(PanelPictures, scene), self._take)

    def _take(self, pictures: PanelPictures) -> None:
        if pictures.tuning is self._asked_for:
            self._pictures = pictures
            self.link.redraw_soon()
