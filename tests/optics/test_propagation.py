import sys

import hcipy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labtm.arrays import fidelity, power
from labtm.optics import fourier
from labtm.optics.geometry import Geometry, Grid
from labtm.optics.propagation import Propagator, vacuum_gaussian
from labtm.optics.splitstep import SplitStep, write_phasors

BENCH = Geometry(1, 633e-9, 2.07e-3, 2.07e-3, 0.5e-3)
GRID = Grid(256, 32e-6)


def gaussian_beam(z):
    q = 1 + 1j * z / BENCH.rayleigh_range_m
    peak = np.sqrt(2 / np.pi) / BENCH.waist_m * GRID.pitch_m
    return peak / q * np.exp(-((GRID.radius / BENCH.waist_m) ** 2) / q)


def test_a_gaussian_spreads_and_gains_its_gouy_phase_as_theory_says():
    arrived = Propagator(GRID, 633e-9, 1.0)(gaussian_beam(0))
    assert np.vdot(gaussian_beam(1), arrived) == pytest.approx(1, abs=1e-5)


def test_an_uneven_beam_arrives_as_in_hcipy():
    beam = (
        gaussian_beam(0) * np.exp(3j * np.sin(GRID.axis / 3e-4)) * (1 + GRID.axis[:, None] / 1e-3)
    )
    points = hcipy.make_pupil_grid(GRID.size, GRID.width_m)
    wavefront = hcipy.Wavefront(hcipy.Field(beam.ravel(), points), 633e-9)
    theirs = np.asarray(hcipy.AngularSpectrumPropagator(points, 0.3)(wavefront).electric_field)
    assert fidelity(Propagator(GRID, 633e-9, 0.3)(beam).ravel(), theirs) > 0.9999


def test_the_model_of_the_vacuum_beam_is_the_propagated_clipped_gaussian():
    launched = gaussian_beam(0) * GRID.disc(2.07e-3)
    arrived = Propagator(GRID, 633e-9, 1.0)(launched / np.sqrt(power(launched)))
    assert power((vacuum_gaussian(BENCH, GRID) - arrived) * GRID.disc(2.07e-3)) < 1e-6


def steps_numpy(field, screens, filters, window):
    for screen, along in zip(screens, filters, strict=True):
        field = np.fft.ifft2(np.fft.fft2(field * screen) * np.outer(along, along), norm="forward")
    return field[window, window]


@pytest.mark.parametrize("legs", [1, 2, 3, 4])
@pytest.mark.parametrize("size", fourier.SIZES)
def test_compiled_steps_match_numpy(size, legs):
    rng = np.random.default_rng(0)
    field = rng.normal(size=(size, 2 * size)).view(complex)
    screens = np.exp(2j * np.pi * rng.random((legs, size, size))).astype(np.complex64)
    arguments = screens, np.exp(2j * np.pi * rng.random((legs, size))) / size, slice(11, 21)
    steps = fourier.CompiledSteps(*arguments)
    np.testing.assert_allclose(steps(field), steps_numpy(field, *arguments), atol=2e-5)
    with pytest.raises(ValueError, match="shape"):
        steps(field[1:])


@pytest.mark.parametrize(
    ("size", "width_m", "opencv"),
    [(64, 8e-3, True), (128, 8e-3, False), (90, 8e-3, True), (90, 8e-3, False), (128, 2e-2, True)],
)
def test_split_steps_match_their_plain_form(monkeypatch, opencv, size, width_m):
    """The first and the last grid take the compiled steps. The second is too fine for them."""
    if not opencv:
        monkeypatch.setitem(sys.modules, "cv2", None)
    rng, grid = np.random.default_rng(0), Grid(size, width_m / size)
    phases = rng.uniform(-50, 50, (2, size, size))
    plain = field = rng.normal(size=(size, size)) + 0j
    for phase, leg in zip(phases, (0.5, 0.3), strict=True):
        plain = Propagator(grid, 633e-9, leg)(plain * np.exp(1j * phase))
    path = SplitStep(grid, BENCH, [0.2, 0.7])
    path.set_phases(phases)
    margin = (size - path.receiver_grid.size) // 2
    np.testing.assert_allclose(path(field), plain[margin:-margin, margin:-margin], atol=1e-4)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats(-1e5, 1e5, width=32), min_size=1, max_size=100))
def test_the_phasor_kernel_matches_numpy(values):
    angles, phasors = np.array(values, np.float32), np.empty(len(values), np.complex64)
    write_phasors(angles, phasors.view(np.float32))
    np.testing.assert_allclose(phasors, np.exp(1j * angles.astype(float)), atol=1e-5)
