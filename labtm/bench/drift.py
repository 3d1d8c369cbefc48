"""Check frames: the Gaussian with SLM 2 flat, which tells the interferometer's gain and piston."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from labtm.arrays import Complex, Real, power
from labtm.optics.geometry import Grid

# A field below this share of the launched power is noise: an arm is blocked or the laser is off.
_DARK_SHARE = 1e-3
_TOLERANCE = 0.15
# The weight that earlier checks keep in the piston's rate: more would lag, less would jitter.
_RATE_MEMORY = 0.3
# Across the aperture. A smaller tilt may be noise, and changes a median η by less than 0.005.
_NEGLIGIBLE_FRINGES = 0.015


def is_noise(field: Complex) -> bool:
    """Whether a field is only noise, which differs from one super-pixel to the next."""
    return bool(abs(np.vdot(field[1:], field[:-1])) <= 0.25 * power(field))


@dataclass(frozen=True)
class CheckFrameBaseline:
    """The light that a calibration expects in a check frame.

    `leak` is the field, on the super-pixels, of the reference's light that has the beam's
    polarization. `unlit_power` is the power that a frame without light decodes to. The counts are
    means over the frame: its offset, and each arm's part.
    """

    leak: Complex
    unlit_power: float
    dark_counts: float
    beam_counts: float
    reference_counts: float


class DriftTracker:
    """Follows the laser's power and the Sagnac's piston from one check frame to the next.

    `gain` is the factor that brings decoded fields to the scale and phase of `model`, the vacuum
    Gaussian on the super-pixels for unit launched power. On a `calibrated` bench its size should
    be 1; otherwise the first check frame says what is usual. With a `baseline`, a change of the
    laser's power is told apart from one of the fringes' visibility.
    """

    def __init__(
        self, model: Complex, calibrated: bool, baseline: CheckFrameBaseline | None = None
    ) -> None:
        self._model, self._baseline = model, baseline
        self._usual_strength: float | None = 1.0 if calibrated else None
        self._since = "the calibration" if calibrated else "the start"
        # With one arm blocked, a frame still decodes to the leak, or to less the background.
        self._floor = 2 * max(power(baseline.leak), baseline.unlit_power) if baseline else 0.0
        self._piston = _PistonTracker()
        self.gain: complex = 1

    def gain_at(self, time_s: float) -> complex:
        """`gain`, with the piston carried on from the last check at the rate it has been moving."""
        return self.gain * cmath.exp(-1j * self._piston.moved_by(time_s))

    def hold(self, gain: float) -> None:
        """Use this gain from now on, without a piston."""
        self.gain, self._usual_strength = gain, 1.0

    def is_dark(self, field: Complex, launched: Complex) -> bool:
        """Whether a decoded field holds no light worth the name."""
        if self._usual_strength is None:
            return is_noise(field)
        return not power(field) > self._floor + _DARK_SHARE * power(launched) / abs(self.gain) ** 2

    def without_leak(self, field: Complex) -> Complex:
        """A decoded vacuum field less the leak, whose phase does not follow the piston."""
        return field if self._baseline is None else field - self._baseline.leak / abs(self.gain)

    def check(
        self,
        field: Complex,
        time_s: float = math.nan,
        mean_counts: float = math.nan,
        launched: complex = 1,
    ) -> tuple[str, ...]:
        """Take in a check frame, and return any warnings about its strength.

        `field` is what it decodes to, and `launched` the coefficient of the Gaussian that was sent.
        """
        beam = self.without_leak(field)
        strength = math.sqrt(power(beam) / power(self._model))
        phase = float(np.angle(np.vdot(launched * self._model, beam)))
        self.gain = cmath.exp(-1j * phase) / strength
        self._piston.add(phase, time_s)
        self._usual_strength = self._usual_strength or strength
        light = self._light(mean_counts, power(field) / power(beam))
        return tuple(self._strength_warnings(strength / self._usual_strength, light))

    def _light(self, mean_counts: float, with_leak: float) -> float:
        """The light on the camera over that at the calibration; NaN where it cannot be told."""
        if (baseline := self._baseline) is None:
            return math.nan
        expected = baseline.beam_counts * with_leak + baseline.reference_counts
        return (mean_counts - baseline.dark_counts) / expected

    def _strength_warnings(self, strength: float, light: float) -> list[str]:
        if not light > 0:
            changes = [("The fringes' strength", strength, "Check the laser and both arms")]
        else:
            changes = [
                ("The power on the camera", light, "Check the laser and what lies in its path"),
                (
                    "The fringes' visibility",
                    strength / light,
                    "Check the reference with `labtm align`",
                ),
            ]
        return [
            f"{what} has {'risen' if ratio > 1 else 'fallen'} by more than {_TOLERANCE:.0%} since "
            f"{self._since}. {remedy}, then calibrate again."
            for what, ratio, remedy in changes
            if abs(ratio - 1) > _TOLERANCE
        ]


class LaserMonitor:
    """Follows the laser's power in the frames of the reference alone, which nothing else changes.

    `change` is the share by which the newest frame's light differs from that of the one before.
    """

    def __init__(self, dark_counts: float) -> None:
        self._dark_counts, self._counts = dark_counts, 0.0
        self.change = 0.0

    def add(self, mean_counts: float) -> None:
        counts = mean_counts - self._dark_counts
        self.change = counts / self._counts - 1 if min(counts, self._counts) > 0 else 0.0
        self._counts = counts


class TiltTracker:
    """Follows a small tilt of the reference from one check frame to the next, and takes it out.

    Such a tilt hardly changes the vacuum Gaussian's η. But it changes in first order the η of a
    beam that turbulence has put on the flank of the fibre's mode. `model` is the vacuum Gaussian on
    the super-pixels, and `orientation` takes the camera's (x, y) to theirs. `camera_ramps` holds
    the factors along x and along y that level a field on the camera's `cells`, if it is tilted.
    """

    def __init__(self, model: Complex, orientation: Real, cells: int) -> None:
        self._model, self._orientation, self._cells = model, orientation, cells
        self._levelling: Complex | None = None
        self.camera_ramps: Complex | None = None

    def check(self, beam: Complex) -> None:
        """Take in a check frame's decoded field, less the leak."""
        product = beam * self._model.conj()
        steps = np.vdot(product[:, :-1], product[:, 1:]), np.vdot(product[:-1], product[1:])
        fringes = np.angle(steps) * len(product) / math.tau
        self._levelling = self.camera_ramps = None
        if np.hypot(*fringes) > _NEGLIGIBLE_FRINGES:
            along_x, along_y = _ramps(fringes, len(product))
            self._levelling = along_x * along_y[:, None]
            self.camera_ramps = _ramps(self._orientation.T @ fringes, self._cells)

    def level(self, field: Complex) -> Complex:
        """A field on the super-pixels, without the tilt."""
        return field if self._levelling is None else field * self._levelling


def _ramps(fringes: Real, size: int) -> Complex:
    """The factors along x and y that undo so many fringes across a square of this size."""
    places = Grid(size, 1 / size).axis
    return np.asarray(np.exp(-1j * math.tau * np.outer(fringes, places)), np.complex64)


class _PistonTracker:
    """The piston's rate, by least squares over the recent intervals between checks."""

    def __init__(self) -> None:
        self._phase = self._rate = self._reach_s = 0.0
        self._time_s = math.nan
        self._products = self._squares = 0.0

    def moved_by(self, time_s: float) -> float:
        """Radians since the last check. After a pause the rate means nothing, so its reach ends."""
        elapsed_s = time_s - self._time_s
        return self._rate * min(elapsed_s, self._reach_s) if elapsed_s > 0 else 0.0

    def add(self, phase: float, time_s: float) -> None:
        if (elapsed_s := time_s - self._time_s) > 0:
            expected = self.moved_by(time_s)
            moved = expected + math.remainder(phase - self._phase - expected, math.tau)
            self._products = _RATE_MEMORY * self._products + moved * elapsed_s
            self._squares = _RATE_MEMORY * self._squares + elapsed_s**2
            self._rate, self._reach_s = self._products / self._squares, math.sqrt(self._squares)
        self._phase, self._time_s = phase, time_s
