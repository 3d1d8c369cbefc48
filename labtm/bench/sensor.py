"""From a camera frame to a field, with the bench's parameters applied."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from drivers.protocols import FULL_SCALE
from labtm.arrays import Complex, Counts, Integers
from labtm.bench.parameters import BenchParameters, cell_grid
from labtm.compiling.jit import kernel
from labtm.config import Config
from labtm.optics.bandlimit import BeamFilter
from labtm.optics.decoding import Decoder
from labtm.optics.demodulation import check_mosaic
from labtm.optics.orientation import ImageOrientation
from labtm.optics.propagation import vacuum_gaussian
from labtm.optics.receiver import SampledReceiver
from labtm.optics.scoring import BeamScorer

# An 8-bit camera's top level, and just under that of cameras which stop short of 4095.
SATURATED_COUNTS = FULL_SCALE - 15
# A few clipped pixels are hot ones, or change the field by less than its noise.
_SATURATED_SHARE = 2e-4


_Result = TypeVar("_Result")


class SensedBeam(NamedTuple):
    """What a frame shows, at the decoder's own scale.

    `field` is on the super-pixels, in the transmitter's axes. `coupled` and `received` are the
    powers in the fibre and in the aperture, where they were asked for.
    """

    field: Complex
    saturated: bool
    coupled: float = np.nan
    received: float = np.nan


class FieldSensor:
    """The camera as a sensor of complex fields. Frames must hold exactly the aperture's window.

    `stray_power` is what a scored beam's `received` lacks once it has its true scale.
    """

    def __init__(self, config: Config, parameters: BenchParameters) -> None:
        self.cells = cell_grid(config)
        geometry, reference = config.geometry(), parameters.reference
        orientation = parameters.orientation
        self._orientation = ImageOrientation(np.eye(2) if orientation is None else orientation)
        self._decoder = Decoder(
            self.cells,
            geometry.receive_aperture_m,
            config.channel.output_pixels,
            vacuum_gaussian(geometry, self.cells) if reference is None else reference,
            parameters.analyser,
            parameters.background,
            None if self._orientation.needs_interpolation else self._orientation,
        )
        self._hot = hot_in_window(parameters)
        self._raw = np.empty(len(self._hot), np.uint16)
        self._receiver = SampledReceiver(config.receiver(), self.cells)
        # The filter takes stray light out along with the noise, so it needs that light measured.
        self.stray_power = parameters.stray_power or 0.0
        band = None if parameters.stray_power is None else BeamFilter(geometry, self.cells)
        self._scorer = BeamScorer(self._decoder, config.receiver(), self._orientation, band)

    def saturated(self, frame: Counts) -> bool:
        """Whether enough pixels are clipped to falsify the field."""
        return is_saturated(frame, len(self._hot))

    def field(self, frame: Counts) -> Complex:
        """The field on the super-pixels, in the transmitter's axes."""
        return self.sense(frame).field

    def sense(self, frame: Counts) -> SensedBeam:
        """The field without the powers, which is quicker."""
        if self._orientation.needs_interpolation:
            field, brightest, _, _ = self._decode(self._scorer, frame, None, False)
        else:
            field, brightest = self._decode(self._decoder.field_and_brightest, frame)
        return SensedBeam(field, brightest >= SATURATED_COUNTS and self.saturated(frame))

    def score(self, frame: Counts, ramps: Complex | None) -> SensedBeam:
        """The field, and the powers from its full resolution. `ramps` are `BeamScorer`'s."""
        field, brightest, coupled, received = self._decode(self._scorer, frame, ramps)
        saturated = brightest >= SATURATED_COUNTS and self.saturated(frame)
        return SensedBeam(field, saturated, coupled, received)

    def beam(self, frame: Counts, ramps: Complex | None = None) -> Complex:
        """The field on `cells` that `score` sums, in the camera's axes. Any thread may ask."""
        beam = self._decoder.beam(self.mended(frame))
        return beam if ramps is None else beam * ramps[0] * ramps[1, :, None]

    def in_transmitter_axes(self, beam: Complex) -> Complex:
        """A field on `cells`, turned and mirrored from the camera's axes to those of SLM 1."""
        return self._orientation(beam)

    def on_superpixels(self, beam: Complex) -> Complex:
        """A field on `cells` in the camera's axes, as `field` would give it."""
        if self._orientation.needs_interpolation:
            return self._receiver.field(self._orientation(beam))
        return self._orientation(self._receiver.field(beam))

    def mended(self, frame: Counts) -> Counts:
        """A copy of the frame in which the hot pixels have their neighbours' values."""
        check_mosaic(frame, self.cells.size)
        copy = frame.copy()
        mend(copy, self._hot)
        return copy

    def _decode(self, decode: Callable[..., _Result], frame: Counts, *arguments: Any) -> _Result:
        if not len(self._hot):
            return decode(frame, *arguments)
        if not frame.flags.carray:  # read-only, or not contiguous
            return decode(self.mended(frame), *arguments)
        # Mending in place and undoing it costs far less than a copy, and the frame stays raw.
        check_mosaic(frame, self.cells.size)
        _mend(frame, self._hot, self._raw)
        try:
            return decode(frame, *arguments)
        finally:
            _restore(frame, self._hot, self._raw)


def hot_in_window(parameters: BenchParameters) -> Integers:
    """The hot pixels that a frame holds, as (x, y) from the window's corner."""
    window = parameters.window
    hot = parameters.hot_pixels - (window.x, window.y)
    return np.ascontiguousarray(hot[((hot >= 0) & (hot < window.width)).all(axis=1)], "i8")


def is_saturated(frame: Counts, hot_pixels: int) -> bool:
    """Whether more pixels are clipped than the hot ones and a harmless few."""
    most = hot_pixels + _SATURATED_SHARE * frame.size
    return bool(np.count_nonzero(frame >= SATURATED_COUNTS) > most)


def mend(frame: Counts, hot: Integers) -> None:
    """Give each (x, y) the mean of its two neighbours of the same angle."""
    _mend(frame, hot, np.empty(len(hot), np.uint16))


@kernel
def _mend(frame: Counts, hot: Integers, raw: Counts) -> None:
    for i in range(raw.size):
        x, y = hot[i, 0], hot[i, 1]
        before, after = x - 2 if x >= 2 else x + 2, x + 2 if x + 2 < frame.shape[1] else x - 2
        raw[i], frame[y, x] = frame[y, x], (frame[y, before] + frame[y, after]) >> 1


@kernel
def _restore(frame: Counts, hot: Integers, raw: Counts) -> None:
    for i in range(raw.size - 1, -1, -1):
        frame[hot[i, 1], hot[i, 0]] = raw[i]
