import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labtm import RlsEstimator


def noise(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def normal_equation(inputs, outputs, forgetting, regularization):
    """The paper's C X† = K, summed term by term and solved directly."""
    covariance, cross = regularization * np.eye(inputs.shape[1]), 0
    for a, y in zip(inputs, outputs, strict=True):
        covariance = forgetting * covariance + np.outer(a, a.conj())
        cross = forgetting * cross + np.outer(a, y.conj())
    return np.linalg.solve(covariance, cross).conj().T


def relative_error(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    modes=st.integers(1, 12),
    outputs=st.integers(1, 70),
    steps=st.integers(1, 120),
    forgetting=st.floats(0.7, 1),
    regularization=st.floats(1e-3, 10),
    seed=st.integers(0, 10_000),
)
def test_the_estimate_solves_the_normal_equation(
    modes, outputs, steps, forgetting, regularization, seed
):
    rng = np.random.default_rng(seed)
    inputs, fields = noise(rng, steps, modes), noise(rng, steps, outputs)
    inputs *= rng.uniform(0.2, 2, (steps, 1))
    rls = RlsEstimator(modes, outputs, forgetting=forgetting, regularization=regularization)
    for a, y in zip(inputs, fields, strict=True):
        predicted = rls.matrix @ a
        assert rls.update(a, y) == pytest.approx(relative_error(predicted, y) ** 2)
    assert (
        relative_error(rls.matrix, normal_equation(inputs, fields, forgetting, regularization))
        < 1e-9
    )
    np.testing.assert_allclose(rls.adjoint(fields[0]), rls.matrix.conj().T @ fields[0], atol=1e-9)


def test_a_skipped_step_ages_the_data_like_any_other():
    rng = np.random.default_rng(0)
    inputs, fields, rls = noise(rng, 30, 4), noise(rng, 30, 6), RlsEstimator(4, 6)
    inputs[[5, 25, 26]] = 0
    for a, y in zip(inputs, fields, strict=True):
        rls.update(a, y) if a.any() else rls.skip()
    assert relative_error(rls.matrix, normal_equation(inputs, fields, 0.8, 1e-3)) < 1e-9


@pytest.mark.parametrize("rotated", [False, True], ids=["a mode", "a mixture"])
def test_a_direction_left_unprobed_stays_finite_and_is_learned_again(rotated):
    rng = np.random.default_rng(1)
    truth, rls = noise(rng, 8, 5), RlsEstimator(5, 8, forgetting=0.5)
    directions = np.linalg.qr(noise(rng, 5, 5))[0] if rotated else np.eye(5)
    for a in noise(rng, 20, 5):
        rls.update(a, truth @ a)
    for a in noise(rng, 20_000, 3) @ directions[:3]:
        rls.update(a, truth @ a + 1e-3 * noise(rng, 8))
    assert relative_error(rls.matrix, truth) < 0.01
    truth = noise(rng, 8, 5)
    for a in noise(rng, 40, 5):
        rls.update(a, truth @ a)
    assert relative_error(rls.matrix, truth) < 1e-6


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("where", [0, 1])
def test_a_pair_that_is_not_finite_is_refused_and_changes_nothing(bad, where):
    rng = np.random.default_rng(2)
    rls, untouched, pairs = RlsEstimator(3, 4), RlsEstimator(3, 4), [noise(rng, 3), noise(rng, 4)]
    spoiled = [array.copy() for array in pairs]
    spoiled[where][1] = bad
    with pytest.raises(ValueError, match="finite"):
        rls.update(*spoiled)
    for estimator in (rls, untouched):
        estimator.update(*pairs)
    np.testing.assert_array_equal(rls.matrix, untouched.matrix)


def test_probes_rotate_through_the_modes_and_start_again_on_reset():
    rls = RlsEstimator(3, 4)
    assert [int(np.argmax(rls.next_probe())) for _ in range(5)] == [0, 1, 2, 0, 1]
    rls.update(np.ones(3), np.ones(4))
    rls.reset()
    assert not rls.matrix.any()
    assert np.argmax(rls.next_probe()) == 0


@pytest.mark.slow
def test_a_million_updates_end_finite_and_accurate():
    rng = np.random.default_rng(3)
    inputs, fields, rls = noise(rng, 1000, 10), noise(rng, 1000, 8), RlsEstimator(10, 8)
    for _ in range(1000):
        for a, y in zip(inputs, fields, strict=True):
            rls.update(a, y)
    assert relative_error(rls.matrix, normal_equation(inputs, fields, 0.8, 1e-3)) < 1e-9
