"""The running statistics against NumPy and the report's own, and their bounds."""

import numpy as np
import pytest

from gui.views.history import SHOWN_STEPS, History, StepFigures
from labtm.analysis.summary import outage_durations
from labtm.config.run import RunSettings
from labtm.loop import BEAMS, Durations


def point(realization, index, eta, changed=False):
    figures = dict.fromkeys(BEAMS, eta)
    times = Durations(0, 0, 0.01, 0, 0)
    flags = index < 10, index % 10 == 0, changed
    return StepFigures(realization, index, *flags, figures, figures, {}, eta, 0.5, times)


@pytest.mark.parametrize("realizations", [3, 40])
def test_quartiles_and_outages_are_those_of_the_report(realizations):
    rng = np.random.default_rng(realizations)
    eta = rng.random((realizations, 30)) ** 3
    eta[1:][rng.random(eta[1:].shape) < 0.1] = np.nan
    history = History(RunSettings(steps=30))
    for (realization, index), value in np.ndenumerate(eta):
        history.add(point(realization, index, value))
    tally, levels, learned = history.tally, [25, 50, 75], eta[:, 10:].ravel()
    over_time = np.nanpercentile(eta, levels, axis=0)
    np.testing.assert_allclose(tally.quartiles_over_time("shaped"), over_time, atol=5e-4)
    np.testing.assert_allclose(
        tally.quartiles("shaped"), np.nanpercentile(learned, levels), atol=5e-4
    )
    numbers = np.repeat(np.arange(realizations), 20)
    assert tally.outages["shaped"] == outage_durations(learned, numbers, 0.05).size > 0
    np.testing.assert_array_equal(history.previous_trace().curves["shaped"], eta[-2])
    np.testing.assert_allclose(history.trace().repetitions_ms, [0, 2, 4])


def test_a_changed_setting_starts_the_statistics_anew():
    history = History(RunSettings())
    for index in range(40):
        history.add(point(0, index, 0.01 if index < 30 else 0.6, changed=index == 30))
    assert history.tally.medians()["shaped"] == 0.6 and history.tally.outages["shaped"] == 0
    np.testing.assert_allclose(history.trace().changes_ms, [6])


def test_an_endless_realization_keeps_a_bounded_stretch_that_holds_the_newest_step():
    history = History(RunSettings(steps=100_000_000))
    for index in range(1234):
        history.add(point(0, index, 0.5))
    trace = history.trace()
    assert trace.time_ms.size == SHOWN_STEPS and history.tally.time_ms.size <= 100
    assert trace.time_ms[0] <= trace.span_ms[0] < trace.time_ms[-1] < trace.span_ms[1]


def test_an_empty_history_has_no_numbers():
    history = History(RunSettings())
    assert history.trace().time_ms.size == 0
    assert np.isnan([*history.tally.medians().values(), *history.stage_times_ms().values()]).all()
