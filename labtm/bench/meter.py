"""The power meter behind the real fibre: its watts, the η that they imply, and the comparison."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from drivers import Frame
from labtm.arrays import Complex
from labtm.bench.channel import BenchChannel
from labtm.bench.frame_processor import Exposure
from labtm.bench.launch import LaunchedPower
from labtm.config import Config
from labtm.parameters.calibration import Calibration
from labtm.reading import Reading
from labtm.step import Step

_COMPARED_BEAMS = 80
# The share of η by which the two may differ beyond the stated error. The meter's scale comes from
# one moment of the calibration, and the laser's power is judged by the strength of the fringes.
_SCALE_TOLERANCE = 0.07
# No single reading counts for more, so that a meter that changes its range raises no warning.
_LARGEST_DIFFERENCE = 0.25

DISAGREEMENT = (
    "The power meter and the computed coupling have disagreed for some time, so η may be wrong. "
    "Most likely the fibre or the beam has moved since the calibration. Check the coupler, and the "
    "meter's range and zero, then run `labtm calibrate fibre`. If that does not help, calibrate "
    "again."
)
WATTS_ONLY = (
    "The real fibre has not been calibrated, so only the power meter's watts are recorded. labtm "
    "aims at an ideally aligned fibre, and η is that one's. Run `labtm calibrate fibre`."
)
UNWATCHED = (
    "The calibration aims at a real fibre, but there is no power meter to show that it has not "
    "moved. Set power_meter.driver, or calibrate again without the fibre."
)
_REFOCUSED = (
    "fibre.focus_m has changed since the real fibre was calibrated, so η is computed for another "
    "fibre. Restore the setting, or run `labtm calibrate fibre` again."
)


def fibre_warnings(config: Config, calibration: Calibration | None) -> list[str]:
    """Where settings and calibration do not agree about a real fibre."""
    has_meter = config.power_meter.driver != "none"
    if calibration is None or (fibre := calibration.fibre) is None:
        return [WATTS_ONLY] * (has_meter and _knows_eta(config))
    refocused = [_REFOCUSED] * (config.fibre.focus_m != calibration.config.fibre.focus_m)
    return [UNWATCHED] * (not has_meter) + refocused + fibre.size_advice(config.receiver())


class MeteredChannel(BenchChannel):
    """A bench's channel that reads the power meter after each frame of a scored beam.

    `power_w` is the newest such beam's mean over its phase steps. Reference light that leaks into
    the fibre interferes with the beam in each of them, but not in their mean.
    """

    power_w = math.nan
    _readings_w: list[float] | None = None

    def _measure(self, beam: Complex, process: Callable[[Exposure], Reading]) -> Reading:
        def with_power(exposure: Exposure) -> Reading:
            lit = np.flatnonzero(self.processor.sensor.beam_factors)
            self.power_w = float(np.take(readings_w, lit).mean())
            return process(exposure)

        if process == self.processor.probe:
            return super()._measure(beam, process)
        readings_w: list[float] = []
        self._readings_w = readings_w
        try:
            return super()._measure(beam, with_power)
        finally:
            self._readings_w = None

    def _expose(self) -> Frame:
        frame, meter = super()._expose(), self.rig.devices.power_meter
        if meter is not None and self._readings_w is not None:
            reading_w = meter.power_w()
            self._readings_w.append(reading_w if math.isfinite(reading_w) else math.nan)
        return frame


class FibreMeter:
    """The power meter as an extra detector.

    `meter_w` is its reading as it is. `meter_eta` is the power in the fibre by the meter, over
    that in the aperture by the camera. It is NaN until the step `fibre` has compared their scales.
    """

    def __init__(
        self, channel: MeteredChannel, config: Config, calibration: Calibration | None
    ) -> None:
        self._channel, self._geometry = channel, config.geometry()
        self.names = ("meter_w", "meter_eta") if _knows_eta(config) else ("meter_w",)
        self.use_calibration(calibration)

    def use_calibration(self, calibration: Calibration | None) -> None:
        """Begin anew with this calibration, which the channel must be using already."""
        self._fibre = calibration.fibre if calibration else None
        uncertainty = calibration.uncertainty if calibration else None
        self._stated_error = uncertainty.eta if uncertainty else 0.0
        self._launched_power = LaunchedPower(self._geometry, self._channel.parameters)
        self._compared: deque[tuple[float, float]] = deque(maxlen=_COMPARED_BEAMS)

    def read(self, reading: Reading) -> dict[str, float]:
        power_w, eta = self._channel.power_w, math.nan
        parameters = self._channel.parameters
        if self._fibre and parameters.arm_counts and reading.eta > 0 and reading.delivered > 0:
            # The gain undoes the change of the laser's power since the calibration.
            gain = self._channel.processor.checks.drift.gain_at(reading.time_s)
            counts_per_s = parameters.arm_counts[0] / parameters.exposure_s / abs(gain)
            coupled = (power_w - self._fibre.dark_w) / (self._fibre.joules_per_count * counts_per_s)
            launched = self._launched_power(reading.launched, gain)
            eta = coupled / (launched * reading.delivered / reading.eta)
            self._compared.append((reading.eta, eta - reading.eta))
        return dict(zip(self.names, (power_w, eta), strict=False))

    def compare(self, step: Step) -> Step:
        """The step, with a warning on its check frame if the two couplings keep disagreeing."""
        if not step.checked or len(self._compared) < _COMPARED_BEAMS:
            return step
        # A beam counts as much as it couples. A meter that gives no number disagrees.
        etas, differences = np.nan_to_num(self._compared, nan=1.0).T
        differences = differences.clip(-_LARGEST_DIFFERENCE, _LARGEST_DIFFERENCE)
        eta, difference = np.average([etas, differences], axis=1, weights=etas)
        if abs(difference) <= self._stated_error + _SCALE_TOLERANCE * eta:
            return step
        warned = replace(step.vacuum, warnings=(*step.vacuum.warnings, DISAGREEMENT))
        return replace(step, vacuum=warned)


def _knows_eta(config: Config) -> bool:
    return config.has_slm2 or config.medium.removable
