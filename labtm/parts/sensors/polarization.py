"""The paper's sensor: four interferograms in one frame of a polarization camera."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from labtm.arrays import Complex, Counts
from labtm.config import Config
from labtm.optics.bandlimit import BeamFilter
from labtm.optics.decoding import Decoder
from labtm.optics.demodulation import check_mosaic
from labtm.optics.propagation import vacuum_gaussian
from labtm.optics.scoring import BeamScorer
from labtm.parameters.bench import BenchParameters
from labtm.parts.sensors.pixels import SATURATED_COUNTS, mend_keeping, restore
from labtm.parts.sensors.protocols import Frames, ReferenceTest, SensedBeam, Sensor
from labtm.parts.sensors.reference_alone import ReferenceAloneTest

_Result = TypeVar("_Result")


class PolarizationSensor(Sensor):
    """Decodes a mosaic of four polarizers, and divides by the reference. Each takes one pass."""

    # Its steps use SLM 2 as their ruler, so they need that panel measured whatever the medium is.
    calibration_steps = (
        *("analyser", "piston", "signs", "reference", "stray", "geometry", "modes"),
        *("slm2", "registration", "reflectance"),
    )

    def __init__(self, config: Config, parameters: BenchParameters) -> None:
        super().__init__(config, parameters)
        geometry, reference = config.geometry(), parameters.reference
        self._decoder = Decoder(
            self.cells,
            geometry.receive_aperture_m,
            config.channel.output_pixels,
            vacuum_gaussian(geometry, self.cells) if reference is None else reference,
            parameters.analyser,
            parameters.background,
            None if self.orientation.needs_interpolation else self.orientation,
        )
        self._raw = np.empty(len(self.hot_pixels), np.uint16)
        # The filter takes stray light out along with the noise, so it needs that light measured.
        self.stray_power = parameters.stray_power or 0.0
        band = None if parameters.stray_power is None else BeamFilter(geometry, self.cells)
        self._scorer = BeamScorer(self._decoder, config.receiver(), self.orientation, band)

    def decode(self, frames: Frames) -> Complex:
        return self._decoder.beam(frames[0])

    def sense(self, frames: Frames) -> SensedBeam:
        if self.orientation.needs_interpolation:
            field, brightest, _, _ = self._with_mended(self._scorer, frames[0], None, False)
        else:
            field, brightest = self._with_mended(self._decoder.field_and_brightest, frames[0])
        return SensedBeam(field, brightest >= SATURATED_COUNTS and self.saturated(frames))

    def score(self, frames: Frames, ramps: Complex | None) -> SensedBeam:
        field, brightest, coupled, received = self._with_mended(self._scorer, frames[0], ramps)
        saturated = brightest >= SATURATED_COUNTS and self.saturated(frames)
        return SensedBeam(field, saturated, coupled, received)

    def reference_test(self) -> ReferenceTest | None:
        known = self.parameters
        if known.leak is None or known.dark is None or known.arm_counts is None:
            return None
        return ReferenceAloneTest(self.config, known)

    def _with_mended(self, decode: Callable[..., _Result], frame: Counts, *more: Any) -> _Result:
        if not len(self.hot_pixels):
            return decode(frame, *more)
        if not frame.flags.carray:  # read-only, or not contiguous
            return decode(self.mended(frame), *more)
        # Mending in place and undoing it costs far less than a copy, and the frame stays raw.
        check_mosaic(frame, self.cells.size)
        mend_keeping(frame, self.hot_pixels, self._raw)
        try:
            return decode(frame, *more)
        finally:
            restore(frame, self.hot_pixels, self._raw)
