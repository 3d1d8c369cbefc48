import numpy as np
import pytest

from labtm.arrays import power
from labtm.optics.bandlimit import BeamFilter, stray_wave_power
from labtm.optics.decoding import ideal_analyser, interference
from labtm.optics.geometry import Geometry, Grid

GEOMETRY = Geometry(1.0, 633e-9, 2.07e-3, 2.07e-3, 0.5e-3)
CELLS = Grid(300, 6.9e-6)
DISC = CELLS.disc(2.07e-3)


def gaussian(grid, radius_m):
    return np.exp(-((grid.radius / radius_m) ** 2)) + 0j


def wave(grid, cycles_per_mm):
    return np.exp(2e3j * np.pi * cycles_per_mm * (grid.axis + grid.axis[:, None]))


@pytest.mark.parametrize(("radius_m", "cycles_per_mm"), [(0.6e-3, 0), (0.6e-3, 3), (3e-3, 2)])
def test_a_beam_keeps_its_power_also_where_it_fills_the_rim(radius_m, cycles_per_mm):
    beam = gaussian(CELLS, radius_m) * wave(CELLS, cycles_per_mm)
    expected = np.sum(np.abs(beam) ** 2 * DISC)
    assert power(BeamFilter(GEOMETRY, CELLS)(beam)) == pytest.approx(expected, rel=0.004)


def test_noise_and_the_zeroth_order_are_taken_out():
    keep, noise = BeamFilter(GEOMETRY, CELLS), np.random.default_rng(0).normal(size=DISC.shape)
    assert power(keep(noise + 0j)) < 0.025 * DISC.sum()
    assert power(keep(wave(CELLS, 15.6))) < 0.002 * DISC.sum()


def test_the_power_of_a_stray_wave_comes_from_its_fringes_with_the_reference():
    pixels = Grid(600, 3.45e-6)
    stray, reference = 0.1 * wave(pixels, 15.6), 20 * gaussian(pixels, 0.64e-3)
    analyser_phases = np.tile(np.exp(1j * np.radians([[180, 90], [-90, 0]])), (300, 300))
    mosaic = np.abs(stray + reference * analyser_phases) ** 2 / 2
    fringes = interference(mosaic, ideal_analyser())
    found = stray_wave_power(fringes, 20 * gaussian(CELLS, 0.64e-3), GEOMETRY, CELLS)
    assert found == pytest.approx(0.1**2 * DISC.sum(), rel=0.05)
