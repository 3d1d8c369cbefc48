"""The frozen-flow identity against propagation, and each kernel against plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from labtm.arrays import fidelity
from labtm.config import load_config
from labtm.estimation.predictive import evidence, features, fields, schedule, weather
from labtm.estimation.predictive.beams import BeamHistory
from labtm.estimation.predictive.drift import drift_maps
from labtm.estimation.predictive.regression import Regression, covariance_numpy
from labtm.optics.geometry import Grid
from labtm.optics.propagation import Propagator

LINK = load_config(preset="link")
AGES = np.array([3.0, 0, 1, 7, 20, 400])
DRIFT = np.array([0.3, -0.45, 0.02, -0.05, 0.1])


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
def test_the_probes_are_orthonormal_and_the_prior_leaves_no_mode_out(modes):
    beams = BeamHistory(modes, LINK.geometry(), 1)
    assert_allclose(beams.probes @ beams.probes.conj().T, np.eye(modes), atol=1e-12)
    assert np.linalg.svd(beams.mode_features)[1][-1] ** 2 > 2e-3
    assert beams.importance.argmax() == 0


def test_the_derivatives_of_features_are_those_of_carrying_a_beam():
    beams = BeamHistory(36, LINK.geometry(), 1)
    beams.store(0, beams.probes[0] + 1j * beams.probes[1])
    derivatives = beams.derivatives(beams.carried(np.zeros(1), np.zeros(5))[0])
    for wind, derivative in zip(0.01 * np.eye(5)[:4], derivatives, strict=True):
        ahead, behind = (beams.carried(np.ones(1), sign * wind)[0] for sign in (1, -1))
        difference = (ahead - behind) / 0.02
        # The prior stands still while the beam moves, which the ladder operators do not know.
        assert np.linalg.norm(derivative - difference) < 0.1 * np.linalg.norm(difference)


def test_the_feature_kernels_match_numpy(noise):
    beams, axis, weights = (
        noise(6, 16, 2, 16).real.copy(),
        np.linspace(-2, 2, 16),
        0.8 ** np.arange(7),
    )
    arguments = beams, AGES, DRIFT / 5, axis, weights, 2.0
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
    fields.displace(stored, AGES, drift, planes)
    expected = fields.displace_numpy(old, AGES, drift).reshape(6, -1)
    assert_allclose(planes[:, 0] + 1j * planes[:, 1], expected, atol=1e-5)

    weights, target = noise(3, 6).astype(complex), noise(81).astype(complex)
    assert_allclose(fields.combine(weights, planes, lit), weights @ expected * lit, atol=1e-4)
    assert_allclose(
        fields.project(planes, target, lit), expected.conj() @ (target * lit), atol=1e-4
    )


def test_the_regression_matches_dense_linear_algebra(noise):
    known, asked, slot, memory, nugget = noise(6, 25), noise(3, 25), 2, 9.0, 0.1
    regression = Regression(known, AGES, memory, nugget)
    covariance = covariance_numpy(known, AGES, memory, nugget)
    kept = np.exp(-((AGES / memory) ** (5 / 3)))
    weights = np.linalg.solve(covariance, kept[:, None] * (known.conj() @ asked.T)).T
    assert_allclose(regression.weights(asked), weights, atol=1e-5)
    overlaps = noise(6).astype(complex)
    assert_allclose(regression.conjugate(overlaps, asked), weights.conj() @ overlaps, atol=1e-5)

    others = np.arange(6) != slot
    without = np.linalg.inv(covariance[others][:, others])
    expected = np.zeros((5, 6), complex)
    expected[0, slot], expected[0, others] = 1, -without @ covariance[others, slot]
    expected[1] = expected[0] * (AGES - AGES[slot])
    expected[2:, others] = (without @ known[others].conj() @ asked.T).T
    innovation = regression.innovation(slot)
    assert_allclose(regression.probe_weights(slot, innovation.weights, asked), expected, atol=1e-5)
    assert_allclose(innovation.aged, expected[1] @ known, atol=1e-4)

    def share(memory):
        matrix = covariance_numpy(known, AGES, memory, nugget)
        return 1 / (np.linalg.inv(matrix)[slot, slot] * matrix[slot, slot]).real

    assert innovation.share == pytest.approx(share(memory), rel=1e-5)
    slope = np.log(share(memory * 1.001) / share(memory)) / np.log(1.001)
    assert innovation.sensitivity == pytest.approx(-slope, rel=0.01)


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


def test_the_schedule_kernel_matches_numpy():
    rng = np.random.default_rng(0)
    for memory in np.geomspace(2, 1000, 50):
        arguments = rng.random(12), rng.integers(1, 22, 12).astype(float), 20, memory
        assert schedule.most_uncertain_mode(*arguments) == schedule.most_uncertain_mode_numpy(
            *arguments
        )


def test_a_short_memory_favours_low_orders_and_a_long_one_visits_all():
    def visits(memory):
        order = schedule.UncertaintySchedule(0.9 ** np.arange(36), 39)
        return np.bincount([order.next(memory) for _ in range(234)][-39:], minlength=36)

    assert visits(5)[0] > 3
    assert not visits(5)[20:].any()
    assert visits(1000).all()


def test_a_wind_known_to_be_calm_is_not_thrown_by_one_unpredictable_probe():
    products = np.outer([1.0, 0, 0, 0, 0, 1], [1.0, 0, 0, 0, 0, 1])
    fresh, calm = weather.WindTracker(2.5), weather.WindTracker(2.5)
    calm.reset_to_no_wind(1000)
    for tracker in (fresh, calm):
        tracker.update(evidence.ErrorSums(products, 0, 1), 1000)
    assert abs(calm.wind[0]) < 1e-3 * abs(fresh.wind[0])
