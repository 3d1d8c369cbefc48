import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from labtm.arrays import fidelity, power
from labtm.optics.geometry import Grid
from labtm.optics.greyscale import GreyTarget, grey_table, linear_response, to_grey
from labtm.optics.hologram import HologramEncoder, arrizon_phase, carrier_ramp
from labtm.optics.modes import ModeBasis, mode_orders, unit_vector

WAIST, APERTURE, PITCH, CARRIER = 0.5e-3, 2.07e-3, 8e-6, (1 / 8, 1 / 8)
GREYS = grey_table(linear_response(256, 256, 1))


def blank(size):
    return GreyTarget(np.full((size, size), GREYS[0]), GREYS, np.zeros((0, size), np.uint16))


def first_order(encoder, coefficients, size=512):
    """The 4f filter, by FFT, of the hologram in 256 grey levels; and the launched vector."""
    target = blank(size)
    grey, launched = target.frame, encoder.draw(coefficients, target, (size // 2, size // 2))
    light = np.exp(2j * np.pi * grey / 256 - 1j * carrier_ramp(size, CARRIER))
    f = np.fft.fftfreq(size)
    return np.fft.ifft2(np.fft.fft2(light) * (np.hypot(f[:, None], f) < 1 / 16)), launched


def hermite_gaussian(m, n, grid):
    u = [special.eval_hermite(k, np.sqrt(2) * grid.axis / WAIST) for k in (m, n)]
    return np.outer(u[1], u[0]) * np.exp(-((grid.radius / WAIST) ** 2)) * grid.disc(APERTURE)


@pytest.fixture(scope="module")
def encoder():
    return HologramEncoder(ModeBasis(10, WAIST, APERTURE), PITCH, CARRIER)


@pytest.mark.parametrize("index", range(10))
def test_the_filtered_first_order_is_the_mode(encoder, index):
    beam, _ = first_order(encoder, unit_vector(index, 10))
    wanted = hermite_gaussian(*mode_orders(10)[index], Grid(512, PITCH))
    assert fidelity(beam, wanted) > 0.995


def test_the_launched_vector_has_the_power_and_phase_of_the_first_order(encoder):
    gaussian, _ = first_order(encoder, unit_vector(0, 10))
    rng = np.random.default_rng(1)
    beam, launched = first_order(encoder, 7 * (rng.normal(size=10) + 1j * rng.normal(size=10)))
    assert power(beam) / power(gaussian) == pytest.approx(power(launched), rel=0.01)
    assert np.vdot(gaussian, beam) / power(gaussian) == pytest.approx(launched[0], abs=0.01)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    modes=st.integers(1, 105),
    pitch=st.sampled_from([8e-6, 9.2e-6, 12.5e-6]),
    carrier=st.tuples(st.floats(-0.3, 0.3), st.floats(-0.3, 0.3)),
    scale=st.sampled_from([1e-150, 1e-3, 1, 1e150]),
    bits=st.sampled_from([8, 10]),
    seed=st.integers(0, 1000),
)
def test_the_kernels_match_numpy_to_one_grey_level(modes, pitch, carrier, scale, bits, seed):
    rng, basis = np.random.default_rng(seed), ModeBasis(modes, WAIST, APERTURE)
    encoder = HologramEncoder(basis, pitch, carrier)
    a = rng.normal(size=modes) + 1j * rng.normal(size=modes)
    table, size = grey_table(linear_response(2**bits, 2**bits, -1)), encoder.grid.size
    correction = rng.integers(0, 4096, (size + 5, size + 9), np.uint16)
    frame = table[correction]
    encoder.draw(a * scale, GreyTarget(frame, table, correction), (3 + size // 2, 2 + size // 2))

    factors = basis.factors(encoder.grid.axis)
    field = factors.T @ np.tensordot(a, basis.mixing, 1) @ factors * encoder.inside
    window = np.s_[2 : 2 + size, 3 : 3 + size]
    plain = to_grey(arrizon_phase(field, carrier_ramp(size, carrier)), correction[window], table)
    assert np.all((frame[window].astype(int) - plain + 1)[encoder.inside] % 2**bits <= 2)
    changed = frame != table[correction]
    changed[window][encoder.inside] = False
    assert not changed.any()


@pytest.mark.parametrize(
    "bad", [np.zeros(10), np.full(10, np.nan), np.ones(9), np.full(10, np.inf)]
)
def test_a_beam_that_cannot_be_sent_is_refused(encoder, bad):
    with pytest.raises(ValueError, match="coefficients"):
        encoder.draw(bad.astype(complex), blank(300), (150, 150))


@pytest.mark.parametrize("centre", [(129, 150), (171, 150), (150, 129), (150, 171)])
def test_a_hologram_past_the_edge_is_refused_before_the_kernel_writes_it(encoder, centre):
    with pytest.raises(ValueError, match="edge"):
        encoder.draw(unit_vector(0, 10), blank(300), centre)
