"""Binary holograms for a micromirror device (DMD)."""

from labtm.arrays import Real
from labtm.config import Config
from labtm.config.devices import MIRROR_CARRIER
from labtm.config.schema import all_settings, setting_value
from labtm.devices.canvas import Canvas
from labtm.optics.greyscale import UNITS_PER_RADIAN
from labtm.optics.lee import LeeHologramEncoder, first_repeat, lee_mirrors
from labtm.parts.encoders.carrier import CarrierEncoder

# The first ten modes reach this far from their order, in cycles across the Gaussian's waist.
_BAND_CYCLES_A_WAIST = 1.0
# Orders beyond this one are too faint to matter.
_LONGEST_REPEAT_PX = 20
_FOR_PHASE_PANELS = "phase_sign grey_2pi phase_table carrier_period_px carrier_direction"


class LeeEncoder(CarrierEncoder):
    """The `Encoder` for mirrors that are on or off, by Lee's method. It needs no phase table."""

    method = LeeHologramEncoder
    calibration_steps = ()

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
        band = _BAND_CYCLES_A_WAIST * config.slm1.pitch_um * 1e-6 / config.geometry().waist_m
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
