"""Boiling screens against theory."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special

from labtm import load_config
from labtm.optics.atmosphere import Atmosphere
from labtm.optics.geometry import Grid

SETTINGS = {"turbulence.wind_mean_m_s": 0, "turbulence.wind_std_m_s": 0, "turbulence.boiling_ms": 8}
WEATHER = load_config(preset="link", settings=SETTINGS).weather()
APERTURE_M, R0_M = WEATHER.spectrum.aperture_m, WEATHER.layers[0].r0_m
GRID, APART = Grid(64, APERTURE_M / 32), 8


def theory(time_s):
    """The mean squared change in the phase difference of two points `APART` samples apart."""

    def ring(log_frequency):
        frequency = np.exp(log_frequency)
        angle = (frequency * APERTURE_M) ** (2 / 3) * time_s / 8e-3
        spectrum = 0.0229 * R0_M ** (-5 / 3) * frequency ** (-11 / 3)
        difference = 2 * (1 - special.j0(2 * np.pi * frequency * APART * GRID.pitch_m))
        return 2 * np.pi * frequency**2 * spectrum * difference * (1 - np.exp(-(angle**2) / 2))

    return 2 * integrate.quad(ring, -8, np.log(0.55 / GRID.pitch_m), limit=200)[0]


def differences(realization, times_s):
    air = Atmosphere(WEATHER, 0, realization, GRID)
    phases = np.array([air.phases(time_s) for time_s in times_s])
    return phases[..., APART:] - phases[..., :-APART]


def test_each_scale_changes_at_its_own_rate_and_the_air_never_returns():
    times_s = [0, 1e-3, 8e-3, 2 * np.pi * 8e-3]
    found = np.array([differences(realization, times_s) for realization in range(40)])
    changes = np.mean((found[:, 1:] - found[:, :1]) ** 2, axis=(0, 2, 3, 4))
    assert changes == pytest.approx([theory(time_s) for time_s in times_s[1:]], rel=0.1)


def test_boiling_air_stays_as_strong_as_kolmogorovs():
    late = np.array([differences(realization, [1000.0]) for realization in range(150)])
    assert np.mean(late**2) == pytest.approx(
        6.88 * (APART * GRID.pitch_m / R0_M) ** (5 / 3), rel=0.1
    )


def test_it_starts_from_the_frozen_air_of_the_same_seed_and_changes_rate_without_a_jump():
    frozen = replace(WEATHER, boiling_s=np.inf)
    air = Atmosphere(WEATHER, 3, 1, GRID)
    np.testing.assert_array_equal(air.phases(0), Atmosphere(frozen, 3, 1, GRID).phases(0))
    before = air.phases(0.02)
    air.change(frozen, 0.02)
    np.testing.assert_allclose(air.phases(0.5), before, atol=1e-3)
