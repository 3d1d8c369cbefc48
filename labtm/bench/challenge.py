"""Asks each device in turn for a large change, and names the first that does not make it.

It looks at intensities alone, so it needs no calibration, no steady piston and no sensor.
"""

import numpy as np

from drivers import DeviceError
from labtm.arrays import Real
from labtm.bench.responses import ResponseTest, is_noisy
from labtm.config import Config
from labtm.devices.canvas import Canvas
from labtm.devices.rig import Rig, with_retries
from labtm.optics.binning import block_means
from labtm.optics.modes import unit_vector
from labtm.parameters.bench import BenchParameters
from labtm.parts.encoders import make_encoder
from labtm.parts.sensors import sensor_class

_BLOCKS_ACROSS = 30
# A change counts if it is this many times the noise, and this share of the light.
_SIGNIFICANCE, _LEAST_EFFECT = 4, 0.15
_SHORTER = 0.25  # the share of the exposure with which the camera is tried
_DIM = 0.2  # One arm alone has a quarter of the light or more.

_DISPLAY_CAUSES = (
    "Check its power and its cable. If it is connected like a monitor, the display may have gone "
    "to sleep, or a lock screen, a screen saver or Remote Desktop may have taken the picture off "
    "it."
)
REMEDIES = {
    "camera": "Check its cable and its trigger settings, and close other programs that use it.",
    "slm1": _DISPLAY_CAUSES,
    "slm2": _DISPLAY_CAUSES,
    "light": "Check the laser, its interlock, the shutter, and what lies in the beam's way.",
}
SUSPECTS = {"camera": "The camera", "slm1": "SLM 1", "slm2": "SLM 2", "light": "The laser or SLM 1"}


class UnresponsiveDeviceError(DeviceError):
    """The error for a device that reports no fault, but does not do what it is told."""

    def __init__(self, device: str, cause: str, remedy: str = "") -> None:
        super().__init__(cause, remedy or REMEDIES[device])
        self.device = device


class ChallengePatterns:
    """Shows each arm or none on SLM 1, and on SLM 2 a flat frame or a grating."""

    def __init__(self, rig: Rig, config: Config, parameters: BenchParameters) -> None:
        self._rig, self._encoder = rig, make_encoder(config, parameters)
        self.sends_reference = sensor_class(config).needs_reference
        self._screen = screen = Canvas(config.slm2, parameters.slm2_response)
        # Stripes of 0 and π, four pairs to a waist, throw the light out of the beam.
        x_mm = np.arange(config.slm2.width_px) * config.slm2.pitch_um * 1e-3
        stripes = np.pi * (np.floor(8 * x_mm / config.channel.waist_mm) % 2 - 0.5)
        height, width = screen.frame.shape
        screen.draw(np.tile(stripes, (height, 1)), (width // 2, height // 2))

    def show(self, beam: complex = 0, reference: bool = False, grating: bool = False) -> None:
        """`beam` is the Gaussian's coefficient."""
        self._encoder.draw_reference(reference)
        if beam:
            self._encoder.draw(beam * unit_vector(0, 1))
        else:
            self._encoder.erase()
        self._rig.slm1.show(self._encoder.canvas.frame)
        self._rig.slm2.show(self._screen.frame if grating else self._screen.flat)


class Challenge:
    """One round of the devices, in about nine frames. The medium must have been cleared.

    `responses` knows how much light there used to be.
    """

    def __init__(self, rig: Rig, patterns: ChallengePatterns, responses: ResponseTest) -> None:
        self._rig, self._patterns, self._responses = rig, patterns, responses
        self._usual_light = responses.usual_light
        self._pixels = np.empty((0, 0), np.uint16)
        self._noise = 0.0

    def run(self, with_slm2: bool) -> None:
        """Raise `UnresponsiveDeviceError` unless every device responds, and at once."""
        self._patterns.show(1, True)
        self._view(1, True)  # whatever lags has now caught up
        lit = self._try_camera()
        if self._responses.dark_counts is not None:  # SLM 1 cannot switch this reference off.
            self._try_laser(self._responses.light_of(lit))
        dark = self._try_slm1(lit)
        if self._patterns.sends_reference:
            self._try_laser(float(np.mean(lit - dark)))
        if with_slm2:
            self._try_slm2(dark)

    def _try_laser(self, light: float) -> None:
        if (share := max(light, 0) / self._usual_light) < _DIM:
            cause = f"The laser's light on the camera has fallen to {share:.0%} of what it was."
            raise UnresponsiveDeviceError("light", cause)

    def _try_camera(self) -> Real:
        """The exposure time changes a frame without the help of any panel."""
        camera, first, lit = self._rig.devices.camera, self._frame(), self._frame()
        self._noise, exposure_s = float(np.linalg.norm(lit - first)), camera.exposure_s
        camera.set_exposure(_SHORTER * exposure_s)
        try:
            late = not self._differs(self._frame(), lit) and self._differs(self._frame(), lit)
        finally:
            camera.set_exposure(exposure_s)
        if late:
            cause = "The camera lags: each frame that it sends is an earlier one."
            raise UnresponsiveDeviceError("camera", cause)
        return lit

    def _try_slm1(self, lit: Real) -> Real:
        if self._differs(dark := self._view(), lit):
            return dark
        if self._differs(self._view(), lit):
            raise _lagging("slm1")
        if not self._patterns.sends_reference:
            cause = "SLM 1 does not respond: it is blank or stuck, or its beam is blocked."
            raise UnresponsiveDeviceError("slm1", cause)
        if float(np.mean(lit) - lit.min()) > _DIM * self._usual_light:
            cause = "SLM 1 does not respond: it keeps showing an old hologram."
            raise UnresponsiveDeviceError("slm1", cause)
        cause = "No light follows the holograms: SLM 1 is blank or stuck, or the laser is off."
        remedy = f"{REMEDIES['light']} Then see to SLM 1. {_DISPLAY_CAUSES}"
        raise UnresponsiveDeviceError("slm1", cause, remedy)

    def _try_slm2(self, dark: Real) -> None:
        beam = self._view(1)
        if not self._differs(dark, beam):  # A blocked arm is no device's fault.
            return
        if self._differs(self._view(1, grating=True), beam):
            return
        if self._differs(self._view(1, grating=True), beam):
            raise _lagging("slm2")
        cause = "SLM 2 does not respond: it is blank, or keeps showing an old screen."
        raise UnresponsiveDeviceError("slm2", cause)

    def _view(self, beam: complex = 0, reference: bool = False, grating: bool = False) -> Real:
        self._patterns.show(beam, reference, grating)
        return self._frame()

    def _frame(self) -> Real:
        """The mean counts in blocks of whole cells, in which the fringes cancel."""
        before, self._pixels = self._pixels, with_retries(self._rig.expose).pixels
        if np.array_equal(before, self._pixels) and is_noisy(before):
            raise UnresponsiveDeviceError("camera", "The camera keeps sending the same frame.")
        return block_means(self._pixels, 2 * max(1, len(self._pixels) // (2 * _BLOCKS_ACROSS)))

    def _differs(self, changed: Real, lit: Real) -> bool:
        least = max(_SIGNIFICANCE * self._noise, _LEAST_EFFECT * np.linalg.norm(lit - lit.min()))
        return bool(np.linalg.norm(changed - lit) > least)


def _lagging(panel: str) -> UnresponsiveDeviceError:
    return UnresponsiveDeviceError(
        panel,
        f"{SUSPECTS[panel]} lags: it shows each picture too late for the camera.",
        "Close other programs that use the graphics card. If that does not help, run `labtm "
        "calibrate settling`.",
    )
