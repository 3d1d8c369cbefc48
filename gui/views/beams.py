"""A beam at launch, at the receiver and on the fibre; and the estimate, column by column."""

from functools import lru_cache

import numpy as np

from gui.views.picture import Extent, Picture, aperture_picture
from gui.views.scene import mode_names
from labtm.arrays import Complex, Real, power
from labtm.config import Config
from labtm.optics.geometry import Geometry, Grid
from labtm.optics.modes import mode_basis
from labtm.optics.propagation import vacuum_gaussian
from labtm.optics.receiver import Receiver
from labtm.reading import Flag, Reading

_LAUNCH_SAMPLES = 160
_FACET_SAMPLES = 96
_FACET_CORES = 5


def at_launch(config: Config, name: str, reading: Reading) -> Picture:
    """The superposition of modes that left the transmitter."""
    geometry = config.geometry()
    aperture_m = geometry.transmit_aperture_m
    grid = Grid(_LAUNCH_SAMPLES, aperture_m / _LAUNCH_SAMPLES)
    field = mode_basis(reading.launched.size, geometry).field(reading.launched, grid)
    return aperture_picture(f"{name} at launch", field, aperture_m)


def at_receiver(config: Config, name: str, reading: Reading) -> Picture:
    """The measured field, at full resolution where the reading has it."""
    field = reading.field if reading.beam is None else reading.beam
    title = f"{name} received" if reading.flag == Flag.OK else _flagged(name, reading)
    return aperture_picture(title, field, config.geometry().receive_aperture_m)


def on_fibre(config: Config, name: str, reading: Reading) -> Picture:
    """The focus on the facet, with the core outlined.

    Intensity is relative to the peak of a vacuum Gaussian of the same launched power, so that
    beams can be compared.
    """
    receiver = config.receiver()
    core_m = receiver.fibre.core_diameter_m
    facet = Grid(_FACET_SAMPLES, _FACET_CORES * core_m / _FACET_SAMPLES)
    peak = _vacuum_peak(receiver, config.geometry(), facet) * power(reading.launched)
    return Picture(
        f"{name} on the fibre core" if reading.flag == Flag.OK else _flagged(name, reading),
        np.abs(receiver.spot(reading.field, facet)) ** 2 / peak,
        Extent.centred(facet.width_m * 1e6),
        "µm",
        "heat",
        "rel. intensity",
        (0, 1),
        circle=core_m * 5e5,
    )


def estimate_columns(config: Config, estimate: Complex, first: int, count: int) -> list[Picture]:
    """Pictures of `count` columns of an M×N estimate, beginning with column `first`."""
    pixels, aperture_m = config.channel.output_pixels, config.geometry().receive_aperture_m
    names = mode_names(estimate.shape[1])
    return [
        aperture_picture(names[j], estimate[:, j].reshape(pixels, pixels), aperture_m)
        for j in range(first, min(first + count, len(names)))
    ]


def singular_values(estimate: Complex) -> Real:
    """The N singular values of an M×N estimate, largest first.

    They can exceed 1, since the columns were measured at different times.
    """
    squares = np.linalg.eigvalsh(estimate.conj().T @ estimate)[::-1]
    return np.asarray(np.sqrt(np.maximum(squares, 0)))


@lru_cache(maxsize=4)
def _vacuum_peak(receiver: Receiver, geometry: Geometry, facet: Grid) -> float:
    grid = receiver.superpixels
    field = vacuum_gaussian(geometry, grid) * grid.disc(receiver.aperture_m)
    return float(np.abs(receiver.spot(field, facet)).max() ** 2)


def _flagged(name: str, reading: Reading) -> str:
    return f"{name}: frame {reading.flag.name.lower()}"
