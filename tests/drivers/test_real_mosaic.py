"""A frame of a real IMX250MZR sensor, sent through the camera driver and the decoder."""

import numpy as np
import pytest
from PIL import Image

from drivers import Roi
from drivers.registry import open_camera
from labtm.optics.decoding import ideal_analyser, interference
from tests.support.requirements import SHARED_DATA
from tests.support.virtual_camera import VirtualCamera

FRAME = SHARED_DATA / "mosaics" / "polarizer_IMX250MZR.png"
ANGLES_DEG = {380: 83, 998: 44, 1554: 175, 2104: 135}
"""Of the polarizer in the 160-pixel square at each x, at y = 1092."""


@pytest.mark.requires("measured data")
def test_four_polarizers_show_their_angles(producer, keep):
    with Image.open(FRAME) as image:
        counts = np.asarray(image).astype(np.uint16) << 4
    sensor = VirtualCamera(producer, counts.shape, formats=("PolarizeMono8",))
    sensor.image = counts
    camera = keep(open_camera(sensor.settings()))
    for x, expected in ANGLES_DEG.items():
        # An odd corner, which the driver must move to a whole cell.
        camera.set_roi(Roi(x + 1, 1093, 159, 159))
        stokes = interference(camera.capture().pixels, ideal_analyser()).mean()
        angle = np.degrees(np.angle(stokes)) / 2 % 180
        assert angle == pytest.approx(expected, abs=2)
