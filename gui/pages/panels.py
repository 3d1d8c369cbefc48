"""The grey frames on the two SLMs."""

from PyQt6.QtWidgets import QGridLayout

from gui.link import Link
from gui.pages.camera import beam_choice
from gui.pages.page import Page
from gui.widgets.gallery import Gallery
from gui.widgets.parts import column, label, row
from labtm.views.frames import PanelPictures


class PanelsPage(Page):
    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._pictures = PanelPictures()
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
        if (scene := self.link.scene) is not None:
            pictures = self._pictures(scene, self.beam.currentData())
            for gallery, picture in zip(self.galleries, pictures, strict=True):
                gallery.display(picture)
