"""The frozen-flow identity against propagation, and each kernel against plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from labtm.arrays import fidelity
from labtm.config import load_config
from labtm.estimation.predictive import (
    evidence,
    features,
    fields,
    forecast,
    probes,
    regression,
    weather,
)
from labtm.estimation.predictive.beams import BeamHistory
from labtm.estimation.predictive.drift import drift_maps
from labtm.estimation.predictive.phase import PhaseTracker
from labtm.optics.geometry import Grid
from labtm.optics.propagation import Propagator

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

    def move(beam, drift):
        f = np.fft.fftfreq(grid.size, x[1] - x[0])
        ramp = np.exp(-2j * np.pi * (f * drift[0] + f[:, None] * drift[1]))
        tilt = drift[2] * (x - drift[0] / 2) + drift[3] * (y - drift[1] / 2)
        return np.fft.ifft2(np.fft.fft2(beam) * ramp) * np.exp(1j * tilt)

    sent, received = drift_maps(geometry.wavenumber * unit**2 / geometry.length_m) @ wind
    beam = np.exp(-(x**2 + y**2) / 2) + 0j
    assert_allclose(send(move(beam, sent), 1), move(send(beam, 0), received), atol=2e-3)
    assert fidelity(send(beam, 1), send(beam, 0)) < 0.9


@pytest.mark.parametrize("modes", [1, 10, 36, 66])
def test_the_prior_leaves_no_mode_out(modes):
    assert np.linalg.eigvalsh(BeamHistory(modes, LINK.geometry(), 1).prior)[0] > 2e-3


def test_the_derivatives_of_features_are_those_of_carrying_a_beam():
    beams, slot = BeamHistory(36, LINK.geometry(), 1), np.zeros(1, int)
    likeliest = np.linalg.eigh(beams.prior)[1]
    beams.store(0, likeliest[:, -1] + 1j * likeliest[:, -2])
    derivatives = beams.derivatives(beams.carried(slot, np.zeros((1, 5)))[0])
    for wind, derivative in zip(0.01 * np.eye(5)[:4], derivatives, strict=True):
        ahead, behind = (beams.carried(slot, sign * wind[None])[0] for sign in (1, -1))
        difference = (ahead - behind) / 0.02
        # The prior stands still while the beam moves, which the ladder operators do not know.
        assert np.linalg.norm(derivative - difference) < 0.1 * np.linalg.norm(difference)


def test_the_feature_kernels_match_numpy(noise):
    beams, axis, weights = (
        noise(6, 16, 2, 16).real.copy(),
        np.linspace(-2, 2, 16),
        0.8 ** np.arange(7),
    )
    arguments = beams, SLOTS, np.outer(AGES, DRIFT / 5), axis, weights, 2.0
    assert_allclose(features.overlaps(*arguments), features.overlaps_numpy(*arguments), atol=1e-4)

    operators = noise(2, 7, 7).astype(complex) * (np.eye(7, k=1) + np.eye(7, k=-1))
    arguments = noise(49), operators, noise(4, 5).astype(complex)
    expected = features.differentiate_numpy(*arguments)
    assert_allclose(features.differentiate(*arguments), expected, atol=1e-5)

    coefficients, modes = noise(5).astype(complex), noise(5, 16, 16).real.copy()
    features.superpose(coefficients, modes, beams[0])
    expected = np.tensordot(coefficients, modes, 1)
    assert_allclose(beams[0, :, 0] + 1j * beams[0, :, 1], expected, atol=1e-5)


@pytest.mark.parametrize("sign", [0, 1, -1])
@pytest.mark.parametrize("turn", [1, -1])
def test_the_field_kernels_match_numpy(noise, sign, turn):
    old, drift = noise(6, 9, 9), sign * DRIFT * [turn, 1, 1, 1, 1]
    stored = np.pad(np.stack([old.real, old.imag], axis=1), [(0, 0), (0, 0), (1, 1), (1, 1)])
    planes, lit = np.ones((6, 2, 81), np.float32), np.float32(np.arange(81) % 5 > 0)
    fields.displace(stored, SLOTS, np.outer(AGES, drift), planes)
    expected = fields.displace_numpy(old[SLOTS], np.outer(AGES, drift)).reshape(6, -1)
    assert_allclose(planes[:, 0] + 1j * planes[:, 1], expected, atol=1e-5)

    weights, target = noise(3, 6).astype(complex), noise(81).astype(complex)
    assert_allclose(fields.combine(weights, planes, lit), weights @ expected * lit, atol=1e-4)
    assert_allclose(
        fields.project(planes, target, lit), expected.conj() @ (target * lit), atol=1e-4
    )
    fields.multiply(planes[0], 0.6 - 0.8j)
    assert_allclose(planes[0, 0] + 1j * planes[0, 1], (0.6 - 0.8j) * expected[0], atol=1e-5)


@pytest.mark.parametrize("size", [4, 9, 10, 32])
def test_the_kernel_that_fits_factors_matches_numpy(noise, size):
    rows, weights, lit = noise(8, size**2), noise(3, 5), np.float32(np.arange(size**2) % 5 > 0)
    rows[5] = 0.5j * weights[0] @ rows[:5]
    found = fields.fit_factors(weights, np.stack([rows.real, rows.imag], axis=1), lit, size)
    assert_allclose(found, fields.fit_factors_numpy(weights, rows, lit, size), atol=1e-5)
    assert found[0] == pytest.approx(0.5j, abs=1e-5)


def covariance(first, first_ages, second, second_ages, memory):
    lags = abs(np.subtract.outer(first_ages, second_ages))
    return first.conj() @ second.T * np.exp(-((lags / memory) ** regression.EXPONENT))


def test_the_regression_matches_dense_linear_algebra(noise):
    known, asked, new, age, nugget = noise(6, 25), noise(3, 25), noise(25), 2.0, 0.1
    both, ages = np.vstack([known, new]), np.r_[AGES, age]

    def joint(memory):
        return covariance(both, ages, both, ages, memory) + nugget * np.eye(7)

    def share(memory):
        return 1 / (np.linalg.inv(joint(memory))[6, 6] * joint(memory)[6, 6]).real

    fitted, matrix = regression.Regression(known, AGES, 9.0, nugget), joint(9.0)
    prediction = fitted.predict(new, age)
    assert_allclose(prediction.weights, np.linalg.solve(matrix[:6, :6], matrix[:6, 6]), atol=1e-5)
    assert prediction.share == pytest.approx(share(9.0), rel=1e-5)
    slope = np.log(share(9.009) / share(9.0)) / np.log(1.001)
    assert prediction.sensitivity == pytest.approx(-slope, rel=0.01)

    fitted.append(new, age, prediction)
    across = covariance(both, ages, asked, np.zeros(3), 9.0)
    weights, explained = fitted.solve(asked)
    assert_allclose(weights, np.linalg.solve(matrix, across).T, atol=1e-5)
    assert_allclose(explained, across.conj().T @ np.linalg.solve(matrix, across), atol=1e-4)


def test_the_regression_kernels_match_numpy(noise):
    def assert_alike(name, *arguments):
        found = getattr(regression, name)(*arguments)
        for ours, plain in zip(
            found, getattr(regression, f"{name}_numpy")(*arguments), strict=True
        ):
            assert_allclose(ours, plain, atol=1e-4, rtol=1e-4)
        return found

    known = noise(6, 25)
    products = regression.inner_products(known, known)
    assert_allclose(products, known.conj() @ known.T, atol=1e-4)
    whitening, fading = assert_alike("factorize", products, AGES, 9.0, 0.1)
    assert_alike("solve", whitening, known, AGES - 1, 9.0, noise(3, 25))
    assert_alike("predict", whitening, fading, known, AGES - 1, 9.0, 0.1, noise(25))


def test_the_kernel_that_adds_displaced_copies_matches_numpy(noise):
    priors = noise(3, 8) + 9 * np.eye(3, 8, 5, np.float32)
    arguments = noise(8, 6), priors, noise(3, 8), np.array([0.5j, -1.2, 0], np.complex64)
    assert_allclose(
        forecast.add_copies(*arguments), forecast.add_copies_numpy(*arguments), atol=1e-5
    )


@pytest.mark.parametrize("size", [8, 9])
def test_the_evidence_kernel_matches_numpy(noise, size):
    window, factors = np.arange(9.0).reshape(3, 3), noise(5, 5).astype(complex)
    arguments = noise(size, size), noise(6, size, size), np.linspace(-2, 2, size), factors, window
    for found, plain in zip(
        evidence.weigh(*arguments), evidence.weigh_numpy(*arguments), strict=True
    ):
        assert_allclose(found, plain, rtol=1e-4, atol=1e-2)


def test_the_kalman_kernel_matches_numpy(noise):
    root, slopes = noise(5, 9).real.astype(float), noise(6, 9).real.astype(float)
    arguments = DRIFT, root @ root.T, slopes @ slopes.T, 0.7, 0.1, np.arange(1.0, 6)
    found, plain = weather.kalman_step(*arguments), weather.kalman_step_numpy(*arguments)
    assert_allclose(found[0], plain[0])
    assert_allclose(found[1], plain[1])


@pytest.mark.parametrize("modes", [1, 2, 9])
def test_the_mixing_kernel_matches_numpy(noise, modes):
    root = noise(modes, modes)
    arguments = (
        noise(modes).astype(complex),
        noise(modes).astype(complex),
        root @ root.conj().T,
        0.1,
    )
    assert_allclose(probes.mix(*arguments), probes.mix_numpy(*arguments), atol=1e-5)


def test_the_probe_takes_its_share_and_goes_where_least_is_known():
    mixer, shaped = probes.ProbeMixer(riding=True), np.array([3j, 0, 0, 0])
    uncertain = np.diag([9, 0.1, 1, 0.1]).astype(np.complex64)
    for uncertainty, share in ((1, 0.5), (0, 0.01)):
        powers = abs(np.array([mixer.mix(shaped, uncertain, uncertainty) for _ in range(20)])) ** 2
        assert_allclose(powers, np.tile([1 - share, 0, share, 0], (20, 1)), atol=1e-4)


@pytest.mark.parametrize("jitter", [0, 0.3, 10])
def test_the_phase_is_corrected_as_far_as_it_jitters(noise, jitter):
    tracker, rng, left, found = PhaseTracker(), np.random.default_rng(1), [], []
    for piston in jitter * rng.standard_normal(400):
        # Six speckles, as the tracker assumes. Alone, they would give the phase to 0.09 rad.
        predicted = noise(7)
        field = (predicted + 0.3 * noise(7)) * np.exp(1j * piston)
        left.append(tracker.correction(predicted, field) * np.exp(1j * piston))
        found.append(tracker.variance**0.5)
    scatter = np.std(np.angle(left[100:] / np.mean(left[100:])))
    assert scatter < (0.1 if jitter else 0.05)
    assert np.median(found[100:]) == pytest.approx(min(jitter, 1.3), abs=0.09, rel=0.15)


def test_a_wind_known_to_be_calm_is_not_thrown_by_one_unpredictable_probe():
    products = np.outer([1.0, 0, 0, 0, 0, 1], [1.0, 0, 0, 0, 0, 1])
    fresh, calm = weather.WindTracker(2.5), weather.WindTracker(2.5)
    calm.reset_to_no_wind(1000)
    for tracker in (fresh, calm):
        tracker.update(evidence.ErrorSums(products, 0, 1), 1000)
    assert abs(calm.wind[0]) < 1e-3 * abs(fresh.wind[0])
