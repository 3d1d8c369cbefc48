"""What the software believes about a bench: the settings suggest it, a calibration measures it."""

from dataclasses import dataclass, replace

import numpy as np

from drivers import Roi
from labtm.arrays import Complex, Integers, Real
from labtm.config import Config
from labtm.config.devices import DEFAULT_EXPOSURE_S, PanelSettings
from labtm.config.parts import USUAL_CARRIER
from labtm.files.phase_table import read_phase_table
from labtm.optics.decoding import ideal_analyser
from labtm.optics.geometry import Grid
from labtm.optics.greyscale import linear_response
from labtm.optics.lenslet_grid import LensletGrid

CALIBRATED_MODES = 10


@dataclass(frozen=True)
class BenchParameters:
    """All that labtm must know of a bench in order to draw its holograms and decode its frames.

    The fields' names are those in calibration files, and docs/reference/file-formats.md gives
    their shapes and units. Maps are [y, x] on the window's 2×2 cells, in the camera's axes. A field
    that is None has not been measured.

    Camera: `window` is the square on the sensor that holds the aperture, and `hot_pixels` lists
    (x, y) on the sensor. `dark` holds a cell's counts without holograms, and `arm_counts` what the
    Gaussian and the reference each add to the window's mean. `analyser`, `reference` and
    `background` are the decoder's; without a `reference`, it is the model's Gaussian.

    An ordinary camera: `carrier` is the off-axis side band's place (x, y), in cycles per pixel.
    `reference_counts` is the reference's `intensity`, and `visibility` the fringes' strength over
    the most that the two intensities allow.

    Behind lenslets: `lenslets` is the grid of their spots on the sensor, and `unlit` holds the mean
    counts without a hologram.

    Light, in units of the launched Gaussian: `vacuum` is that Gaussian's field at the camera with
    SLM 2 flat. `leak` is the field there of the reference's light that has the beam's
    polarization, and `leak_modes` its launched mode coefficients. `stray_power` is the laser light
    in the aperture that has the beam's polarization and comes from no hologram, and
    `stray_wave_power` the part of it that is one plane wave. After the step `fibre`, the phases of
    `vacuum`, `leak` and `reference` count from the wavefront of the real fibre's mode.

    Panels: a response is the phase in radians of each grey level, and `slm2_reflectance` its
    power, which is 1 at the best grey level. `slm2_mixing` is sin α·cos α for SLM 2's director at
    an angle α to the polarization.
    `illumination_slope` is the relative change per metre of the intensity on SLM 1, along (x, y).
    `orientation` and `slm2_orientation` are the orthogonal matrices that take the camera's and
    SLM 2's (x, y) to SLM 1's.
    """

    exposure_s: float
    window: Roi
    hot_pixels: Integers
    analyser: Complex
    reference: Complex | None
    background: Complex | None
    order: int
    slm1_response: Real
    slm2_response: Real
    slm1_settle_s: float
    slm2_settle_s: float
    slm2_centre: tuple[int, int]
    half_wave_deg: float | None
    quarter_wave_deg: float | None
    dark: Real | None = None
    arm_counts: tuple[float, float] | None = None
    leak: Complex | None = None
    leak_modes: Complex | None = None
    vacuum: Complex | None = None
    stray_power: float | None = None
    stray_wave_power: float | None = None
    slm2_reflectance: Real | None = None
    slm2_mixing: float | None = None
    illumination_slope: Real | None = None
    orientation: Real | None = None
    slm2_orientation: Real | None = None
    carrier: tuple[float, float] | None = None
    reference_counts: Real | None = None
    visibility: float | None = None
    lenslets: LensletGrid | None = None
    unlit: Real | None = None

    def at_exposure(self, exposure_s: float) -> "BenchParameters":
        """The same bench at another exposure, if the camera is linear and its offset constant."""
        parameters, ratio = replace(self, exposure_s=exposure_s), exposure_s / self.exposure_s
        if self.reference is not None:
            parameters = replace(parameters, reference=self.reference * ratio)
        if self.background is not None:
            offset = 0j if self.dark is None else complex(np.sum(self.analyser * self.dark))
            parameters = replace(parameters, background=offset + (self.background - offset) * ratio)
        if self.reference_counts is not None:
            parameters = replace(parameters, reference_counts=self.reference_counts * ratio)
        if self.arm_counts is not None:
            beam, reference = self.arm_counts
            parameters = replace(parameters, arm_counts=(beam * ratio, reference * ratio))
        return parameters


def nominal_parameters(config: Config, sensor_shape: tuple[int, int]) -> BenchParameters:
    """The bench as the settings describe it."""
    height, width = sensor_shape
    exposure_ms = config.camera.exposure_ms
    centre_px = config.camera.beam_centre_px or (width / 2, height / 2)
    return BenchParameters(
        exposure_s=DEFAULT_EXPOSURE_S if exposure_ms is None else exposure_ms * 1e-3,
        window=window_around(config, centre_px),
        hot_pixels=np.empty((0, 2), np.int64),
        analyser=ideal_analyser(config.camera.handedness),
        reference=None,
        background=None,
        order=config.slm1.order,
        slm1_response=stated_response(config.slm1),
        slm2_response=stated_response(config.slm2),
        slm1_settle_s=config.slm1.settle_ms * 1e-3,
        slm2_settle_s=config.slm2.settle_ms * 1e-3,
        slm2_centre=config.slm2.beam_centre,
        half_wave_deg=config.half_wave_plate.angle_deg,
        quarter_wave_deg=config.quarter_wave_plate.angle_deg,
        carrier=config.sensor.fringes_per_px or (USUAL_CARRIER if config.simulated else None),
        lenslets=stated_lenslets(config).moved(*centre_px) if config.simulated else None,
    )


def stated_lenslets(config: Config) -> LensletGrid:
    """The spots of the settings' lenslets, if four of these meet at (0, 0)."""
    sensor, pixel_um = config.sensor, config.camera.pitch_um
    spot_um = config.channel.wavelength_nm * sensor.lenslet_focal_mm / sensor.lenslet_pitch_um
    pitch_px = sensor.lenslet_pitch_um / pixel_um
    return LensletGrid(pitch_px / 2, pitch_px / 2, pitch_px, 0.0, spot_um / pixel_um)


def cell_grid(config: Config) -> Grid:
    """The camera's 2×2 cells across the aperture."""
    return Grid.covering(config.geometry().receive_aperture_m, 2e-6 * config.camera.pitch_um)


def window_around(config: Config, centre_px: tuple[float, float]) -> Roi:
    """The square of whole cells that holds an aperture centred near (x, y)."""
    cells = cell_grid(config).size
    x, y = (2 * round(centre / 2) - cells for centre in centre_px)
    return Roi(x, y, 2 * cells, 2 * cells)


def stated_response(panel: PanelSettings) -> Real:
    """The phase of each grey level according to the settings."""
    if panel.has_mirrors:  # see `Canvas`
        return np.array([0, np.pi])
    levels = 2**panel.bit_depth
    if panel.phase_table is not None:
        return panel.phase_sign * read_phase_table(panel.phase_table, levels)
    return linear_response(levels, panel.grey_2pi or levels, panel.phase_sign)
