"""What a calibration says about the table itself: its geometry, its turbulence and its errors."""

import math

import numpy as np

from labtm.arrays import Real
from labtm.config import Config
from labtm.config.schema import has_effect
from labtm.optics.greyscale import screen_harmonics
from labtm.optics.turbulence import combined_r0
from labtm.parameters.calibration import Calibration


def table_rytov(config: Config, calibration: Calibration | None) -> float | None:
    """The Rytov variance that the table has when `config` asks for `turbulence.rytov`.

    It allows for the measured distance from SLM 2 to the camera, for a panel that is seen at an
    angle, and for light that misses the screen. None if the calibration has not measured these,
    or if the medium is another.
    """
    if calibration is None or (geometry := calibration.geometry) is None:
        return None
    if not has_effect(config, "turbulence.rytov"):
        return None
    distance = (geometry.second_leg_m / config.geometry().second_leg_m) ** (5 / 6)
    # Foreshortening shrinks r₀ along one of the two axes.
    foreshortening = geometry.slm2_foreshortening ** (-5 / 6)
    strength, values = 1.0, calibration.values
    if "slm2_response" in values and "slm2_reflectance" in values:
        strength = screen_strength(config, values["slm2_response"], values["slm2_reflectance"])
    return float(config.turbulence.rytov * distance * foreshortening * strength)


def screen_strength(config: Config, response: Real, reflectance: Real) -> float:
    """The strength of SLM 2's turbulence over that of an ideal panel which shows the same screen.

    `response` is the phase in radians and `reflectance` the power of each grey level. Two screens
    count as equally strong if they leave, on average, the same share of the Gaussian unscattered.
    """
    r0_m = combined_r0(config.weather().layers)
    if math.isinf(r0_m):
        return 1.0
    geometry = config.geometry()
    radius_m = geometry.waist_m * math.hypot(1, geometry.first_leg_m / geometry.rayleigh_range_m)
    separations = np.linspace(0, 4, 800) * radius_m
    weights = separations * np.exp(-((separations / radius_m) ** 2))
    half_structure = 3.44 * (separations / r0_m) ** (5 / 3)

    def unscattered(strengths: Real) -> Real:
        return np.asarray(np.exp(-np.outer(strengths, half_structure)) @ weights)

    # Light that gets n times the screen's phase sees a screen n² times as strong.
    multiples, shares = screen_harmonics(response, reflectance)
    actual = shares @ unscattered(multiples**2.0)
    strengths = np.geomspace(10, 0.01, 400)
    return float(np.interp(actual, unscattered(strengths), strengths))


def accuracy_rows(config: Config, calibration: Calibration | None) -> list[tuple[str, str]]:
    """The systematic errors and the table's geometry, as (label, value in words) for a summary."""
    if calibration is None:
        return [("Systematic error of η", "unknown: the bench was not calibrated")]
    uncertainty, geometry = calibration.uncertainty, calibration.geometry
    if config.medium_stays_in:
        rows = [("η and delivered", "withheld: the medium cannot be taken out")]
    elif uncertainty is None:
        lacking = ", ".join(calibration.missing) or "modes"
        rows = [("Systematic error of η", f"unknown: the calibration lacks the steps {lacking}")]
    else:
        rows = [
            ("Systematic error of η", f"±{uncertainty.eta:.3f}"),
            ("Systematic error of delivered", f"±{uncertainty.delivered:.3f}"),
        ]
    if (fibre := calibration.fibre) is not None:
        rows.append(("Fibre", f"η is that of the real one, which has {fibre.place_words}"))
    if geometry is None:
        return rows
    asked, real = config.turbulence.rytov, table_rytov(config, calibration)
    if real is not None:
        rows.append(("Rytov variance on the table", f"{real:.2f}, where {asked:g} was asked for"))
    stated = config.geometry()
    legs = f"{stated.first_leg_m:g} m and {stated.second_leg_m:g} m"
    path = f"{stated.length_m:g} m in all" if stated.screen_share == 0.5 else legs
    return [
        *rows,
        ("Magnification of the 4f system", f"{geometry.magnification:.3f}"),
        ("Path", f"{geometry.path_words}; the settings have {path}"),
        ("Image on the camera", geometry.orientation_words),
    ]
