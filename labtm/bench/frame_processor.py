"""Makes readings of frames. A live bench and a replay of raw frames both go through here."""

from functools import partial
from math import nan, prod
from typing import NamedTuple

import numpy as np

from labtm.arrays import Complex, Counts
from labtm.bench.check_frames import CheckFrames, CheckResult
from labtm.bench.checks_through_medium import ChecksThroughMedium
from labtm.bench.launch import LaunchedPower
from labtm.config import Config
from labtm.parameters.bench import BenchParameters
from labtm.parts.media import known_medium
from labtm.parts.sensors import make_sensor
from labtm.parts.sensors.protocols import Frames, SensedBeam, Sensor
from labtm.reading import Flag, LazyReading, Reading

ADVICE = {
    Flag.SATURATED: "The camera is saturated. Shorten camera.exposure_ms or dim the laser.",
    Flag.DARK: (
        "The camera sees no fringes. Check the laser, the shutter, SLM 1, and the paths of beam "
        "and reference."
    ),
    Flag.MISSING: "The camera gave no frame in time. Check its cable and its bandwidth.",
    Flag.UNSCALED: (
        "No check frame has been usable yet, so the fields cannot be scaled and are left out."
    ),
}

# By this much `delivered` may exceed η, or 1, through noise and small errors of the holograms.
DELIVERED_NOISE = 0.03
_HARMLESS_INTERFERENCE = 0.02  # as a share of the Gaussian's power
_NO_CHECK = CheckResult()
IMPOSSIBLE_DELIVERED = "`delivered` exceeds η or 1, as if more light arrived than was launched. "
_CAUSES_OF_EXCESS = {
    "director": (
        "SLM 2's director lies off the beam's polarization, and mixes reference light into the "
        "beam, so single frames are too high or too low. Turn SLM 2, and calibrate again."
    ),
    "stray": (
        "Stray laser light in the aperture lowers η but not `delivered`. Close the 4f filter's "
        "iris until it blocks SLM 1's zeroth order, and run `labtm calibrate stray`."
    ),
    "unknown": (
        "The laser's power has changed since the last check frame, or the bench is not as it was "
        "calibrated. Let the laser warm up or lower run.check_every; if that does not help, run "
        "`labtm calibrate`."
    ),
}


class Exposure(NamedTuple):
    """One beam's raw frames with what was launched. The number and time are the last frame's."""

    launched: Complex
    frames: Frames
    frame_id: int
    time_s: float

    @property
    def pixels(self) -> Counts:
        """All frames below one another, as they are recorded."""
        return self.frames[0] if len(self.frames) == 1 else np.concatenate(self.frames)


class FrameProcessor:
    """Turns exposures into readings: field, η and a quality flag. It touches no device.

    The `sensor` decodes them, and the `checks` give their scale. They must come in order.
    `cleared` says that a real medium has been taken out.
    """

    def __init__(self, config: Config, parameters: BenchParameters, cleared: bool = False) -> None:
        self.sensor = make_sensor(config, parameters)
        self._real = known_medium(config).is_real and not cleared
        self.checks = (ChecksThroughMedium if self._real else CheckFrames)(self.sensor)
        # A figure that cannot be known is withheld: NaN multiplies it.
        self._eta_known = nan if config.medium_stays_in else 1.0
        self._delivered_known = nan if self._real and parameters.vacuum is None else 1.0
        self._drift, self._tilt = self.checks.drift, self.checks.tilt
        self.launched_power = LaunchedPower(
            config.geometry(), parameters, self.sensor.sees_polarization
        )
        # By what share each known flaw can raise `delivered` over η. Light that SLM 2 mixes in has
        # up to twice the amplitude `slm2_mixing`, and counts twice in power.
        self._known_excesses = {
            "director": 4 * (parameters.slm2_mixing or 0),
            "stray": 2 * (parameters.stray_power or 0),
        }

    @property
    def laser_power(self) -> float:
        """The laser's power at the newest check frame, over that at the calibration."""
        return float(abs(self._drift.gain) ** (-1 / self.sensor.laser_exponent))

    def in_quadrature(self, beam: Complex, time_s: float, sign: int) -> Complex:
        """The beam to send for a score; see `LaunchedPower.in_quadrature`."""
        return self.launched_power.in_quadrature(beam, self._drift.gain_at(time_s), sign)

    def better_check_beam(self, exposure: Exposure, sign: int) -> Complex | None:
        """The Gaussian to send instead, if the piston has taken this check frame out of quadrature.

        The frame is not taken in, so it need not be recorded.
        """
        if not self.launched_power.has_leak:
            return None
        launched = exposure.launched
        beam = self._drift.without_leak(self.sensor.sense(exposure.frames).field)
        gain = complex(np.vdot(beam, launched[0] * self.checks.model))
        if abs(self.launched_power.interference(launched, gain)) < _HARMLESS_INTERFERENCE:
            return None
        return self.launched_power.in_quadrature(launched, gain, sign)

    def probe(self, exposure: Exposure) -> Reading:
        """The field alone."""
        launched, frames, frame_id, time_s = exposure
        sensed = self.sensor.sense(frames)
        flag = self._flag(exposure, sensed) or self._flag_of_scale()
        field = self._tilt.level(sensed.field)
        field *= self._drift.gain_at(time_s)
        warnings, pixels = (ADVICE[flag],) if flag else (), exposure.pixels
        return Reading(launched, field, nan, nan, flag, frame_id, time_s, warnings, None, pixels)

    def score(self, exposure: Exposure, check: CheckResult = _NO_CHECK) -> Reading:
        """The field, and the figures of merit from its full resolution."""
        launched, frames, frame_id, time_s = exposure
        gain, ramps = self._drift.gain_at(time_s), self._tilt.camera_ramps
        sensed = self.sensor.score(frames, ramps)
        if flag := self._flag(exposure, sensed) or self._flag_of_scale():
            eta = delivered = nan
            warnings = (ADVICE[flag], *check.warnings)
        else:
            coupled = sensed.coupled * abs(gain) ** 2
            eta = (
                self._eta_known
                * coupled
                / (sensed.received * abs(gain) ** 2 + self.sensor.stray_power)
            )
            delivered = self._delivered_known * coupled / self.launched_power(launched, gain)
            if self._real and check is not _NO_CHECK:  # It is no vacuum that it went through.
                eta = delivered = nan
            warnings = self._impossible(eta, delivered) + check.warnings
        field, beam = sensed.field * gain, partial(_whole_beam, self.sensor, frames, ramps, gain)
        measured = launched, field, eta, delivered, flag, frame_id, time_s, warnings, beam
        return LazyReading(
            *measured, exposure.pixels, check.calibration_in_doubt, check.laser_change
        )

    def check(self, exposure: Exposure) -> Reading:
        """Score a check frame, which also sets the gain and piston of the frames after it."""
        sensed = self.sensor.sense(exposure.frames)
        field = sensed.field if self._flag(exposure, sensed) == Flag.OK else None
        return self.score(
            exposure, self.checks.add(field, exposure.launched, exposure.frames, exposure.time_s)
        )

    def missing(self, launched: Complex, time_s: float) -> Reading:
        """What stands for a frame that never came."""
        field = np.full_like(self.checks.model, nan)
        flag = Flag.MISSING
        return Reading(launched, field, flag=flag, time_s=time_s, warnings=(ADVICE[flag],))

    def _impossible(self, eta: float, delivered: float) -> tuple[str, ...]:
        if not delivered > min(eta, 1) + DELIVERED_NOISE:
            return ()
        known = self._known_excesses
        explained = delivered <= eta * prod(1 + share for share in known.values()) + DELIVERED_NOISE
        cause = max(known, key=lambda flaw: known[flaw]) if explained else "unknown"
        return (IMPOSSIBLE_DELIVERED + _CAUSES_OF_EXCESS[cause],)

    def _flag(self, exposure: Exposure, sensed: SensedBeam) -> Flag:
        if sensed.saturated:
            return Flag.SATURATED
        # Until there is a scale, a blank frame's rounding errors would pass for a smooth field.
        blank = not self.checks.scaled and np.ptp(exposure.pixels) == 0
        return (
            Flag.DARK if blank or self._drift.is_dark(sensed.field, exposure.launched) else Flag.OK
        )

    def _flag_of_scale(self) -> Flag:
        return Flag.OK if self.checks.scaled else Flag.UNSCALED


def _whole_beam(sensor: Sensor, frames: Frames, ramps: Complex | None, gain: complex) -> Complex:
    return sensor.orientation(sensor.beam(frames, ramps) * gain)
