import math
from dataclasses import replace

import hcipy
import numpy as np
import pytest

from labtm.arrays import fidelity, power
from labtm.config import load_config
from labtm.optics.geometry import Grid
from labtm.optics.propagation import vacuum_gaussian
from labtm.optics.receiver import SampledReceiver

CONFIG = load_config()
RECEIVER, GRID = CONFIG.receiver(), Grid(128, 2.07e-3 / 128)


def test_the_fibres_mode_has_unit_power_before_the_lens():
    radii = np.linspace(0, 0.05, 200_001)
    mode = RECEIVER.fibre.mode_at_lens(radii, RECEIVER.focal_length_m)
    assert np.trapezoid(2 * np.pi * radii * mode**2, radii) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("focus_m", [math.inf, 2.5])
def test_coupling_equals_hcipys_which_focuses_onto_the_facet(focus_m):
    beam = vacuum_gaussian(CONFIG.geometry(), GRID) * np.exp(1j * (GRID.axis / 1e-3) ** 3)
    coupled, received = SampledReceiver(replace(RECEIVER, focus_m=focus_m), GRID).powers(beam)
    pupil, facet = hcipy.make_pupil_grid(128, GRID.width_m), hcipy.make_pupil_grid(200, 24e-6)
    wavefront = hcipy.Wavefront(hcipy.Field((beam * GRID.disc(2.07e-3)).ravel(), pupil), 633e-9)
    focus = hcipy.FraunhoferPropagator(pupil, facet, RECEIVER.focal_length_m)(wavefront)
    if math.isfinite(focus_m):  # Newton's lens equation says where the facet then stands.
        behind_m = RECEIVER.focal_length_m**2 / focus_m
        focus = hcipy.FresnelPropagator(facet, behind_m)(focus)
    guided = hcipy.StepIndexFiber(1.75e-6, 0.12, 1.0)(focus)
    assert coupled / received == pytest.approx(
        guided.total_power / wavefront.total_power, abs=0.002
    )


@pytest.mark.parametrize(("preset", "focal_length_m"), [("bench", 0.006), ("link", 0.19)])
def test_the_default_lens_is_the_one_that_couples_the_vacuum_gaussian_best(preset, focal_length_m):
    def eta(focal_length_mm):
        config = load_config(preset=preset, settings={"fibre.focal_length_mm": focal_length_mm})
        grid = Grid(128, config.geometry().aperture_m / 128)
        beam = vacuum_gaussian(config.geometry(), grid)
        return np.divide(*SampledReceiver(config.receiver(), grid).powers(beam))

    best_mm = load_config(preset=preset).receiver().focal_length_m * 1e3
    assert best_mm / 1e3 == pytest.approx(focal_length_m, rel=0.01)
    assert 0.86 < eta(None) < 0.87
    assert eta(None) > max(eta(best_mm * 1.02), eta(best_mm / 1.02))


def test_eta_counts_the_fine_structure_that_super_pixels_average_away():
    smooth = RECEIVER.fibre.mode_at_lens(GRID.radius, RECEIVER.focal_length_m) + 0j
    rough, sampled = smooth * (1 + (-1) ** np.arange(128)), SampledReceiver(RECEIVER, GRID)
    assert fidelity(sampled.field(rough), RECEIVER.fibre_mode()) > 0.999
    assert np.divide(*sampled.powers(rough)) == pytest.approx(0.5, abs=0.005)


def test_a_tilt_moves_the_spot_its_way_and_keeps_its_power():
    facet, axis = Grid(101, 0.2e-6), RECEIVER.superpixels.axis
    field = RECEIVER.fibre_mode() * np.exp(
        2j * np.pi * axis * 2e-6 / (633e-9 * RECEIVER.focal_length_m)
    )
    spot = RECEIVER.spot(field, facet)
    assert np.unravel_index(np.abs(spot).argmax(), spot.shape) == (50, 60)
    assert power(spot) == pytest.approx(power(field), rel=0.01)


def test_a_focused_receiver_shows_its_own_mode_as_a_sharp_spot():
    focused, facet = replace(RECEIVER, focus_m=1.0), Grid(41, 0.3e-6)
    sharp = RECEIVER.spot(RECEIVER.fibre_mode(), facet)
    assert fidelity(focused.spot(focused.fibre_mode(), facet), sharp) > 0.999
    assert fidelity(RECEIVER.spot(focused.fibre_mode(), facet), sharp) < 0.7
