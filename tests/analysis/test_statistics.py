import numpy as np
import pytest

from labtm.analysis.binning import bin_width, binned_quartiles
from labtm.analysis.confidence import Bootstrap, interval


def correlated(rng, realizations, steps=20):
    """Values with a median of 0, of which a realization's are nearly alike."""
    values = rng.standard_normal((realizations, 1)) + 0.3 * rng.standard_normal(
        (realizations, steps)
    )
    return np.arange(realizations).repeat(steps), values.ravel()


def test_a_course_has_the_quartiles_of_each_bins_finite_values():
    rng = np.random.default_rng(0)
    steps, values = np.tile(np.arange(12), 7), rng.random(84)
    values[(steps // 3 == 1) | (values < 0.1)] = np.nan
    found = binned_quartiles(steps, values, steps // 3)
    expected = [np.nanpercentile(values[steps // 3 == n], [25, 50, 75]) for n in (0, 2, 3)]
    np.testing.assert_allclose(np.transpose([found.q25, found.median, found.q75]), expected)
    assert (found.step // 3).tolist() == [0, 2, 3]


def test_a_long_realization_is_binned_and_a_short_one_is_not():
    assert bin_width(np.arange(100), 100) == 1
    assert bin_width(np.arange(1_000_000), 100) == 10_000


def test_the_interval_covers_the_true_median_although_steps_are_correlated():
    rng, covered = np.random.default_rng(1), 0
    for _ in range(120):
        realization, values = correlated(rng, 40)
        low, high = interval(Bootstrap(realization).medians(values, np.ones(values.size, bool)))
        covered += low < 0 < high
    assert 0.88 <= covered / 120 <= 0.99


def test_many_realizations_give_the_interval_of_theory():
    values = np.random.default_rng(2).standard_normal(20_000)
    bootstrap = Bootstrap(np.arange(values.size))
    width = np.ptp(interval(bootstrap.medians(values, np.ones(values.size, bool))))
    assert width == pytest.approx(2 * 1.96 * np.sqrt(np.pi / 2 / values.size), rel=0.25)
    width = np.ptp(interval(bootstrap.totals(lambda rows: np.sum(values[rows] > 0))))
    assert width == pytest.approx(2 * 1.96 * np.sqrt(values.size / 4), rel=0.15)


def test_check_frames_that_steps_repeat_give_an_interval_around_their_median():
    # With a leak, check frames lie alternately a little high and a little low.
    checks = np.random.default_rng(0).standard_normal((8, 2)) + np.array([-4, 4])
    values, realization = checks.repeat(10), np.arange(8).repeat(20)
    medians = Bootstrap(realization).medians(values, realization >= 0)
    low, high = interval(medians)
    assert low < np.median(values) < high
    assert np.median(medians) == pytest.approx(np.median(values), abs=0.3)


def test_two_cases_on_the_same_realizations_are_paired():
    realization, values = correlated(np.random.default_rng(3), 40)
    a, b = (Bootstrap(realization).medians(v, realization >= 0) for v in (values, values + 0.01))
    assert interval(b - a) == pytest.approx([0.01, 0.01])


def test_few_realizations_or_no_events_give_no_interval():
    realization, values = correlated(np.random.default_rng(4), 7)
    assert interval(Bootstrap(realization).medians(values, realization >= 0)) == [None, None]
    assert interval(Bootstrap(np.arange(50)).totals(lambda rows: 0)) == [None, None]
