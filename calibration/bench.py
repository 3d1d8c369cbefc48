"""The rig as the steps use it: send this, take a frame, and remember what has been measured."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import nan
from typing import Any

import numpy as np

from calibration.results import Figure, LossBudget, Picture
from drivers import DeviceTimeoutError, Frame
from labtm.arrays import Complex, Real
from labtm.bench.canvas import Canvas
from labtm.bench.parameters import BenchParameters, cell_grid
from labtm.bench.rig import Rig
from labtm.bench.sensor import hot_in_window, is_saturated, mend
from labtm.bench.transmitter import Transmitter
from labtm.config import Config
from labtm.optics.decoding import interference
from labtm.optics.modes import unit_vector

GAUSSIAN = unit_vector(0, 1)
_ATTEMPTS = 3


@dataclass(frozen=True)
class StepMeasurement:
    """A step that passed, with a warning if it has `advice`.

    `spoils` names later steps whose earlier results no longer hold.
    """

    figure: Figure
    pictures: tuple[Picture, ...]
    advice: str = ""
    spoils: tuple[str, ...] = ()
    budget: LossBudget | None = None


class StepFailedError(Exception):
    """A step that failed: what was seen, and what to adjust."""

    def __init__(self, seen: Figure | str, advice: str, pictures: tuple[Picture, ...] = ()) -> None:
        super().__init__(advice)
        self.figure = Figure(nan, "", seen) if isinstance(seen, str) else seen
        self.advice = advice
        self.pictures = pictures


class CalibrationBench:
    """`measured` names the fields of `parameters` that are no longer the settings' guesses.

    `launched` is what the last beam's hologram launches. `before_frame` is called before each
    exposure, and may raise to stop the work.
    """

    def __init__(
        self,
        rig: Rig,
        config: Config,
        parameters: BenchParameters,
        before_frame: Callable[[], None] = lambda: None,
    ) -> None:
        self.rig, self.config, self.parameters = rig, config, parameters
        self.geometry, self.cells = config.geometry(), cell_grid(config)
        self.inside = self.cells.radius <= self.geometry.receive_aperture_m / 2
        self.measured: set[str] = set()
        self.frames = 0
        self.launched = GAUSSIAN
        self._reference_drawn: bool = True
        self._before_frame = before_frame
        self._prepare_panels()
        rig.apply(parameters)
        rig.slm2.show(self.screen.flat)
        rig.set_light(True)

    def adopt(self, **values: Any) -> None:
        """Take these bench parameters as measured. Wave plates are left where they are."""
        self.parameters = replace(self.parameters, **values)
        self.measured |= values.keys()
        if values.keys() & {"slm1_response", "slm2_response", "order"}:
            self._prepare_panels()
        self.restore()

    def restore(self) -> None:
        """Bring camera and panels back to the parameters, with SLM 2 flat."""
        rig, parameters = self.rig, self.parameters
        rig.set_window(parameters.window)
        rig.devices.camera.set_exposure(parameters.exposure_s)
        rig.slm1.settle_s, rig.slm2.settle_s = parameters.slm1_settle_s, parameters.slm2_settle_s
        rig.slm2.show(self.screen.flat)

    def send(self, beam: Complex | None, reference: bool = True, depth: float = 1.0) -> None:
        """Show the holograms of a beam's coefficients (or of no beam) and of the reference."""
        self.draw(beam, reference, depth)
        self.rig.slm1.show(self.transmitter.canvas.frame)

    def draw(self, beam: Complex | None, reference: bool = True, depth: float = 1.0) -> None:
        """`send`, without showing the frame yet."""
        if reference != self._reference_drawn:
            self.transmitter.draw_reference(reference)
            self._reference_drawn = reference
        if beam is None:
            self.transmitter.erase()
        else:
            self.launched = self.transmitter.draw(beam, depth)

    def show_phase(self, phase: Real) -> None:
        """Fill SLM 2 with a phase in radians, which is broadcast to the panel's shape."""
        height, width = shape = self.screen.frame.shape
        self.screen.draw(np.broadcast_to(phase, shape), (width // 2, height // 2))
        self.rig.slm2.show(self.screen.frame)

    def expose(self) -> Frame:
        """One raw frame, once the panels have settled."""
        self._before_frame()
        self.frames += 1
        for _ in range(_ATTEMPTS - 1):
            try:
                return self.rig.expose()
            except DeviceTimeoutError:
                continue
        return self.rig.expose()

    def counts(self, frames: int = 1) -> Real:
        """The mean mosaic of some frames, with hot pixels mended. Saturation fails the step."""
        hot, total = hot_in_window(self.parameters), np.zeros((), np.float32)
        for _ in range(frames):
            pixels = self.expose().pixels
            if is_saturated(pixels, len(hot)):
                raise StepFailedError(
                    "The camera is saturated.",
                    "Put a neutral-density filter after the laser or shorten camera.exposure_ms, "
                    "and run the step exposure again.",
                )
            pixels = np.require(pixels, requirements="W")
            mend(pixels, hot)
            total = total + pixels
        return total / np.float32(frames)

    def measure(self, beam: Complex | None, reference: bool, frames: int = 1) -> Real:
        """`send`, then `counts`."""
        self.send(beam, reference)
        return self.counts(frames)

    def decode(self, mosaic: Real) -> Complex:
        """The analyser's output on the cells, zero outside the aperture."""
        return interference(mosaic, self.parameters.analyser) * self.inside

    def fringes(self, beam: Complex, depth: float = 1.0) -> Complex:
        """E·R* from two frames of opposite phase, in whose difference other light cancels."""
        self.send(beam, depth=depth)
        first = self.counts()
        self.send(-beam, depth=depth)
        return self.decode((first - self.counts()) / 2)

    def _prepare_panels(self) -> None:
        parameters = self.parameters
        self.transmitter = Transmitter(self.config, parameters.slm1_response, parameters.order)
        self.screen = Canvas(self.config.slm2, parameters.slm2_response)
        self._reference_drawn = True
