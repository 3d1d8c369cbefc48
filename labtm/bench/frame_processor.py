"""Makes readings of frames. A live bench and a replay of raw frames both go through here."""

from functools import partial
from math import nan, prod

import numpy as np

from labtm.arrays import Complex, Counts, power
from labtm.bench.checks import CheckFrameBaseline, DriftTracker, LaserMonitor, TiltTracker
from labtm.bench.doubts import ReferenceAloneTest, VacuumShapeTest
from labtm.bench.launch import LaunchedPower
from labtm.bench.parameters import BenchParameters
from labtm.bench.sensor import FieldSensor, SensedBeam
from labtm.channel import Flag, LazyReading, Reading
from labtm.config import Config
from labtm.optics.decoding import inverse_reference
from labtm.optics.propagation import vacuum_gaussian

ADVICE = {
    Flag.SATURATED: "The camera is saturated. Shorten camera.exposure_ms or dim the laser.",
    Flag.DARK: "The camera sees no fringes. Check the laser, the shutter and both Sagnac arms.",
    Flag.MISSING: "The camera gave no frame in time. Check its cable and its bandwidth.",
    Flag.UNSCALED: (
        "No check frame has been usable yet, so the fields cannot be scaled and are left out."
    ),
}

# By this much `delivered` may exceed η, or 1, through noise and small errors of the holograms.
DELIVERED_NOISE = 0.03
# Both as shares of the Gaussian's power.
_NOTICEABLE_STRAY_POWER, _HARMLESS_INTERFERENCE = 0.005, 0.02
IMPOSSIBLE_DELIVERED = "`delivered` exceeds η or 1, as if more light arrived than was launched. "
_CAUSES_OF_EXCESS = {
    "unmodulated": (
        "SLM 2's unmodulated light interferes with the beam, and at some grey levels raises the "
        "reflectance above what counts as 1. Use a panel that is coated for this wavelength."
    ),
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


class FrameProcessor:
    """Turns camera frames into readings: field, η and a quality flag.

    The frames must hold exactly the aperture's window, and come in the order they were exposed.
    """

    def __init__(self, config: Config, parameters: BenchParameters) -> None:
        self.sensor = sensor = FieldSensor(config, parameters)
        self._calibrated = parameters.reference is not None
        vacuum = parameters.vacuum
        self._model = sensor.on_superpixels(
            vacuum_gaussian(config.geometry(), sensor.cells) if vacuum is None else vacuum
        )
        baseline = self._baseline(parameters)
        self._drift = DriftTracker(self._model, self._calibrated, baseline)
        self._follows_tilt = vacuum is not None
        orientation = np.eye(2) if parameters.orientation is None else parameters.orientation
        self._tilt = TiltTracker(self._model, orientation, sensor.cells.size)
        self._launched_power = LaunchedPower(config.geometry(), parameters)
        self._shape_test = VacuumShapeTest(
            self._model if self._calibrated else None,
            vacuum is not None,
            config.receiver().fibre_mode(),
            self._stray_pattern(parameters),
        )
        self._reference_test = ReferenceAloneTest(config, parameters) if baseline else None
        self._reference_doubts: tuple[str, ...] = ()
        self._laser = LaserMonitor(baseline.dark_counts) if baseline else None
        reflectance = parameters.slm2_reflectance
        # By what share each known flaw can raise `delivered` over η. Light that SLM 2 mixes in has
        # up to twice the amplitude `slm2_mixing`, and counts twice in power.
        self._known_excesses = {
            "unmodulated": 0.0 if reflectance is None else max(float(reflectance.max()) - 1, 0),
            "director": 4 * (parameters.slm2_mixing or 0),
            "stray": 2 * (parameters.stray_power or 0),
        }
        self._scaled = False

    @property
    def checks_reference(self) -> bool:
        """Whether `check_reference` has a calibration to compare a frame with."""
        return self._reference_test is not None

    def in_quadrature(self, beam: Complex, time_s: float, sign: int) -> Complex:
        """The beam to send for a score; see `LaunchedPower.in_quadrature`."""
        return self._launched_power.in_quadrature(beam, self._drift.gain_at(time_s), sign)

    def better_check_beam(self, launched: Complex, frame: Counts, sign: int) -> Complex | None:
        """The Gaussian to send instead, if the piston has taken this check frame out of quadrature.

        The frame is not taken in, so it need not be recorded.
        """
        beam = self._drift.without_leak(self.sensor.field(frame))
        gain = complex(np.vdot(beam, launched[0] * self._model))
        if abs(self._launched_power.interference(launched, gain)) < _HARMLESS_INTERFERENCE:
            return None
        return self._launched_power.in_quadrature(launched, gain, sign)

    def probe(self, launched: Complex, frame: Counts, frame_id: int, time_s: float) -> Reading:
        """The field alone."""
        sensed = self.sensor.sense(frame)
        flag = self._flag(launched, sensed, frame) or self._flag_of_scale()
        field = self._tilt.level(sensed.field)
        field *= self._drift.gain_at(time_s)
        warnings = (ADVICE[flag],) if flag else ()
        return Reading(launched, field, nan, nan, flag, frame_id, time_s, warnings, None, frame)

    def score(self, launched: Complex, frame: Counts, frame_id: int, time_s: float) -> Reading:
        """The field, and the figures of merit from its full resolution."""
        return self._score(launched, frame, frame_id, time_s)

    def check_reference(self, frame: Counts) -> None:
        """Take in a frame of the reference alone. The next check frame reports what it shows."""
        if self._reference_test and self._laser and not self.sensor.saturated(frame):
            self._laser.add(float(frame.mean(dtype=np.float32)))
            self._reference_doubts = self._reference_test(self.sensor.mended(frame))

    def check(self, launched: Complex, frame: Counts, frame_id: int, time_s: float) -> Reading:
        """Score a check frame, which also sets the gain and piston of the frames after it."""
        sensed, doubts = self.sensor.sense(frame), self._reference_doubts
        strength: tuple[str, ...] = ()
        if self._flag(launched, sensed, frame) == Flag.OK:
            self._scaled, field = True, sensed.field
            beam = self._drift.without_leak(field)
            # A turned plate or stray light distorts the Gaussian too, and is then the true cause.
            doubts = doubts or self._shape_test(beam)
            if self._follows_tilt:
                self._tilt.check(beam)
                field = field + (self._tilt.level(beam) - beam)
            strength = self._drift.check(field, time_s, float(frame.mean()), complex(launched[0]))
        in_doubt = self._calibrated and bool(doubts)
        warnings, laser_change = doubts or strength, self._laser.change if self._laser else 0.0
        return self._score(launched, frame, frame_id, time_s, warnings, in_doubt, laser_change)

    def missing(self, launched: Complex, time_s: float) -> Reading:
        """What stands for a frame that never came."""
        field = np.full_like(self._model, nan)
        flag = Flag.MISSING
        return Reading(launched, field, flag=flag, time_s=time_s, warnings=(ADVICE[flag],))

    def _baseline(self, parameters: BenchParameters) -> CheckFrameBaseline | None:
        if parameters.leak is None or parameters.dark is None or parameters.arm_counts is None:
            return None
        unlit = np.tile(np.rint(parameters.dark).astype(np.uint16), parameters.leak.shape)
        return CheckFrameBaseline(
            self.sensor.on_superpixels(parameters.leak),
            power(self.sensor.field(unlit)),
            float(parameters.dark.mean()),
            *parameters.arm_counts,
        )

    def _stray_pattern(self, parameters: BenchParameters) -> Complex | None:
        """What the interference of the two arms' stray light decodes to, if there is much."""
        if parameters.reference is None or (parameters.stray_power or 0) < _NOTICEABLE_STRAY_POWER:
            return None
        return self.sensor.on_superpixels(inverse_reference(parameters.reference))

    def _impossible(self, eta: float, delivered: float) -> tuple[str, ...]:
        if delivered <= min(eta, 1) + DELIVERED_NOISE:
            return ()
        known = self._known_excesses
        explained = delivered <= eta * prod(1 + share for share in known.values()) + DELIVERED_NOISE
        cause = max(known, key=lambda flaw: known[flaw]) if explained else "unknown"
        return (IMPOSSIBLE_DELIVERED + _CAUSES_OF_EXCESS[cause],)

    def _score(
        self,
        launched: Complex,
        frame: Counts,
        frame_id: int,
        time_s: float,
        warnings: tuple[str, ...] = (),
        in_doubt: bool = False,
        laser_change: float = 0.0,
    ) -> Reading:
        gain, ramps = self._drift.gain_at(time_s), self._tilt.camera_ramps
        sensed = self.sensor.score(frame, ramps)
        if flag := self._flag(launched, sensed, frame) or self._flag_of_scale():
            eta = delivered = nan
            warnings = (ADVICE[flag], *warnings)
        else:
            coupled = sensed.coupled * abs(gain) ** 2
            eta = coupled / (sensed.received * abs(gain) ** 2 + self.sensor.stray_power)
            delivered = coupled / self._launched_power(launched, gain)
            warnings = self._impossible(eta, delivered) + warnings
        field, beam = sensed.field * gain, partial(_whole_beam, self.sensor, frame, ramps, gain)
        measured = launched, field, eta, delivered, flag, frame_id, time_s, warnings, beam, frame
        return LazyReading(*measured, in_doubt, laser_change)

    def _flag(self, launched: Complex, sensed: SensedBeam, frame: Counts) -> Flag:
        if sensed.saturated:
            return Flag.SATURATED
        # Until there is a scale, a blank frame's rounding errors would pass for a smooth field.
        blank = not self._scaled and np.ptp(frame) == 0
        return Flag.DARK if blank or self._drift.is_dark(sensed.field, launched) else Flag.OK

    def _flag_of_scale(self) -> Flag:
        return Flag.OK if self._scaled else Flag.UNSCALED


def _whole_beam(
    sensor: FieldSensor, frame: Counts, ramps: Complex | None, gain: complex
) -> Complex:
    return sensor.in_transmitter_axes(sensor.beam(frame, ramps) * gain)
