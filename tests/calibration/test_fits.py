"""The calibration's fits, on data worked out from formulas."""

import numpy as np
import pytest

from calibration.steps.reflectance import fit_reflection_circle
from calibration.wavefront import DeflectedBeam, ShearingFit
from labtm.optics.geometry import Grid

WAVELENGTH, LENGTH = 633e-9, 0.55
GRID = Grid(60, 2.07e-3 / 60)
X, Y = np.meshgrid(GRID.axis, GRID.axis)
PHASES = np.linspace(0, 2 * np.pi, 48, endpoint=False)


def wavefront(x, y):
    return np.pi / WAVELENGTH * (0.5 * x * x + 0.3 * y * y + 0.1 * x * y) + 1e12 * x**4


def beam(x, y):
    return np.exp(-(x * x + y * y) / 0.65e-3**2 + 1j * wavefront(x, y))


def test_shearing_finds_the_distance_and_a_wavefront_that_the_decoder_has_hidden():
    # SLM 2 is mirrored, and is seen at 20° about its y axis.
    to_camera, hidden = np.diag([-1 / np.cos(np.radians(20)), 1]), np.exp(-1j * wavefront(X, Y))
    beams = []
    for piston, frequency in enumerate(
        1200 * np.array([[1, 0], [0, 1], [-0.5, 0.5], [-0.5, -0.5]])
    ):
        fx, fy = to_camera @ frequency
        moved = beam(X - WAVELENGTH * LENGTH * fx, Y - WAVELENGTH * LENGTH * fy)
        ramp = np.exp(2j * np.pi * (fx * X + fy * Y) + 1j * piston)
        beams.append(DeflectedBeam(frequency, moved * ramp * hidden))
    fit = ShearingFit(beam(X, Y) * hidden, beams, np.abs(beam(X, Y)), GRID)
    assert fit.shift_matrix / (WAVELENGTH * LENGTH) == pytest.approx(to_camera, abs=0.003)
    error = (fit.hidden_phase(GRID) - wavefront(X, Y))[GRID.radius < 0.9e-3]
    assert np.std(error) < 0.01
    assert fit.misfit < 0.005


@pytest.mark.parametrize(("dip", "unmodulated"), [(0, 0), (0.15, 0), (0, 0.05), (0.1, 0.02)])
def test_a_dip_of_reflectance_is_told_from_unmodulated_light(dip, unmodulated):
    modulated = (1 - dip * np.sin(PHASES / 2 - 0.4) ** 2) * np.exp(1j * PHASES)
    reflections = (1 - unmodulated) ** 0.5 * modulated + unmodulated**0.5 * np.exp(0.8j)
    circle = fit_reflection_circle(3 * reflections, 1e-5)
    assert circle.power == pytest.approx(9, rel=0.01)
    assert circle.unmodulated == pytest.approx(unmodulated, abs=0.002)
    assert circle.loss == pytest.approx(1 - (1 - dip) ** 2, abs=0.015)


def test_where_noise_hides_the_dent_the_light_is_not_all_called_unmodulated():
    reflections = np.exp(1j * PHASES) + 0.15
    quiet, noisy = (fit_reflection_circle(reflections, error) for error in (1e-5, 0.01))
    assert quiet.unmodulated == pytest.approx(0.15**2 / (1 + 0.15**2), abs=0.002)
    assert 0 < noisy.unmodulated < 0.9 * quiet.unmodulated
