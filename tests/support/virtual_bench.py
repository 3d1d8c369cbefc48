"""A whole bench behind the real drivers, with the optical twin for its light."""

from labtm.config import load_config
from labtm.simulation.sensor import SENSOR_SHAPE
from labtm.simulation.twin import Twin
from tests.support.virtual_camera import VirtualCamera


class VirtualBench:
    """Virtual monitors, camera and serial devices, joined by the simulated optics.

    The optics see only what the monitors show and where the emulated shutter and mounts stand.
    """

    def __init__(self, desktop, producer, sc10, elliptec):
        self.desktop, self.sc10, self._elliptec = desktop, sc10, elliptec
        self.camera = VirtualCamera(producer, SENSOR_SHAPE, formats=("Mono8", "Polarized12p"))
        self.camera.scene, self.camera.padding = self._render, 4
        self.camera.settings()
        self._twin = Twin(load_config())

    def settings(self):
        """All that a lab would put into its bench.toml."""
        return {
            "slm1.driver": "screen",
            "slm1.display": 1,
            "slm1.settle_ms": 0,
            "slm2.driver": "screen",
            "slm2.display": 2,
            "slm2.settle_ms": 0,
            "camera.driver": "genicam",
            "camera.producers": [self.camera.producer],
            "camera.timeout_s": 30,
            "shutter.driver": "sc10",
            "shutter.port": self.sc10.port,
            "half_wave_plate.driver": "ell14",
            "half_wave_plate.port": self._elliptec.port,
            "half_wave_plate.angle_deg": 22.5,
            "quarter_wave_plate.driver": "ell14",
            "quarter_wave_plate.port": self._elliptec.port,
            "quarter_wave_plate.address": "A",
            "quarter_wave_plate.angle_deg": 45,
        }

    def _render(self, roi, exposure_s):
        twin = self._twin
        twin.shutter.passes_light = self.sc10.is_open
        for plate, address in ((twin.half_wave_plate, "0"), (twin.quarter_wave_plate, "A")):
            module = self._elliptec.modules[address]
            plate.position_deg = 360 * module.position / module.pulses
        slm1, slm2 = ([(1.0, self.desktop.grey(display))] for display in (1, 2))
        return twin.render(slm1, slm2, roi, exposure_s, self.camera.frame_id)
