"""The rig as the steps use it: send this, take a frame, and remember what has been measured."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from math import nan
from typing import Any

import numpy as np

from calibration.results import KeyFigure, LossBudget, Picture
from drivers import Frame
from labtm.arrays import Complex, Real, power
from labtm.config import Config
from labtm.devices.canvas import Canvas
from labtm.devices.rig import Rig, with_retries
from labtm.optics.bandlimit import BeamFilter
from labtm.optics.decoding import intensity, interference
from labtm.optics.modes import unit_vector
from labtm.optics.propagation import vacuum_gaussian
from labtm.parameters.bench import BenchParameters, cell_grid
from labtm.parameters.measurements import MeasuredGeometry, measured_geometry
from labtm.parts.encoders import make_encoder
from labtm.parts.sensors import sensor_class
from labtm.parts.sensors.pixels import hot_in_window, is_saturated, mend

GAUSSIAN = unit_vector(0, 1)


@dataclass(frozen=True)
class StepMeasurement:
    """The measurement of a step that did not fail. With `advice`, it passed with a warning.

    `spoils` names later steps whose earlier results no longer hold. `revised_advice` replaces the
    advice of earlier steps, by their names, where this one has changed what they judged.
    """

    figure: KeyFigure
    pictures: tuple[Picture, ...]
    advice: str = ""
    spoils: tuple[str, ...] = ()
    budget: LossBudget | None = None
    revised_advice: Mapping[str, str] = field(default_factory=dict)


class StepFailedError(Exception):
    """The error for a calibration step that failed: what was seen, and what to adjust."""

    def __init__(
        self, seen: KeyFigure | str, advice: str, pictures: tuple[Picture, ...] = ()
    ) -> None:
        super().__init__(advice)
        self.figure = KeyFigure(nan, "", seen) if isinstance(seen, str) else seen
        self.advice = advice
        self.pictures = pictures


class CalibrationBench:
    """The bench as the calibration's steps use it: they send beams, take frames and note results.

    `measured` names the fields of `parameters` that are no longer the settings' guesses, and
    `measurements` holds the further figures that later steps and reports need. `launched` is what
    the last beam's hologram launches. `before_frame` is called before each exposure, and may raise
    to stop the work. `cells` is the grid of the camera's 2×2 cells, and `coarsen` filters a field
    on it onto the grid `coarse`, for fits. `sensor` is the sensor's class, and the light is
    `in_free_space` unless a real medium has to stay in.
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
        self.sensor = sensor_class(config)
        self.phase_steps = [factor for factor in self.sensor.beam_factors if factor]
        self.in_free_space = not config.medium_stays_in
        self.measured: set[str] = set()
        self.measurements: dict[str, Any] = {}
        self.coarsen = BeamFilter(self.geometry, self.cells)
        self.coarse = self.coarsen.coarse
        self.frames = 0
        self.launched = GAUSSIAN
        self._reference_drawn: bool = True
        self._before_frame = before_frame
        self._prepare_panels()
        self.parameters = rig.apply(parameters)
        rig.slm2.show(self.screen.flat)
        rig.set_light(True)

    @property
    def jitter_rad(self) -> float:
        """The piston's rms jitter, or 0 until it has been measured."""
        return float(self.measurements.get("piston_jitter_rad", 0))

    @property
    def measured_geometry(self) -> MeasuredGeometry | None:
        return measured_geometry(self.measurements)

    @property
    def aperture_share(self) -> float:
        """The share of the vacuum Gaussian that enters the receiver, measured or by theory."""
        if (measured := self.measured_geometry) is not None:
            return measured.aperture_share
        return power(vacuum_gaussian(self.geometry, self.cells)[self.inside])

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
        self.rig.slm1.show(self.encoder.canvas.frame)

    def draw(self, beam: Complex | None, reference: bool = True, depth: float = 1.0) -> None:
        """`send`, without showing the frame yet."""
        if reference != self._reference_drawn:
            self.encoder.draw_reference(reference)
            self._reference_drawn = reference
        if beam is None:
            self.encoder.erase()
        else:
            self.launched = self.encoder.draw(beam, depth)

    def show_phase(self, phase: Real) -> None:
        """Fill SLM 2 with a phase in radians, which is broadcast to the panel's shape."""
        self.screen.fill(phase)
        self.rig.slm2.show(self.screen.frame)

    def expose(self) -> Frame:
        """One raw frame, once the panels have settled."""
        self._before_frame()
        self.frames += 1
        return with_retries(self.rig.expose)

    def counts(self, frames: int = 1) -> Real:
        """The mean of some frames in counts, shape (2n, 2n) for n × n cells.

        Hot pixels are mended, and saturation fails the step.
        """
        hot, total = hot_in_window(self.parameters), np.zeros((), np.float32)
        for _ in range(frames):
            pixels = self.expose().pixels
            if is_saturated(pixels, len(hot)):
                raise StepFailedError(
                    "The camera is saturated.",
                    "Put a neutral-density filter after the laser or shorten camera.exposure_ms, "
                    "and run `labtm calibrate exposure` again.",
                )
            pixels = np.require(pixels, requirements="W")
            mend(pixels, hot)
            total = total + pixels
        return total / np.float32(frames)

    def measure(self, beam: Complex | None, reference: bool, frames: int = 1) -> Real:
        """`send`, then `counts`."""
        self.send(beam, reference)
        return self.counts(frames)

    def interferograms(self, beam: Complex, depth: float = 1.0) -> Real:
        """The counts (frames, 2n, 2n) of a beam with the reference, at the sensor's phase steps."""
        frames = []
        for factor in self.phase_steps:
            self.send(beam * factor, depth=depth)
            frames.append(self.counts())
        return np.array(frames)

    def decode(self, frames: Real) -> Complex:
        """E·R* (n, n) of `interferograms`, or of the only one; 0 outside the aperture."""
        return self._fringes_in(frames) * self.inside

    def still_fringes(self, frame: Real) -> Complex | Real:
        """What one frame shows of the fringes of light whose phase no hologram steps."""
        if self.sensor.sees_polarization:
            return interference(frame, self.parameters.analyser)
        return intensity(frame)

    def fringes(self, beam: Complex) -> Complex:
        """E·R* without other light.

        A polarization camera needs two frames of opposite phase for that. If the piston moves
        between them, the result is weaker but has the same shape.
        """
        frames = self.interferograms(beam)
        if self.sensor.sees_polarization:
            frames = (frames - self.interferograms(-beam)) / 2
        return self.decode(frames)

    def mean_fringes(self, beam: Complex, alone: Real, frames: int, depth: float = 1.0) -> Complex:
        """E·R* at its full strength, whatever the piston does, at the first frame's phase.

        `alone` is the mosaic of the reference alone. The hologram's phase goes once round over the
        frames, so that light which does not follow it averages out.
        """
        total = np.zeros(self.inside.shape, np.complex64)
        for turn in np.arange(frames) / frames:
            seen = self.interferograms(beam * np.exp(2j * np.pi * turn), depth)
            fringes = self._fringes_in(seen - alone)
            total += fringes * np.exp(-1j * np.angle(np.vdot(total, fringes)))
        return total / frames

    def _fringes_in(self, frames: Real) -> Complex:
        each = list(frames.reshape(-1, *frames.shape[-2:]))
        return self.sensor.fringes(each, self.config, self.parameters)

    def _prepare_panels(self) -> None:
        parameters = self.parameters
        self.encoder = make_encoder(self.config, parameters)
        self.screen = Canvas(self.config.slm2, parameters.slm2_response)
        self._reference_drawn = True
