"""How the Sagnac's two arms differ, from each arm's intensity and their interference term."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from calibration.spots import centroid
from labtm.arrays import Complex, Real
from labtm.optics.geometry import Geometry, Grid

# The beam may be made this much stronger than the reference; the visibility is then still 0.87.
MOST_BALANCE = 3.0
# The super-pixels resolve 16 cycles, and the fringes of SLM 1's zeroth order have 32 or more.
_FINEST_CYCLES_PER_APERTURE = 25


@dataclass(frozen=True)
class ArmComparison:
    """A comparison of the Sagnac's reference arm with its beam arm.

    The figures have the units of the [simulation] settings of the same names.
    `fringes` is E·R* on the cells, with its noise smoothed away.
    """

    tilt_fringes: tuple[float, float]
    defocus_waves: float
    astigmatism_waves: tuple[float, float]
    shear_waists: tuple[float, float]
    balance: float
    visibility: float
    fringes: Complex

    def faults(self, tilt: float, shear: float, balance: float, visibility: float) -> list[str]:
        """The figures that are past these limits, the most basic first."""
        past = {
            "shear": np.hypot(*self.shear_waists) > shear,
            "tilt": np.hypot(*self.tilt_fringes) > tilt,
            "balance": not 1 / balance <= self.balance <= balance * MOST_BALANCE,
        }
        faults = [figure for figure, is_past in past.items() if is_past]
        return faults or ["visibility"] * (self.visibility < visibility)

    def advice(self, *limits: float) -> list[str]:
        """The `finding` and the `remedy` for each of the `faults`."""
        return [f"{self.finding(figure)} {self.remedy(figure)}" for figure in self.faults(*limits)]

    def finding(self, figure: str) -> str:
        """How far off one of the `faults` is."""
        shear, tilt = self.shear_waists, self.tilt_fringes
        return {
            "shear": f"The reference lies {shear[0]:+z.2f} waists in x and {shear[1]:+z.2f} in y "
            "off the beam.",
            "tilt": f"The arms cross at an angle, {tilt[0]:+z.1f} fringes in x and {tilt[1]:+z.1f} "
            "in y.",
            "balance": f"The beam has {self.balance:.2g} times the reference's power.",
            "visibility": f"The arms overlap, but the visibility is only {self.visibility:.2f}.",
        }[figure]

    def remedy(self, figure: str, mosaic: bool = True) -> str:
        """What to do about it by hand, on mounts whose sense of turning labtm cannot know.

        Without a `mosaic` of polarizers on the camera, one polarizer stands for the wave plate.
        """
        (shear_x, shear_y), (tilt_x, tilt_y) = self.shear_waists, self.tilt_fringes
        axis, off = ("x", shear_x) if abs(shear_x) > abs(shear_y) else ("y", shear_y)
        return {
            "shear": "Adjust the Sagnac's two mirrors in turn until the spots coincide on the "
            f"camera. First move the reference towards {'−' if off > 0 else '+'}{axis}.",
            "tilt": "Tilt the Sagnac's last mirror until one fringe fills the beam. First turn the "
            f"{'x' if abs(tilt_x) > abs(tilt_y) else 'y'} knob the way that widens the fringes.",
            "balance": "Turn the half-wave plate before the Sagnac by "
            f"{abs(plate_error_deg(self.balance, 1)):.0f}° in the direction that "
            f"{'dims' if self.balance > 1 else 'brightens'} the beam.",
            "visibility": "Look for vibration or draughts, a laser that runs on several modes, or "
            f"a {'quarter-wave plate' if mosaic else 'polarizer'} that is not at 45°.",
        }[figure]


def plate_error_deg(balance: float, wanted: float) -> float:
    """By how much a half-wave plate before an ideal splitter is off, given two power ratios."""
    return math.degrees(math.atan(wanted**0.5) - math.atan(balance**0.5)) / 2


def smooth(image: Complex | Real, cells: Grid) -> Complex:
    """An image on the cells without noise and the fringes of stray light, which are too fine."""
    cycles = np.arange(cells.size, dtype=np.float32) / (2 * _FINEST_CYCLES_PER_APERTURE)
    response = np.exp(-(np.hypot(cycles[:, None], cycles) ** 6))
    return np.asarray(fft.idctn(fft.dctn(image) * response))


def compare_arms(
    beam: Real, reference: Real, fringes: Complex, cells: Grid, geometry: Geometry
) -> ArmComparison:
    """Compare the arms, from each one's `intensity` above the dark level and from E·R*.

    All three arrays are [y, x] on `cells`, in camera counts.
    """
    inside = cells.radius <= geometry.receive_aperture_m / 2
    axis = cells.axis / (geometry.receive_aperture_m / 2)
    x, y = axis, axis[:, None]
    raw = fringes
    # Smoothing is done with the fitted wavefront taken out. The second fit is then free of noise.
    for _ in range(2):
        terms = _fit_wavefront(fringes.conj() * inside, axis)
        tilt_x, tilt_y, defocus, straight, oblique = terms.tolist()
        waves = (tilt_x * x + tilt_y * y + straight * (x * x - y * y)) / 2
        carrier = np.exp(2j * np.pi * (waves + defocus * (x * x + y * y) + oblique * x * y))
        fringes = smooth(raw * carrier, cells) / carrier
    shear = np.subtract(centroid(reference), centroid(beam)) * cells.pitch_m / geometry.waist_m
    beam_power, reference_power = float(beam[inside].sum()), float(reference[inside].sum())
    return ArmComparison(
        (tilt_x, tilt_y),
        defocus,
        (straight, oblique),
        (float(shear[0]), float(shear[1])),
        beam_power / reference_power,
        2 * float(np.abs(fringes[inside]).sum()) / (beam_power + reference_power),
        fringes,
    )


def _fit_wavefront(field: Complex, axis: Real) -> Real:
    """Tilts, defocus and astigmatisms from the phase's slopes, so that nothing is unwrapped."""
    lag = max(1, axis.size // 150)
    step, middles = axis[lag] - axis[0], (axis[lag:] + axis[:-lag]) / 2
    along_x = field[:, lag:] * field[:, :-lag].conj(), *np.meshgrid(middles, axis)
    along_y = field[lag:] * field[:-lag].conj(), *np.meshgrid(axis, middles)
    normal, right = np.zeros((5, 5)), np.zeros(5)
    for in_y, (products, x, y) in enumerate((along_x, along_y)):
        half, zero = np.full_like(x, 0.5), np.zeros_like(x)
        slopes = [zero, half, 2 * y, -y, x] if in_y else [half, zero, 2 * x, x, y]
        design = np.reshape(slopes, (5, -1))
        mean = np.angle(products.sum())
        measured = (mean + np.angle(products * np.exp(-1j * mean))) / (2 * np.pi * step)
        weighted = design * np.abs(products).ravel()
        normal += weighted @ design.T
        right += weighted @ measured.ravel()
    return np.linalg.lstsq(normal, right)[0]
