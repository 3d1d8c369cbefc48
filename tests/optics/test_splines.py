import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labtm import load_config
from labtm.controller import Controller
from labtm.optics.geometry import Grid
from labtm.optics.greyscale import GreyTarget, draw_phase, grey_table, linear_response
from labtm.optics.splines import SplinePainter, spline_knots, spline_weights
from labtm.parts.media.turbulence import Turbulence


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    size=st.integers(2, 60),
    pitch=st.floats(0.74, 9),
    centre=st.tuples(st.integers(-10, 110), st.integers(-10, 80)),
    bits=st.sampled_from([8, 10]),
    corrected=st.booleans(),
)
@pytest.mark.slow
def test_the_kernel_matches_numpy_to_one_grey_level(size, pitch, centre, bits, corrected):
    rng, pixels = np.random.default_rng(size), Grid(2 * size, 1.0)
    knots, table = spline_knots(pixels, pitch), grey_table(linear_response(2**bits, 2**bits, 1))
    coefficients, weights = rng.normal(0, 9, (knots.size,) * 2), spline_weights(knots, pixels)
    correction = rng.integers(0, 4096, (70 * corrected, 100), np.uint16)
    ours, plain = (GreyTarget(np.zeros((70, 100), table.dtype), table, correction) for _ in "ab")
    SplinePainter(knots, pixels, ours, centre)(coefficients)
    phase = (weights @ coefficients @ weights.T).astype(np.float32)
    draw_phase(phase, *plain, centre[1] - size, centre[0] - size)
    assert np.all((ours.frame.astype(int) - plain.frame + 1) % 2**bits <= 2)
    np.testing.assert_allclose(weights.sum(axis=1), 1)


@pytest.mark.parametrize("boiling", [{}, {"turbulence.boiling_ms": 5}])
def test_slm_2_shows_the_screen_that_is_computed_at_every_pixel(boiling):
    config = load_config(settings={"slm2.bit_depth": 12} | boiling)
    with Controller(config) as controller:
        controller.bench.channel.advance(7)
        shown = controller.bench.channel.screen.frame.copy()[
            540 - 324 : 540 + 324, 960 - 324 : 960 + 324
        ]
    exact = Turbulence(config)
    exact.sample_on(Grid(648, 8e-6), 32 / 2.07e-3, as_spline=False)
    exact.advance(7)
    error = np.angle(np.exp(2j * np.pi * (shown / 4096 - 0.5) - 1j * exact.phases()[0]))
    # Rounding to 256 grey levels errs by 0.007 rad rms.
    assert np.sqrt(np.mean(error**2)) < 0.0045


def test_a_pixel_that_falls_on_a_knot_still_depends_on_four_knots_at_most():
    pixels = Grid(650, 8e-6)
    assert np.count_nonzero(spline_weights(spline_knots(pixels, 24e-6), pixels), axis=1).max() == 4
