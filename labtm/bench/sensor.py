"""From a camera frame to a field, with the bench's parameters applied."""

from collections.abc import Callable

import numpy as np

from drivers.protocols import FULL_SCALE
from labtm.arrays import Complex, Counts, Integers, power
from labtm.bench.parameters import BenchParameters, cell_grid
from labtm.config import Config
from labtm.jit import kernel
from labtm.optics.bandlimit import BeamFilter
from labtm.optics.decoding import Decoder
from labtm.optics.orientation import ImageOrientation
from labtm.optics.propagation import vacuum_gaussian
from labtm.optics.receiver import SampledReceiver

# An 8-bit camera's top level, and just under that of cameras which stop short of 4095.
SATURATED_COUNTS = FULL_SCALE - 15
# A few clipped pixels are hot ones, or change the field by less than its noise.
_SATURATED_SHARE = 2e-4


class FieldSensor:
    """The camera as a sensor of complex fields. Frames must hold exactly the aperture's window."""

    def __init__(self, config: Config, parameters: BenchParameters) -> None:
        self.cells = cell_grid(config)
        geometry, reference = config.geometry(), parameters.reference
        self._decoder = Decoder(
            self.cells,
            geometry.receive_aperture_m,
            config.channel.output_pixels,
            vacuum_gaussian(geometry, self.cells) if reference is None else reference,
            parameters.analyser,
            parameters.background,
        )
        self._hot = hot_in_window(parameters)
        self._receiver = SampledReceiver(config.receiver(), self.cells)
        orientation = parameters.orientation
        self._orientation = ImageOrientation(np.eye(2) if orientation is None else orientation)
        # The filter takes stray light out along with the noise, so it needs that light measured.
        self._stray_power = parameters.stray_power or 0.0
        self._filter = None if parameters.stray_power is None else BeamFilter(geometry, self.cells)

    def saturated(self, frame: Counts) -> bool:
        """Whether enough pixels are clipped to falsify the field."""
        return is_saturated(frame, len(self._hot))

    def field(self, frame: Counts) -> Complex:
        """The field on the super-pixels, in the transmitter's axes."""
        if self._orientation.needs_interpolation:
            return self.on_superpixels(self.beam(frame))
        return self._orientation(self._decode(self._decoder.field, frame))

    def beam(self, frame: Counts) -> Complex:
        """The field on `cells`, in the camera's axes."""
        return self._decode(self._decoder.beam, frame)

    def in_transmitter_axes(self, beam: Complex) -> Complex:
        """A field on `cells`, turned and mirrored from the camera's axes to those of SLM 1."""
        return self._orientation(beam)

    def on_superpixels(self, beam: Complex) -> Complex:
        """A field on `cells` in the camera's axes, as `field` would give it."""
        if self._orientation.needs_interpolation:
            return self._receiver.field(self._orientation(beam))
        return self._orientation(self._receiver.field(beam))

    def powers(self, beam: Complex) -> tuple[float, float]:
        """The power in the fibre and in the aperture, of a field on `cells` at its true scale."""
        coupled, received = self._receiver.powers(beam)
        if self._filter is None:
            return coupled, received
        return coupled, power(self._filter(beam)) + self._stray_power

    def mended(self, frame: Counts) -> Counts:
        """A copy of the frame in which the hot pixels have their neighbours' values."""
        copy = frame.copy()
        mend(copy, self._hot)
        return copy

    def _decode(self, decode: Callable[[Counts], Complex], frame: Counts) -> Complex:
        if not len(self._hot):
            return decode(frame)
        # Mending in place and undoing it costs far less than a copy, and the frame stays raw.
        frame = frame if frame.flags.writeable else frame.copy()
        raw = mend(frame, self._hot)
        try:
            return decode(frame)
        finally:
            _restore(frame, self._hot, raw)


def hot_in_window(parameters: BenchParameters) -> Integers:
    """The hot pixels that a frame holds, as (x, y) from the window's corner."""
    window = parameters.window
    hot = parameters.hot_pixels - (window.x, window.y)
    return np.ascontiguousarray(hot[((hot >= 0) & (hot < window.width)).all(axis=1)], "i8")


def is_saturated(frame: Counts, hot_pixels: int) -> bool:
    """Whether more pixels are clipped than the hot ones and a harmless few."""
    most = hot_pixels + _SATURATED_SHARE * frame.size
    return _count_from(np.ascontiguousarray(frame), np.uint16(SATURATED_COUNTS)) > most


@kernel
def _count_from(frame: Counts, level: np.uint16) -> int:
    pixels, total = frame.reshape(-1), 0
    for start in range(0, pixels.size, 1 << 15):  # as many as a 16-bit count, the quickest, holds
        part, count = pixels[start : start + (1 << 15)], np.uint16(0)
        for i in range(part.size):
            count = np.uint16(count + np.uint16(part[i] >= level))
        total += int(count)
    return total


@kernel
def mend(frame: Counts, hot: Integers) -> Counts:
    """Give each (x, y) the mean of its two neighbours of the same angle; return the old values."""
    raw = np.empty(len(hot), np.uint16)
    for i in range(len(hot)):
        x, y = hot[i, 0], hot[i, 1]
        before, after = x - 2 if x >= 2 else x + 2, x + 2 if x + 2 < frame.shape[1] else x - 2
        raw[i] = frame[y, x]
        frame[y, x] = (np.int64(frame[y, before]) + np.int64(frame[y, after])) // 2
    return raw


@kernel
def _restore(frame: Counts, hot: Integers, raw: Counts) -> None:
    for i in range(len(hot) - 1, -1, -1):
        frame[hot[i, 1], hot[i, 0]] = raw[i]
