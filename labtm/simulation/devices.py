"""Simulated devices. They take grey frames and give raw mosaics, exactly as the real ones do."""

import math
from collections.abc import Callable
from typing import cast

import numpy as np

from drivers import DeviceError, DeviceInfo, Frame, Roi, SlmSettings
from drivers.protocols import Clock, GreyFrame, check_grey_frame, grey_dtype
from labtm.arrays import Counts
from labtm.simulation.table import Blend


class SimulatedClock:
    """Time that passes only when something waits, so a slow bench is quick to simulate."""

    def __init__(self) -> None:
        self._time_s = 0.0

    def now(self) -> float:
        return self._time_s

    def sleep_until(self, time_s: float) -> None:
        self._time_s = max(self._time_s, time_s)


class _SimulatedDevice:
    """What all simulated devices share: an identity, and refusing to work once closed."""

    def __init__(self, model: str, serial: str = "") -> None:
        self.info = DeviceInfo("simulated", model, serial)
        self.closed = False

    def close(self) -> None:
        self.closed = True

    def _check_open(self) -> None:
        if self.closed:
            raise DeviceError(f"The simulated {self.info.model} is closed.", "Connect it again.")


class SimulatedSlm(_SimulatedDevice):
    """A panel whose phase begins to change after `latency_s`, and arrives `settling_s` later."""

    def __init__(
        self, settings: SlmSettings, clock: Clock, latency_s: float, settling_s: float
    ) -> None:
        super().__init__("panel")
        self.shape = settings.height_px, settings.width_px
        self.bit_depth = settings.bit_depth
        self._clock, self._latency_s, self._settling_s = clock, latency_s, settling_s
        blank = cast(GreyFrame, np.zeros(self.shape, grey_dtype(self.bit_depth)))
        self._history = [(-math.inf, blank)]

    @property
    def frame(self) -> GreyFrame:
        """The frame that was sent last."""
        return self._history[-1][1]

    def show(self, frame: GreyFrame) -> None:
        self._check_open()
        check_grey_frame(frame, self.shape, self.bit_depth)
        now = self._clock.now()
        self._forget()
        self._history = [*(entry for entry in self._history if entry[0] < now), (now, frame.copy())]

    def crystal(self) -> Blend:
        """What the liquid crystal holds at this moment."""
        self._forget()
        arrived = [self._progress(sent) for sent, _ in self._history] + [0.0]
        shares = [(arrived[i] - arrived[i + 1], f) for i, (_, f) in enumerate(self._history)]
        return [(share, frame) for share, frame in shares if share > 0]

    def _forget(self) -> None:
        while len(self._history) > 1 and self._progress(self._history[1][0]) == 1:
            del self._history[0]

    def _progress(self, sent_s: float) -> float:
        moving_s = self._clock.now() - sent_s - self._latency_s
        if moving_s >= self._settling_s - 1e-9:
            return 1.0
        return (
            math.expm1(-4 * moving_s / self._settling_s) / math.expm1(-4) if moving_s > 0 else 0.0
        )


class SimulatedCamera(_SimulatedDevice):
    """A simulated camera. `render(roi, exposure_s, frame_id)` is called as an exposure begins."""

    def __init__(
        self,
        sensor_shape: tuple[int, int],
        serial: str,
        clock: Clock,
        render: Callable[[Roi, float, int], Counts],
        model: str = "polarization camera",
    ) -> None:
        super().__init__(model, serial)
        self.sensor_shape = sensor_shape
        self.roi = Roi(0, 0, sensor_shape[1], sensor_shape[0])
        self.exposure_s = 0.01
        self._clock, self._render = clock, render
        self._frames = 0

    def set_roi(self, roi: Roi) -> Roi:
        self._check_open()
        height, width = self.sensor_shape
        right, bottom = roi.x + roi.width, roi.y + roi.height
        if not (0 <= roi.x < right <= width and 0 <= roi.y < bottom <= height):
            raise DeviceError(
                f"{roi} does not lie on the {width}×{height} sensor.", "Choose a region that does."
            )
        x, y = roi.x // 2 * 2, roi.y // 2 * 2
        self.roi = Roi(x, y, right + right % 2 - x, bottom + bottom % 2 - y)
        return self.roi

    def set_exposure(self, exposure_s: float) -> float:
        self._check_open()
        self.exposure_s = round(min(max(exposure_s, 1e-5), 30.0), 6)
        return self.exposure_s

    def capture(self) -> Frame:
        self._check_open()
        self._frames += 1
        ends_s = self._clock.now() + self.exposure_s
        pixels = self._render(self.roi, self.exposure_s, self._frames)
        self._clock.sleep_until(ends_s)
        return Frame(pixels, self._frames)

    def close(self) -> None:
        if not self.closed:
            del self._render  # it leads back to the twin, which can now be freed at once
        super().close()


class SimulatedPowerMeter(_SimulatedDevice):
    """A meter with a dark reading and noise. `coupled()` is in units of the launched Gaussian."""

    _GAUSSIAN_W, _DARK_W, _NOISE_W, _RELATIVE_NOISE = 4e-6, 3e-8, 2e-9, 0.005

    def __init__(self, coupled: Callable[[], float], rng: np.random.Generator) -> None:
        super().__init__("power meter")
        self._coupled, self._rng = coupled, rng

    def power_w(self) -> float:
        self._check_open()
        light_w = self._GAUSSIAN_W * self._coupled()
        noise_w = math.hypot(self._NOISE_W, self._RELATIVE_NOISE * light_w)
        return self._rng.normal(light_w + self._DARK_W, noise_w)

    def close(self) -> None:
        if not self.closed:
            del self._coupled  # it leads back to the twin, as the camera's does
        super().close()


class SimulatedShutter(_SimulatedDevice):
    """A simulated shutter. It starts closed."""

    def __init__(self) -> None:
        super().__init__("shutter")
        self.passes_light = False

    def is_open(self) -> bool:
        self._check_open()
        return self.passes_light

    def set_open(self, is_open: bool) -> None:
        self._check_open()
        self.passes_light = is_open


class SimulatedRotator(_SimulatedDevice):
    """A simulated rotation mount, which arrives at once."""

    def __init__(self, angle_deg: float) -> None:
        super().__init__("rotation mount")
        self.position_deg = angle_deg

    def angle_deg(self) -> float:
        self._check_open()
        return self.position_deg

    def move_to(self, angle_deg: float) -> float:
        self._check_open()
        self.position_deg = angle_deg % 360
        return self.position_deg
