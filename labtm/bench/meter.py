"""The power meter behind the real fibre: its watts, the η that they imply, and the comparison."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from drivers import DeviceError, DeviceTimeoutError, Frame
from labtm.arrays import Complex
from labtm.bench.channel import BenchChannel
from labtm.bench.frame_processor import Exposure
from labtm.config import Config
from labtm.devices.rig import with_retries
from labtm.parameters.calibration import Calibration
from labtm.reading import Reading
from labtm.step import Step

_COMPARED_STEPS = 40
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
        return [WATTS_ONLY] * (has_meter and not config.medium_stays_in)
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
            try:
                reading_w = with_retries(meter.power_w)
            except DeviceTimeoutError as error:  # which would pass for a frame that the camera lost
                raise DeviceError(error.cause, error.remedy) from error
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
        self._channel = channel
        self.names: tuple[str, ...] = ("meter_w", *["meter_eta"] * (not config.medium_stays_in))
        self.use_calibration(calibration)

    def use_calibration(self, calibration: Calibration | None) -> None:
        """Begin anew with this calibration, which the channel must be using already."""
        self._fibre = calibration.fibre if calibration else None
        uncertainty = calibration.uncertainty if calibration else None
        self._stated_error = uncertainty.eta if uncertainty else 0.0
        # Each beam has its own, since a moved fibre may take from one what it gives to the other.
        self._compared: dict[str, deque[tuple[float, float]]] = {
            beam: deque(maxlen=_COMPARED_STEPS) for beam in ("shaped", "gaussian")
        }

    def read(self, reading: Reading) -> dict[str, float]:
        power_w, eta = self._channel.power_w, math.nan
        parameters, processor = self._channel.parameters, self._channel.processor
        if self._fibre and parameters.arm_counts and reading.eta > 0 and reading.delivered > 0:
            counts_per_s = parameters.arm_counts[0] / parameters.exposure_s * processor.laser_power
            coupled = (power_w - self._fibre.dark_w) / (self._fibre.joules_per_count * counts_per_s)
            gain = processor.checks.drift.gain_at(reading.time_s)
            launched = processor.launched_power(reading.launched, gain)
            eta = coupled / (launched * reading.delivered / reading.eta)
        return dict(zip(self.names, (power_w, eta), strict=False))

    def compare(self, step: Step) -> Step:
        """The step, with a warning on its check frame if the two couplings keep disagreeing."""
        for beam, compared in self._compared.items():
            if self._fibre and (reading := getattr(step, beam)) is not None and reading.eta > 0:
                compared.append((reading.eta, reading.extras["meter_eta"] - reading.eta))
        if not (step.checked and any(map(self._disagrees, self._compared.values()))):
            return step
        warned = replace(step.vacuum, warnings=(*step.vacuum.warnings, DISAGREEMENT))
        return replace(step, vacuum=warned)

    def _disagrees(self, compared: deque[tuple[float, float]]) -> bool:
        """A step counts as much as its beam couples. A meter that gives no number disagrees."""
        if len(compared) < _COMPARED_STEPS:
            return False
        etas, differences = np.nan_to_num(compared, nan=1.0).T
        differences = differences.clip(-_LARGEST_DIFFERENCE, _LARGEST_DIFFERENCE)
        eta, difference = np.average([etas, differences], axis=1, weights=etas)
        return bool(abs(difference) > self._stated_error + _SCALE_TOLERANCE * eta)
