"""How an off-axis reference meets the beam. It needs no calibration, and no shutter."""

import math
from typing import NamedTuple

import numpy as np

from labtm.arrays import Real
from labtm.config import Config
from labtm.devices.rig import Rig, with_retries
from labtm.optics.bandlimit import highest_beam_frequency
from labtm.optics.binning import block_means
from labtm.optics.side_band import FoundBand, SideBand, find_side_band, free_bandwidth

_BLOCK_PX = 8
_WIDENING = 1.5  # of the beam's band, by a medium
_COARSEST = 0.04  # in cycles per pixel; coarser fringes cannot be told from the beam's shape
_BRIGHT_SHARE = 0.3  # of the beam's peak


class OffAxisFringes(NamedTuple):
    """The side band, and the share of its free room that a beam behind a medium needs.

    `visibility` is the fringes' contrast over the most that the two intensities allow.
    """

    band: FoundBand
    room_used: float
    visibility: float


def steady_light(rig: Rig, frame: Real) -> Real:
    """The counts of the `frame` just taken, above a black level that another exposure shows.

    SLM 1 cannot switch an off-axis reference off, so no frame shows that level by itself.
    """
    camera = rig.devices.camera
    exposure_s = camera.exposure_s
    try:
        other_s = camera.set_exposure(exposure_s / 8)
        if other_s > 0.7 * exposure_s:
            other_s = camera.set_exposure(1.5 * exposure_s)
        other = with_retries(rig.expose).pixels
    finally:
        camera.set_exposure(exposure_s)
    if math.isclose(other_s, exposure_s):  # The camera has only this exposure.
        return frame
    light = (frame.mean() - other.mean()) / (1 - other_s / exposure_s)
    return np.asarray(frame - np.float32(frame.mean() - light))


def measure_fringes(added: Real, reference: Real, config: Config) -> OffAxisFringes | None:
    """From square images of the counts that the beam adds, and of the reference's; None if none."""
    band = find_side_band(added, (1, 0))
    if band is None or math.hypot(*band.carrier) < _COARSEST:
        return None
    needed = highest_beam_frequency(config.geometry()) * config.camera.pitch_um * 1e-6
    size = len(added) // _BLOCK_PX * _BLOCK_PX
    added, reference = added[:size, :size], reference[:size, :size]
    demodulate, beam = (
        SideBand(size, size // _BLOCK_PX, band.carrier),
        block_means(added, _BLOCK_PX),
    )
    bright = beam > _BRIGHT_SHARE * beam.max()
    possible = 4 * float(np.sum((beam * block_means(reference, _BLOCK_PX))[bright]))
    seen = float(np.sum(np.abs(demodulate(added)[bright]) ** 2))
    return OffAxisFringes(
        band,
        _WIDENING * needed / max(free_bandwidth(band.carrier), 1e-3),
        math.sqrt(seen / possible) if possible > 0 else math.nan,
    )
