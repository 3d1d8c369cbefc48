"""The pictures that steps share, and those that can be drawn again from a stored calibration."""

from dataclasses import replace

import numpy as np

from calibration.results import Curve, Image, LinePlot
from drivers import Roi
from labtm.arrays import Complex, Real
from labtm.config import Config
from labtm.optics.binning import block_means
from labtm.optics.geometry import Grid
from labtm.optics.propagation import vacuum_gaussian
from labtm.parameters.bench import cell_grid


def cell_image(title: str, values: Real, unit: str, cells: Grid, cyclic: bool = False) -> Image:
    """A picture of `values` [y, x] on the grid `cells`, with its axes in millimetres."""
    half_mm = cells.width_m * 1e3 / 2
    return Image(title, values, unit, (-half_mm, half_mm, -half_mm, half_mm), "mm", cyclic)


def phase_image(title: str, field: Complex, cells: Grid, absolute: bool = False) -> Image:
    """The phase wherever there is a field; unless `absolute`, zero at the brightest sample."""
    phase = np.angle(field if absolute else field * field.flat[np.abs(field).argmax()].conj())
    return cell_image(title, np.where(field != 0, phase, np.nan), "rad", cells, cyclic=True)


def reference_pictures(reference: Complex, beam: Complex, cells: Grid) -> tuple[Image, Image]:
    """The reference's amplitude, and its phase against the vacuum Gaussian `beam`."""
    amplitude = np.abs(reference) / np.abs(reference).max()
    return (
        cell_image("Amplitude of the reference", amplitude, "relative to peak", cells),
        phase_image("Phase of reference minus beam", reference * beam.conj(), cells),
    )


def spectrum_picture(frame: Real) -> Image:
    """An off-axis frame's spectrum, in which the two side bands lie opposite each other."""
    window = np.outer(*(np.hanning(size) for size in frame.shape))
    spectrum = block_means(np.abs(np.fft.fftshift(np.fft.fft2(frame * window))) ** 2, 4) + 1
    decibels = 10 * np.log10(spectrum / spectrum.max())
    return Image("Spectrum of the fringes", decibels, "dB", (-0.5, 0.5, -0.5, 0.5), "cycles/px")


def spots_picture(added: Real, window: Roi) -> Image:
    """The counts that the beam adds behind the lenslets, on the sensor's pixels."""
    x, y, width, height = window
    return Image("The lenslets' spots", added, "counts", (x, x + width, y, y + height), "px")


def zero_picture(reference: Complex, cells: Grid) -> Image:
    """The wavefront that would put each spot exactly on its place in the grid."""
    return phase_image(
        "Wavefront at the spots' zero", reference * (cells.disc(cells.width_m) > 0), cells
    )


def wavefront_picture(vacuum: Complex, config: Config) -> Image:
    """How the vacuum Gaussian's measured phase differs from that of the settings' path."""
    cells, geometry = cell_grid(config), config.geometry()
    inside = cells.radius <= geometry.receive_aperture_m / 2
    difference = vacuum * vacuum_gaussian(geometry, cells).conj() * inside
    return replace(phase_image("Measured wavefront minus theory", difference, cells), cyclic=False)


def response_plot(panel: int, response: Real, *measured: Curve) -> LinePlot:
    """A plot of a panel's phase in radians at each grey level, shape (levels,)."""
    curves = *measured, Curve("table", np.arange(response.size) * 1.0, response)
    return LinePlot(f"Response of SLM {panel}", "grey level", "phase (rad)", curves)


def reflectance_plot(reflectance: Real, *measured: Curve) -> LinePlot:
    """A plot of the share of the power that SLM 2 reflects at each grey level, shape (levels,)."""
    curves = *measured, Curve("table", np.arange(reflectance.size) * 1.0, reflectance)
    return LinePlot("Reflectance of SLM 2", "grey level", "reflectance", curves)
