"""Check frames: the Gaussian with SLM 2 flat, which tells the interferometer's gain and piston."""

import numpy as np

from labtm.arrays import Complex, power

# A field below this share of the launched power is noise: an arm is blocked or the laser is off.
_DARK_SHARE = 1e-3
_POWER_TOLERANCE = 0.15


def is_noise(field: Complex) -> bool:
    """With no scale to go by: noise, unlike light, differs from one super-pixel to the next."""
    return bool(abs(np.vdot(field[1:], field[:-1])) <= 0.25 * power(field))


class DriftTracker:
    """Holds the factor that brings decoded fields to the model's scale and phase.

    `model` is the vacuum Gaussian on the super-pixels for unit launched power. On a `calibrated`
    bench the factor should be 1; otherwise the first check frame sets the standard.
    """

    def __init__(self, model: Complex, calibrated: bool) -> None:
        self._model = model
        self._standard: float | None = 1.0 if calibrated else None
        self._since = "the calibration" if calibrated else "the start"
        self.gain: complex = 1

    def is_dark(self, field: Complex, launched: Complex) -> bool:
        """Whether a decoded field holds no light worth the name."""
        if self._standard is None:
            return is_noise(field)
        return not power(field) * abs(self.gain) ** 2 > _DARK_SHARE * power(launched)

    def check(self, field: Complex) -> tuple[str, ...]:
        """Take in a check frame's decoded field, and return any warnings."""
        strength = np.sqrt(power(field) / power(self._model))
        self.gain = complex(np.exp(-1j * np.angle(np.vdot(self._model, field))) / strength)
        self._standard = self._standard or strength
        if abs(strength / self._standard - 1) <= _POWER_TOLERANCE:
            return ()
        way = "risen" if strength > self._standard else "fallen"
        return (
            f"The fringes' strength has {way} by more than {_POWER_TOLERANCE:.0%} since "
            f"{self._since}. Check the laser and the Sagnac, then calibrate again.",
        )
