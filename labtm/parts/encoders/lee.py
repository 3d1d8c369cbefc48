"""Binary holograms for a micromirror device (DMD)."""

import numpy as np

from labtm.arrays import Complex, Real
from labtm.config import Config
from labtm.config.devices import MIRROR_CARRIER
from labtm.config.schema import all_settings, setting_value
from labtm.devices.canvas import Canvas
from labtm.optics.greyscale import UNITS_PER_RADIAN
from labtm.optics.hologram import carrier_ramp
from labtm.optics.lee import LeeHologramEncoder, first_repeat, lee_mirrors, power_within
from labtm.optics.modes import mode_basis, unit_vector
from labtm.parts.encoders.carrier import CarrierEncoder

# In cycles across the Gaussian's waist: how far the first ten modes reach from their order, and the
# radius of a usual iris.
_BAND_CYCLES_A_WAIST, _IRIS_CYCLES_A_WAIST = 1.0, 3.0
# A longer repeat costs no mode more than about 2 % of its fidelity.
_LONGEST_REPEAT_PX = 30
_FOR_PHASE_PANELS = "phase_sign grey_2pi phase_table carrier_period_px carrier_direction"


class LeeEncoder(CarrierEncoder):
    """The `Encoder` for mirrors that are on or off, by Lee's method. It needs no phase table."""

    method = LeeHologramEncoder
    calibration_steps = ()

    def power_error(self) -> float:
        """Stripes are whole mirrors wide, so each beam gets a little more or less than is due."""
        correction = self.canvas.correction[self._window] / UNITS_PER_RADIAN
        ramp = carrier_ramp(len(correction), self._carrier) + correction
        iris = _IRIS_CYCLES_A_WAIST * _pitch_in_waists(self._config)

        def true_over_stated(beam: Complex) -> float:
            launched, encoder = self.draw(beam), self._encoder(beam.size)
            stated = mode_basis(beam.size, self._config.geometry()).field(launched, encoder.grid)
            true = self.canvas.frame[self._window] * np.exp(-1j * ramp)
            return power_within(true, iris) / power_within(stated * encoder.inside, iris)

        beams = [np.exp(1j * k * np.arange(modes) ** 2) for modes in (10, 55) for k in (1, 2, 3)]
        ratios = np.divide(list(map(true_over_stated, beams)), true_over_stated(unit_vector(0, 1)))
        self.erase()
        return float(np.sqrt(np.mean((ratios - 1) ** 2)))

    @staticmethod
    def fill(canvas: Canvas, amplitude: Real, phase: Real) -> None:
        canvas.frame[:] = lee_mirrors(amplitude, phase + canvas.correction / UNITS_PER_RADIAN)

    @staticmethod
    def warnings(config: Config) -> tuple[str, ...]:
        found = [
            f"{key} has no effect on binary holograms. Leave it out."
            for key in (f"slm1.{name}" for name in _FOR_PHASE_PANELS.split())
            if setting_value(config, key) != all_settings()[key].default
        ]
        x, y = carrier = config.slm1.carrier(1)
        band = _BAND_CYCLES_A_WAIST * _pitch_in_waists(config)
        if repeat := first_repeat(carrier, band, _LONGEST_REPEAT_PX):
            remedy = (
                "Widen the beam, so that it covers more mirrors."
                if carrier == MIRROR_CARRIER
                else f"Set slm1.carrier_per_px to one that does not, such as "
                f"{list(MIRROR_CARRIER)}, and move the iris to its first order."
            )
            found.append(
                f"The carrier [{x:g}, {y:g}] repeats after {repeat} mirrors, or nearly so. Other "
                "orders of the binary hologram then fall onto the first and distort the beams, "
                f"which falsifies the matrix and the delivered power. {remedy}"
            )
        return tuple(found)


def _pitch_in_waists(config: Config) -> float:
    return config.slm1.pitch_um * 1e-6 / config.geometry().waist_m
