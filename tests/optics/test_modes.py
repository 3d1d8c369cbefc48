import hcipy
import numpy as np
import pytest

from labtm.arrays import fidelity
from labtm.optics.geometry import Grid
from labtm.optics.modes import ModeBasis, mode_index, mode_orders

WAIST, APERTURE = 0.5e-3, 2.07e-3


def test_modes_are_sorted_by_total_order():
    assert mode_orders(7) == [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (3, 0)]
    assert [mode_index(m, n) for m, n in mode_orders(231)] == list(range(231))


@pytest.mark.parametrize("index", range(15))
def test_in_a_wide_aperture_the_modes_are_hcipys_with_order_m_along_x(index):
    grid = Grid(128, 10 * WAIST / 128)
    m, n = mode_orders(15)[index]
    points = hcipy.make_pupil_grid(grid.size, grid.width_m)
    theirs = np.asarray(hcipy.gaussian_hermite(m, n, 2 * WAIST, points).shaped)
    ours = ModeBasis(15, WAIST, 30 * WAIST).sample(grid)[index]
    assert np.vdot(ours, theirs) / np.linalg.norm(theirs) == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("count", [1, 10, 36, 105, 231])
def test_clipped_modes_are_orthonormal(count):
    basis = ModeBasis(count, WAIST, APERTURE)
    nodes, weights = np.polynomial.legendre.leggauss(60)
    radii, angles = (nodes + 1) * APERTURE / 4, np.arange(90) * 2 * np.pi / 90
    x, y = np.outer(radii, np.cos(angles)).ravel(), np.outer(radii, np.sin(angles)).ravel()
    modes = np.sum(basis.mixing @ basis.factors(x) * basis.factors(y), axis=1)
    areas = np.repeat(radii * weights * APERTURE / 4 * 2 * np.pi / 90, 90)
    np.testing.assert_allclose(modes * areas @ modes.T, np.eye(count), atol=1e-8)


def test_a_smaller_basis_is_the_start_of_a_larger_one():
    grid = Grid(64, APERTURE / 64)
    small, large = (ModeBasis(n, WAIST, APERTURE).sample(grid) for n in (8, 55))
    np.testing.assert_allclose(small, large[:8], atol=1e-10)


def test_a_superposition_is_the_weighted_sum_of_modes():
    basis, grid = ModeBasis(10, WAIST, APERTURE), Grid(64, APERTURE / 64)
    weights = np.arange(10) * np.exp(1j * np.arange(10))
    assert (
        fidelity(basis.field(weights, grid), np.tensordot(weights, basis.sample(grid), 1))
        > 1 - 1e-12
    )
