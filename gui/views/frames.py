"""What the devices themselves hold: the camera's raw frames and the panels' grey frames."""

import numpy as np

from calibration.sensor_view import without_hot_pixels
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
from labtm.parts.media.turbulence import Turbulence
from labtm.parts.sensors import sensor_class
from labtm.parts.sensors.pixels import SATURATED_COUNTS
from labtm.parts.sensors.protocols import Sensor

_PLACE_IN_CELL = {0: (1, 1), 45: (0, 1), 90: (0, 0), 135: (1, 0)}
_OVERVIEW_STRIDE = 3
_SCALE_STEP_COUNTS = 512


def interferograms(
    frame: Counts, window: Roi, full_scale: bool, sensor: type[Sensor]
) -> list[Picture]:
    """A beam's raw frames [y, x] in counts: a picture for each polarizer, or for each exposure.

    They share one scale, which ends at saturation or just above the peak.
    """
    top = (_peak(frame, sensor) // _SCALE_STEP_COUNTS + 1) * _SCALE_STEP_COUNTS
    limits = 0, FULL_SCALE if full_scale else min(top, FULL_SCALE)
    if sensor.sees_polarization:
        channels = {f"Polarizer {a}°": frame[y::2, x::2] for a, (y, x) in _PLACE_IN_CELL.items()}
    else:
        factors = sensor.beam_factors
        titles = (
            f"Beam at {np.angle(f, deg=True).round() % 360:.0f}°" if f else "Reference alone"
            for f in factors
        )
        names = list(titles) if len(factors) > 1 else ["Beam and reference"]
        channels = dict(zip(names, np.split(frame, len(factors)), strict=True))
    return [
        Picture(
            title,
            channel,
            Extent(*window),
            "px",
            "grey",
            "counts",
            limits,
            marked=channel >= SATURATED_COUNTS,
        )
        for title, channel in channels.items()
    ]


def exposure_figures(frame: Counts, sensor: type[Sensor]) -> tuple[float, int]:
    """The peak as a share of full scale, and the number of saturated pixels."""
    return _peak(frame, sensor) / FULL_SCALE, int(np.count_nonzero(frame >= SATURATED_COUNTS))


class PanelPictures:
    """A maker of pictures of the panels. It draws SLM 1's frame again, as a step has several."""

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
        name += " and reference" * sensor_class(config).needs_reference
        first = [
            _whole(f"SLM 1: {name}", hologram, config.slm1),
            _about("SLM 1 at the beam", hologram, config.slm1, config.slm1.beam_centre, aperture_m),
        ]
        if not config.has_slm2:
            return first
        return [
            *first,
            _whole(
                f"SLM 2: {'turbulence' if medium is Turbulence else shown}", screen, config.slm2
            ),
            _about("SLM 2 at the beam", screen, config.slm2, parameters.slm2_centre, aperture_m),
        ]


def _peak(frame: Counts, sensor: type[Sensor]) -> int:
    return int(without_hot_pixels(frame, fine_fringes=not sensor.needs_reference).max())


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
    return panel_picture(title, frame.copy(), extent, panel.bit_depth)


def panel_picture(title: str, frame: GreyFrame, extent: Extent, bit_depth: int) -> Picture:
    meaning = "mirror: 0 is off, 1 is on" if bit_depth == 1 else "grey level"
    return Picture(title, frame, extent, "px", "grey", meaning, (0, 2**bit_depth - 1))
