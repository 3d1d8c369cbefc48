"""What the devices themselves hold: the camera's mosaic and the panels' grey frames."""

import numpy as np

from drivers import Roi
from drivers.protocols import FULL_SCALE, GreyFrame
from gui.views.picture import Extent, Picture
from gui.views.scene import Scene
from labtm.arrays import Counts
from labtm.config.devices import PanelSettings
from labtm.optics.geometry import Grid
from labtm.parts.encoders import make_encoder
from labtm.parts.media import known_medium
from labtm.parts.media.protocols import MatrixMedium
from labtm.parts.sensors.pixels import SATURATED_COUNTS

_PLACE_IN_CELL = {0: (1, 1), 45: (0, 1), 90: (0, 0), 135: (1, 0)}
_OVERVIEW_STRIDE = 3
_SCALE_STEP_COUNTS = 512


def interferograms(frame: Counts, window: Roi, full_scale: bool) -> list[Picture]:
    """Four pictures of a raw frame [y, x], one for each polarizer, in counts.

    They share one scale, which ends at saturation or just above the peak.
    """
    top = (_peak(frame) // _SCALE_STEP_COUNTS + 1) * _SCALE_STEP_COUNTS
    limits = 0, FULL_SCALE if full_scale else min(top, FULL_SCALE)
    channels = {angle: frame[y::2, x::2] for angle, (y, x) in _PLACE_IN_CELL.items()}
    return [
        Picture(
            f"Polarizer {angle}°",
            channel,
            Extent(*window),
            "px",
            "grey",
            "counts",
            limits,
            marked=channel >= SATURATED_COUNTS,
        )
        for angle, channel in channels.items()
    ]


def exposure_figures(frame: Counts) -> tuple[float, int]:
    """The peak as a share of full scale, and the number of saturated pixels."""
    return _peak(frame) / FULL_SCALE, int(np.count_nonzero(frame >= SATURATED_COUNTS))


class PanelPictures:
    """A maker of pictures of both panels. It draws SLM 1's frame again, as a step has several."""

    def __init__(self, scene: Scene) -> None:
        """For the scenes with this one's `parameters`."""
        self.parameters = parameters = scene.parameters
        self._encoder = make_encoder(scene.config, parameters)

    def __call__(self, scene: Scene, beam: str) -> list[Picture]:
        """Each panel whole, then pixel for pixel where the beam meets it."""
        config, parameters, encoder = scene.config, self.parameters, self._encoder
        name, reading = scene.choose(beam)
        encoder.draw(reading.launched)
        hologram, aperture_m = encoder.canvas.frame, config.geometry().transmit_aperture_m
        screen, medium = scene.screen, known_medium(config)
        shown = "flat" if issubclass(medium, MatrixMedium) else "phase screen"
        return [
            _whole(f"SLM 1: {name} and reference", hologram, config.slm1),
            _about("SLM 1 at the beam", hologram, config.slm1, config.slm1.beam_centre, aperture_m),
            _whole(f"SLM 2: {'turbulence' if medium.has_wind else shown}", screen, config.slm2),
            _about("SLM 2 at the beam", screen, config.slm2, parameters.slm2_centre, aperture_m),
        ]


def _peak(frame: Counts) -> int:
    """The most counts that two neighbours of one angle both reach, so no hot pixel sets it."""
    return int(np.minimum(frame[:, :-2], frame[:, 2:]).max())


def _whole(title: str, frame: GreyFrame, panel: PanelSettings) -> Picture:
    thinned = frame[::_OVERVIEW_STRIDE, ::_OVERVIEW_STRIDE]
    return _grey(title, thinned, Extent(0, 0, panel.width_px, panel.height_px), panel)


def _about(
    title: str, frame: GreyFrame, panel: PanelSettings, centre: tuple[int, int], aperture_m: float
) -> Picture:
    size = Grid.covering(aperture_m, panel.pitch_um * 1e-6).size
    left, top = (max(0, c - size // 2) for c in centre)
    patch = frame[top : top + size, left : left + size]
    return _grey(title, patch, Extent(left, top, patch.shape[1], patch.shape[0]), panel)


def _grey(title: str, frame: GreyFrame, extent: Extent, panel: PanelSettings) -> Picture:
    limits = 0, 2**panel.bit_depth - 1
    return Picture(title, frame.copy(), extent, "px", "grey", "grey level", limits)
