"""The shaped beam along its way, above the probe and the plain Gaussian."""

from PyQt6.QtWidgets import QGridLayout

from gui.client import BenchClient
from gui.pages.page import ScenePage
from gui.views import beams
from gui.widgets.gallery import PictureGrid
from labtm.analysis.knowable import is_real, withheld_figures

_VIEWS = (
    ("shaped", beams.at_launch),
    ("shaped", beams.at_receiver),
    ("shaped", beams.on_fibre),
    ("probe", beams.at_receiver),
    ("gaussian", beams.at_receiver),
    ("gaussian", beams.on_fibre),
)


class BeamsPage(ScenePage):
    """The page with the beams at launch, at the receiver and on the fibre's core."""

    shows_fields = True

    def __init__(self, client: BenchClient) -> None:
        super().__init__(client)
        self.galleries = [PictureGrid() for _ in _VIEWS]
        grid = QGridLayout()
        for place, gallery in enumerate(self.galleries):
            grid.addWidget(gallery, *divmod(place, 3))
        self.fill(grid)

    def caption(self) -> str:
        config = self.client.status.config
        if "eta" in withheld_figures(config):
            return "The reference's wavefront is unknown, so the focus on a fibre is withheld."
        return "On the fibre, 1 is the Gaussian's peak without the medium." * is_real(config)

    def redraw(self) -> None:
        if (scene := self.client.scene) is None:
            return
        knows_focus = "eta" not in withheld_figures(scene.config)
        for gallery, (beam, view) in zip(self.galleries, _VIEWS, strict=True):
            sent = beam == "shaped" or beam in scene.readings
            sent &= knows_focus or view is not beams.on_fibre
            gallery.setVisible(sent)
            if sent:
                gallery.display(view(scene.config, *scene.choose(beam)))
