"""What every sensor does. A new one need only say how its frames become a field."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from labtm.arrays import Complex, Counts
from labtm.config import Config
from labtm.optics.orientation import ImageOrientation
from labtm.optics.receiver import SampledReceiver
from labtm.parameters.bench import BenchParameters, cell_grid
from labtm.parts.sensors.pixels import hot_in_window, is_saturated, mend

Frames = Sequence[Counts]
"""The raw frames of one beam, one for each phase step. Each holds exactly the aperture's window."""

ReferenceTest = Callable[[Counts], tuple[str, ...]]
"""Is given a mended frame of the reference alone, and returns warnings of what has changed."""


class SensedBeam(NamedTuple):
    """What a beam's frames show, at the sensor's own scale.

    `field` is on the super-pixels, in the transmitter's axes. `coupled` and `received` are the
    powers in the fibre and in the aperture, where they were asked for.
    """

    field: Complex
    saturated: bool
    coupled: float = np.nan
    received: float = np.nan


class Sensor(ABC):
    """Turns camera frames into a complex field. It touches no device, and follows no drift.

    The field may have any fixed scale and phase, since check frames set those. `cells` is the grid
    of the camera's 2×2 pixels. `stray_power` is what a scored beam's `received` lacks once it has
    its true scale.
    """

    phase_steps_rad: Sequence[float] = (0.0,)
    """The phase that the beam's hologram is given for each of its frames. The first is 0."""
    needs_reference = True
    """Whether SLM 1 has to send a reference beam too."""
    keeps_phase = True
    """Whether the overall phase of one field can be compared with that of the next."""
    calibration_steps: ClassVar[tuple[object, ...]] = ()
    stray_power = 0.0

    def __init__(self, config: Config, parameters: BenchParameters) -> None:
        self.config, self.parameters, self.cells = config, parameters, cell_grid(config)
        orientation = parameters.orientation
        self.orientation = ImageOrientation(np.eye(2) if orientation is None else orientation)
        self.hot_pixels = hot_in_window(parameters)
        self._receiver = SampledReceiver(config.receiver(), self.cells)

    @abstractmethod
    def decode(self, frames: Frames) -> Complex:
        """The field on `cells` in the camera's axes, of mended frames. Any thread may ask."""

    def sense(self, frames: Frames) -> SensedBeam:
        """The field without the powers. A sensor may have a quicker way to it."""
        return SensedBeam(self.on_superpixels(self.beam(frames)), self.saturated(frames))

    def score(self, frames: Frames, ramps: Complex | None) -> SensedBeam:
        """The field, and the powers from its full resolution."""
        beam = self.orientation(self.beam(frames, ramps))
        field, powers = self._receiver.field(beam), self._receiver.powers(beam)
        return SensedBeam(field, self.saturated(frames), *powers)

    def reference_test(self) -> ReferenceTest | None:
        """Its check of the reference against the calibration, if it has one."""
        return None

    def beam(self, frames: Frames, ramps: Complex | None = None) -> Complex:
        """`decode` for raw frames. `ramps` holds factors along x and along y that level a tilt."""
        beam = self.decode([self.mended(frame) for frame in frames])
        return beam if ramps is None else beam * ramps[0] * ramps[1, :, None]

    def on_superpixels(self, beam: Complex) -> Complex:
        """A field on `cells` in the camera's axes, as `sense` would give it."""
        if self.orientation.needs_interpolation:
            return self._receiver.field(self.orientation(beam))
        return self.orientation(self._receiver.field(beam))

    def saturated(self, frames: Frames) -> bool:
        """Whether enough pixels are clipped to falsify the field."""
        return any(is_saturated(frame, len(self.hot_pixels)) for frame in frames)

    def mended(self, frame: Counts) -> Counts:
        """A copy of the frame in which the hot pixels have their neighbours' values."""
        if frame.shape != (2 * self.cells.size,) * 2:
            raise ValueError(f"A frame of {frame.shape} pixels is not the aperture's window.")
        copy = frame.copy()
        mend(copy, self.hot_pixels)
        return copy
