"""The superposition from a quarter of each mode, against the plain sum."""

import numpy as np
import pytest

from labtm import load_config
from labtm.optics.geometry import Grid
from labtm.optics.modes import mode_basis
from labtm.optics.propagation import Propagator
from labtm.simulation.mirrored_modes import MirroredModes


@pytest.mark.parametrize(("size", "count", "used"), [(32, 1, 1), (90, 10, 7), (128, 55, 55)])
def test_the_superposition_is_the_plain_sum(size, count, used):
    geometry = load_config(preset="link").geometry()
    grid = Grid(size, 2 * geometry.aperture_m / size)
    modes = Propagator(grid, geometry.wavelength_m, 300)(mode_basis(count, geometry).sample(grid))
    coefficients = np.random.default_rng(0).normal(size=2 * used).view(complex)
    plain = np.tensordot(coefficients, modes[:used], 1)
    found = MirroredModes(modes).superpose(coefficients)
    np.testing.assert_allclose(found, plain, atol=1e-5 * abs(plain).max())
