"""The frozen-flow identity against propagation, and each kernel against plain NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from labtm.arrays import fidelity, power
from labtm.compiling.vectors import complex_padded
from labtm.config import load_config
from labtm.optics.geometry import Grid
from labtm.optics.propagation import Propagator
from labtm.parts.estimators.predictive import (
    drift,
    evidence,
    features,
    fields,
    forecast,
    probes,
    products,
    regression,
    weather,
)
from labtm.parts.estimators.predictive.beams import BeamHistory
from labtm.parts.estimators.predictive.phase import PhaseTracker
from labtm.parts.estimators.predictive.prior import gaussian_schell
from tests.parts.estimators import predictive_twins as twins

LINK = load_config(preset="link")
AGES = np.array([3.0, 0, 1, 7, 20, 400])
DRIFT = np.array([0.3, -0.45, 0.02, -0.05, 0.1])
SLOTS = np.array([4, 0, 1, 1, 3, 5])


@pytest.fixture
def noise():
    rng = np.random.default_rng(0)
    return lambda *shape: (rng.standard_normal((*shape, 2)) @ [1, 1j]).astype(np.complex64)


def test_air_in_a_sheared_wind_is_the_old_air_along_a_moved_axis():
    geometry, grid, unit = LINK.geometry(), Grid(128, 1.5e-3), 0.01
    x, y, wind = grid.axis / unit, grid.axis[:, None] / unit, np.array([0.3, -0.2, 0.4, 0.3, 0])
    leg = Propagator(grid, geometry.wavelength_m, geometry.length_m / 3)

    def send(beam, age):
        for place in (-1 / 6, 1 / 6):
            dx, dy = age * (wind[:2] + place * wind[2:4])
            beam = leg(beam) * np.exp(3j * np.sin(x - dx + 9 * place) * np.cos(y - dy))
        return leg(beam)

    def move(beam, by):
        f = np.fft.fftfreq(grid.size, x[1] - x[0])
        ramp = np.exp(-2j * np.pi * (f * by[0] + f[:, None] * by[1]))
        tilt = by[2] * (x - by[0] / 2) + by[3] * (y - by[1] / 2)
        return np.fft.ifft2(np.fft.fft2(beam) * ramp) * np.exp(1j * tilt)

    sent, received = drift.drift_maps(geometry.wavenumber * unit**2 / geometry.length_m) @ wind
    beam = np.exp(-(x**2 + y**2) / 2) + 0j
    assert_allclose(send(move(beam, sent), 1), move(send(beam, 0), received), atol=2e-3)
    assert fidelity(send(beam, 1), send(beam, 0)) < 0.9


@pytest.mark.parametrize("modes", [1, 10, 36, 66])
def test_the_prior_leaves_no_mode_out(modes):
    assert np.linalg.eigvalsh(BeamHistory(modes, LINK.geometry(), 1).prior[:, :modes])[0] > 1e-4


@pytest.mark.parametrize("length_m", [300, 1000, 10_000])
def test_the_prior_has_as_many_modes_as_the_link_lets_through(length_m):
    """(πD²/4λL)² modes cross a vacuum. The air adds a few, and the fibre's taper takes some."""
    geometry = replace(LINK.geometry(), length_m=length_m)
    through = (np.pi * geometry.aperture_m**2 / (4 * geometry.wavelength_m * length_m)) ** 2
    _, ratio = gaussian_schell(geometry, 9)
    assert 0.3 < (1 - ratio) ** -2 / (through + 3) < 1


def test_the_derivatives_of_features_are_those_of_carrying_a_beam():
    beams, slot = BeamHistory(36, LINK.geometry(), 1), np.zeros(1, int)
    likeliest = np.linalg.eigh(beams.prior[:, :36])[1]
    beams.store(0, likeliest[:, -1] + 1j * likeliest[:, -2])
    derivatives = beams.derivatives(beams.carried(slot, np.zeros((1, 5)))[0])
    for wind, derivative in zip(0.01 * np.eye(5)[:4], derivatives, strict=True):
        ahead, behind = (
            beams.carried(slot, sign * wind[None] @ beams.drift_map.T)[0] for sign in (1, -1)
        )
        difference = (ahead - behind) / 0.02
        # The prior stands still while the beam moves, which the ladder operators do not know.
        assert np.linalg.norm(derivative - difference) < 0.1 * np.linalg.norm(difference)


def test_the_kernel_that_gives_drifts_matches_numpy(noise):
    further, maps = noise(7, 5).real.astype(float), noise(2, 5, 5).real.astype(float)
    arguments = AGES, SLOTS, 500, DRIFT, further, maps
    assert_padded_alike(drift.drifts_since(*arguments), twins.drifts_since(*arguments))


@pytest.mark.parametrize("rows", [1, 5, 6, 13])
@pytest.mark.parametrize("terms", [0, 7])
def test_the_product_kernel_matches_numpy(noise, rows, terms):
    factors = complex_padded(np.r_[np.arange(8), np.zeros(8), 1, 2])
    arguments = noise(rows, 9), noise(terms, 32), factors
    assert_allclose(products.product(*arguments), twins.product(*arguments), atol=1e-4)


@pytest.mark.parametrize(("spare", "columns"), [(0, 8), (1, 16)])
def test_the_adjoint_kernel_matches_numpy(noise, spare, columns):
    matrix = noise(8, 16)
    expected = np.pad(matrix.conj().T, [(0, 0), (0, columns - 8)])
    assert_allclose(products.adjoint(matrix, spare), expected)
    assert_allclose(products.adjoint(matrix[:3], spare)[:, :3], expected[:, :3])
    assert products.inner(matrix, 1, matrix, 2) == pytest.approx(np.vdot(*matrix[1:3]), abs=1e-5)


def test_the_kernel_that_superposes_modes_matches_numpy(noise):
    coefficients, modes, beam = noise(5).astype(complex), noise(5, 64).real.copy(), noise(64)
    features.superpose(coefficients, modes, beam)
    assert_allclose(beam, coefficients @ modes, atol=1e-5)


@pytest.mark.parametrize(("size", "orders"), [(8, 2), (8, 5), (16, 7), (16, 9), (24, 11), (40, 17)])
def test_the_overlap_kernel_matches_numpy(noise, size, orders):
    axis, weights = np.linspace(-2, 2, size), 0.8 ** np.arange(orders)
    arguments = noise(6, size, size), SLOTS, np.outer(AGES, DRIFT / 5), axis, weights, 2.0
    expected = complex_padded(twins.overlaps(*arguments))
    assert_allclose(features.overlaps(*arguments), expected, atol=1e-4)


def test_the_kernel_that_differentiates_features_matches_numpy(noise):
    operators = noise(2, 7, 7).astype(complex) * (np.eye(7, k=1) + np.eye(7, k=-1))
    arguments = noise(49), operators, noise(4, 5).astype(complex)
    expected = complex_padded(features.differentiate(*arguments))
    stencils = features.derivative_stencils(*arguments[1:])
    assert_allclose(features.weigh_neighbours(arguments[0], *stencils), expected, atol=1e-5)


@pytest.mark.parametrize("size", [4, 9, 32])
@pytest.mark.parametrize("sign", [0, 1, -1])
@pytest.mark.parametrize("turn", [1, -1])
def test_the_kernel_that_displaces_fields_matches_numpy(noise, size, sign, turn):
    old, drifts = noise(6, size, size), np.outer(AGES, sign * DRIFT * [turn, 1, 1, 1, 1])
    drifts[2, :2] *= (size - 0.1) / 0.45  # all but off the grid
    drifts[3, :2] = drifts[2, 1::-1]
    # A NaN shows any reading beyond a field's own border, and any writing beyond its own row.
    stored = np.pad(old, [(0, 0), *fields.BORDER])
    stored[2] = np.nan
    out = np.full((7, size**2 + 8), np.nan, np.complex64)
    fields.displace(stored, SLOTS, drifts, out)
    expected = twins.displace(old[SLOTS], drifts).reshape(6, -1)
    assert_allclose(out[:6, : size**2], expected, atol=1e-5)
    assert np.isnan(out[6]).all()


@pytest.mark.parametrize("rows", [1, 8, 11])
def test_the_kernel_that_conjugates_a_target_matches_numpy(noise, rows):
    lit = complex_padded(np.arange(81) % 5 > 0)
    arguments = complex_padded(noise(3, rows)), noise(rows, 96), lit, noise(81).astype(complex), 0.4
    expected = twins.conjugate_target(*arguments)
    assert_allclose(fields.conjugate_target(*arguments), expected, rtol=1e-4)


def test_the_kernels_that_compare_and_turn_a_field_match_numpy(noise):
    lit, factor = complex_padded(np.arange(81) % 5 > 0), 0.6 - 0.8j
    field, predicted = noise(88), noise(88)
    expected = np.vdot(predicted, field * lit), power(predicted) * power(field * lit)
    assert_allclose(fields.compare(predicted, field, lit), expected, rtol=1e-5)
    expected = factor * field, factor * field * lit - predicted
    missed = fields.turn(field, lit, factor, predicted)
    assert_padded_alike((field, predicted), expected, atol=1e-5)
    assert missed == pytest.approx(power(predicted), rel=1e-5)


def test_the_kernel_that_fits_factors_matches_numpy(noise):
    sums, rows = noise(3, 24), noise(4, 32)
    rows[0, :24] = 0.5j * sums[0]
    found = fields.fit_factors(sums, rows)
    assert_allclose(found, twins.fit_factors(sums, rows), atol=1e-5)
    assert found[0] == pytest.approx(0.5j, abs=1e-5)


def covariance(first, first_ages, second, second_ages, memory):
    lags = abs(np.subtract.outer(first_ages, second_ages))
    return first.conj() @ second.T * np.exp(-((lags / memory) ** regression.EXPONENT))


@pytest.mark.parametrize("n", [6, 7, 8])  # on either side of a whole vector
def test_the_regression_matches_dense_linear_algebra(noise, n):
    known, asked, new, age, nugget = noise(n, 24), noise(3, 24), noise(1, 24), 2.0, 0.1
    both, ages = np.vstack([known, new]), np.r_[np.r_[AGES, 5, 11][:n], age]

    def joint(memory=9.0, nugget=nugget):
        return covariance(both, ages, both, ages, memory) + nugget * np.eye(n + 1)

    def weights_for(matrix):
        return complex_padded(np.linalg.solve(matrix[:n, :n], matrix[:n, n]))

    fitted, matrix = regression.Regression(known, ages[:n], 9.0, nugget), joint()
    prediction = fitted.predict(new, age)
    assert_allclose(prediction.weights[0], weights_for(matrix), atol=1e-5)
    nudged = weights_for(joint(memory=9.009)), weights_for(joint(nugget=1.001 * nugget))
    slopes = (nudged - weights_for(matrix)) / np.log(1.001)
    assert_allclose(fitted.solve(prediction.slopes)[0], slopes, atol=1e-4, rtol=0.01)

    fitted.append(new, age, prediction)
    across = covariance(both, ages, asked, np.zeros(3), 9.0)
    weights, whitened = fitted.solve(fitted.covariances(asked))
    assert_allclose(weights, complex_padded(np.linalg.solve(matrix, across).T), atol=1e-5)
    explained = whitened.conj() @ whitened.T
    assert_allclose(explained, across.conj().T @ np.linalg.solve(matrix, across), atol=1e-4)


def assert_padded_alike(found, plain, **tolerances):
    for ours, theirs in zip(found, plain, strict=True):
        padding = [(0, more) for more in np.subtract(np.shape(ours), np.shape(theirs))]
        assert_allclose(ours, np.pad(theirs, padding) if padding else theirs, **tolerances)


def test_the_regression_kernels_match_numpy(noise):
    known, close = noise(6, 24), {"atol": 1e-4, "rtol": 1e-4}
    arguments = known @ known.conj().T, AGES, 9.0, 0.1
    found, plain = regression.factorize(*arguments), twins.factorize(*arguments)
    assert_padded_alike(found, plain, **close)
    rest = known, AGES - 1, 9.0, 0.1, noise(1, 24)
    assert_padded_alike(regression.predict(*found, *rest), twins.predict(*plain, *rest), **close)
    kept = np.exp(-(abs((AGES - 1) / 9) ** regression.EXPONENT))
    assert_padded_alike([regression.correlations(AGES, 1.0, 9.0)], [kept], **close)


@pytest.mark.parametrize("frames", [2, 6, 8])
def test_the_kernel_that_adds_displaced_copies_matches_numpy(noise, frames):
    likeness = np.array([0.5j, -1.2, 0], np.complex64)
    arguments = (
        complex_padded(noise(8, frames)),
        frames,
        noise(8, 16),
        complex_padded(noise(8, frames) / 2),
        likeness,
    )
    found, plain = forecast.add_copies(*arguments), twins.add_copies(*arguments)
    assert_padded_alike([found], [plain], atol=1e-5)


@pytest.mark.parametrize("size", [8, 9])
def test_the_evidence_kernel_matches_numpy(noise, size):
    window, factors = np.arange(9.0).reshape(3, 3), noise(5, 5).astype(complex)
    sums, axis = noise(8, size, size), np.linspace(-2, 2, size)
    flat = complex_padded(sums.reshape(8, -1))
    found = evidence.weigh(flat, axis, evidence.mixing(factors), window)
    assert_allclose(found, twins.weigh(sums, axis, factors, window), rtol=1e-4, atol=1e-2)


def test_the_kalman_kernel_matches_numpy(noise):
    root, slopes = noise(7, 9).real.astype(float), noise(8, 9).real.astype(float)
    mean, spread = np.r_[DRIFT, 1, -2], np.arange(1.0, 8)
    arguments = mean, root @ root.T, slopes @ slopes.T, 0.7, (1.0, 0.4), 0.2, spread
    found, plain = weather.kalman_step(*arguments), twins.kalman_step(*arguments)
    assert_allclose(found[0], plain[0])
    assert_allclose(found[1], plain[1])


@pytest.mark.parametrize("modes", [1, 2, 9])
def test_the_mixing_kernel_matches_numpy(noise, modes):
    root = noise(modes, modes)
    arguments = (
        noise(modes).astype(complex),
        noise(modes).astype(complex),
        complex_padded(root @ root.conj().T),
        complex_padded(noise(modes, 11) / 4),
        0.1,
    )
    assert_allclose(probes.mix(*arguments), twins.mix(*arguments), atol=1e-5)


def test_the_probe_takes_its_share_and_goes_where_least_is_known():
    mixer, shaped = probes.ProbeMixer(riding=True), np.array([3j, 0, 0, 0])
    prior, whitened = (
        complex_padded(np.diag([9, 0.1, 1, 4.1])),
        complex_padded(np.diag([0, 0, 0, 2])),
    )
    assert mixer.share(1, 1e-4) > mixer.share(0.3, 1e-2) > 5 * mixer.share(0.3, 1e-4)
    for share in (0.5, 0.01):
        powers = abs(np.array([mixer.mix(shaped, prior, whitened, share) for _ in range(20)])) ** 2
        assert_allclose(powers, np.tile([1 - share, 0, share, 0], (20, 1)), atol=1e-4)


@pytest.mark.parametrize("jitter", [0, 0.3, 10])
def test_the_phase_is_corrected_as_far_as_it_jitters(noise, jitter):
    tracker, rng, left, found = PhaseTracker(), np.random.default_rng(1), [], []
    for piston in jitter * rng.standard_normal(400):
        # Six speckles, as the tracker assumes. Alone, they would give the phase to 0.09 rad.
        predicted = noise(7)
        field = (predicted + 0.3 * noise(7)) * np.exp(1j * piston)
        left.append(
            tracker.correction(np.vdot(predicted, field), power(predicted) * power(field))
            * np.exp(1j * piston)
        )
        found.append(tracker.variance**0.5)
    scatter = np.std(np.angle(left[100:] / np.mean(left[100:])))
    assert scatter < (0.1 if jitter else 0.05)
    assert np.median(found[100:]) == pytest.approx(min(jitter, 1.3), abs=0.09, rel=0.15)


def test_a_wind_known_to_be_calm_is_not_thrown_by_one_unpredictable_probe():
    evidence = np.eye(8)[0] + np.eye(8)[-1]
    fresh, calm = (weather.WeatherTracker(2.5, 1e-4, 1000.0) for _ in range(2))
    calm.restart(10, 1e-4)
    for tracker in (fresh, calm):
        tracker.update(np.outer(evidence, evidence), 1)
    assert abs(calm.wind[0]) < 1e-3 * abs(fresh.wind[0])
