"""Finding the two arms' spots on the whole sensor, at whatever exposure shows them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from calibration.bench import GAUSSIAN, CalibrationBench
from calibration.results import Image
from drivers import Roi
from drivers.protocols import FULL_SCALE
from labtm.arrays import Real
from labtm.optics.binning import block_means

BLOCK_PX = 16
LONGEST_EXPOSURE_S = 1.0
# Means over a block have a noise of a tenth of a count.
VISIBLE_COUNTS = 3.0
_COMFORTABLE_COUNTS = 40.0
_CLIPPED_COUNTS = 0.9 * FULL_SCALE


@dataclass(frozen=True)
class ArmSpots:
    """Images of each arm alone on the whole sensor: block means, in counts above an unlit frame."""

    beam: Real
    reference: Real
    exposure_s: float
    clipped: bool

    def picture(self) -> Image:
        rows, columns = self.beam.shape
        extent = 0.0, float(columns * BLOCK_PX), 0.0, float(rows * BLOCK_PX)
        return Image("Both arms on the sensor", self.beam + self.reference, "counts", extent, "px")


def find_spots(bench: CalibrationBench, longest_s: float = LONGEST_EXPOSURE_S) -> ArmSpots:
    """Image each arm alone. This leaves the camera on its whole sensor, at the last exposure."""
    camera = bench.rig.devices.camera
    height, width = camera.sensor_shape
    bench.rig.set_window(Roi(0, 0, width // 2 * 2, height // 2 * 2))
    exposure_s = camera.set_exposure(bench.parameters.exposure_s)
    for _ in range(8):
        images = []
        for beam, reference in ((None, False), (GAUSSIAN, False), (None, True)):
            bench.send(beam, reference)
            images.append(block_means(bench.expose().pixels, BLOCK_PX))
        clipped = bool(np.max(images) > _CLIPPED_COUNTS)
        spots = ArmSpots(images[1] - images[0], images[2] - images[0], exposure_s, clipped)
        peak = max(float(spots.beam.max()), float(spots.reference.max()), 1.0)
        if clipped:
            wanted_s = exposure_s / 16
        elif peak < _COMFORTABLE_COUNTS:
            wanted_s = min(exposure_s * 5 * _COMFORTABLE_COUNTS / peak, longest_s)
        else:
            break
        if math.isclose(camera.set_exposure(wanted_s), exposure_s, rel_tol=0.2):
            break
        exposure_s = camera.exposure_s
    return replace(spots, beam=bench.sensor.envelope(spots.beam, BLOCK_PX, bench.config))


def centroid(image: Real) -> tuple[float, float]:
    """The centre (x, y) of what exceeds a tenth of the peak, in samples from the corner."""
    light = np.maximum(image - 0.1 * image.max(), 0)
    x, y = (
        float(np.average(np.arange(profile.size) + 0.5, weights=profile))
        for profile in (light.sum(axis=0), light.sum(axis=1))
    )
    return x, y


def spot_radius(image: Real) -> float:
    """The 1/e² radius in samples of the Gaussian that has the same area above half its peak."""
    return math.sqrt(2 * np.count_nonzero(image > image.max() / 2) / (math.pi * math.log(2)))
