"""The running statistics against NumPy and the report's own, and their bounds."""

from dataclasses import replace

import numpy as np
import pytest

from gui.views.history import SHOWN_STEPS, History
from gui.views.step_figures import StepFigures
from labtm import load_config
from labtm.analysis.outages import outage_durations
from labtm.recording.segments import doubtful_rows
from labtm.step import BEAMS, Durations

THIRTY = load_config(settings={"run.steps": 30})
LEVELS = [25, 50, 75]


def point(
    realization, index, eta, config=THIRTY, case=0, changed=False, in_doubt=False, calibration=0
):
    """The first ten steps are the learning period, and every tenth has a check frame."""
    figures, tenth = dict.fromkeys(BEAMS, eta), index % 10 == 0
    flags = index < 10, tenth, changed, tenth, in_doubt
    times = Durations(0, 0, 0.01, 0, 0)
    place = case, realization, index
    clock = realization * 30.0 + index, calibration
    return StepFigures(config, *place, *flags, figures, figures, {}, figures, 0.5, times, *clock)


@pytest.mark.parametrize("realizations", [3, 40])
def test_quartiles_and_outages_are_those_of_the_report(realizations):
    rng = np.random.default_rng(realizations)
    eta = rng.random((realizations, 30)) ** 3
    eta[1:][rng.random(eta[1:].shape) < 0.1] = np.nan
    history = History(THIRTY)
    for (realization, index), value in np.ndenumerate(eta):
        history.add(point(realization, index, value))
    tally, learned = history.present.tally, eta[:, 10:].ravel()
    over_time = np.nanpercentile(eta, LEVELS, axis=0)
    np.testing.assert_allclose(tally.quartiles_over_time("shaped"), over_time, atol=5e-4)
    np.testing.assert_allclose(
        tally.quartiles("shaped"), np.nanpercentile(learned, LEVELS), atol=5e-4
    )
    numbers = np.repeat(np.arange(realizations), 20)
    assert tally.outages("shaped") == outage_durations(learned, numbers, 0.05).size > 0
    np.testing.assert_array_equal(history.previous_trace().curves["shaped"], eta[-2])
    np.testing.assert_allclose(history.trace().repetitions_ms, [0, 2, 4])


def test_the_steps_left_out_for_doubt_are_those_that_a_recording_marks():
    rng = np.random.default_rng(1)
    eta, rows = rng.random(40 * 30) ** 3, np.arange(40 * 30)
    in_doubt = np.repeat(rng.random(40 * 3) < 0.2, 10)
    history = History(THIRTY)
    for row in rows:
        history.add(point(*divmod(row, 30), eta[row], in_doubt=in_doubt[row]))
    marked = doubtful_rows(in_doubt, rows % 10 == 0, rows * 1.0, rows * 0)
    tally, used = history.present.tally, ~marked & (rows % 30 >= 10)
    assert tally.steps_in_doubt == marked.sum() > in_doubt.sum()
    np.testing.assert_allclose(
        tally.quartiles("shaped"), np.percentile(eta[used], LEVELS), atol=5e-4
    )
    assert tally.outages("shaped") == outage_durations(eta[used], rows[used] // 30, 0.05).size


def test_the_steps_in_which_a_device_may_have_failed_are_taken_back():
    history = History(THIRTY)
    for index in range(30):
        step = point(0, index, 0.99 if 20 <= index < 24 else 0.5, in_doubt=index == 23)
        history.add(replace(step, unproven=4 * (index == 23)))
    assert history.present.tally.steps_in_doubt == history.trace().left_out_ms.size == 4
    np.testing.assert_allclose(history.present.tally.quartiles("shaped"), 0.5, atol=5e-4)


def test_doubt_does_not_reach_back_past_a_new_calibration():
    history = History(THIRTY)
    for index in range(21):
        history.add(point(0, index, 0.5, in_doubt=index == 20, calibration=index // 20))
    assert history.present.tally.steps_in_doubt == history.trace().left_out_ms.size == 1


def test_cases_stay_apart_and_a_realization_that_was_broken_off_does_not_count():
    configs = [load_config(settings={"run.steps": 30, "turbulence.rytov": r}) for r in (0.5, 2)]
    history = History(configs[0])
    turns = [(0, 0, 30, 0.8), (0, 1, 25, 0.01), (0, 1, 30, 0.3), (1, 0, 30, 0.8), (1, 1, 29, 0.9)]
    for realization, case, steps, eta in turns:
        for index in range(steps):
            history.add(point(realization, index, eta, configs[case], case, changed=index == 0))
    first, second = (history.cases[case].tally for case in (0, 1))
    assert (first.realizations, second.realizations, second.outages("shaped")) == (2, 1, 0)
    np.testing.assert_allclose(first.quartiles("shaped"), 0.8, atol=5e-4)
    np.testing.assert_allclose(second.quartiles("shaped"), 0.3, atol=5e-4)
    assert history.trace().time_ms.size == 29 and not history.trace().changes_ms.size


def test_a_changed_setting_starts_the_statistics_anew():
    history = History(THIRTY)
    changed = load_config(settings={"run.steps": 30, "objective.kind": "power"})
    for index in range(30):
        eta, config = (0.01, THIRTY) if index < 25 else (0.6, changed)
        history.add(point(0, index, eta, config, changed=index == 25))
    np.testing.assert_allclose(history.trace().changes_ms, [5])
    np.testing.assert_array_equal(history.trace().curves["shaped"], [np.nan] * 25 + [0.6] * 5)
    assert history.present.since_change and history.present.tally.realizations == 0
    for index in range(30):
        history.add(point(1, index, 0.4, changed))
    np.testing.assert_allclose(history.present.tally.quartiles("shaped"), 0.4, atol=5e-4)
    assert history.present.tally.outages("shaped") == 0


def test_an_endless_realization_keeps_a_bounded_segment_that_holds_the_newest_step():
    endless = load_config(settings={"run.steps": 100_000_000})
    history = History(endless)
    for index in range(1234):
        history.add(point(0, index, 0.5, endless))
    trace = history.trace()
    assert trace.time_ms.size == SHOWN_STEPS and history.present.tally.time_ms.size <= 100
    assert trace.time_ms[0] <= trace.span_ms[0] < trace.time_ms[-1] < trace.span_ms[1]


def test_an_empty_history_has_no_numbers():
    history = History(THIRTY)
    assert history.trace().time_ms.size == 0
    numbers = *history.present.tally.medians().values(), *history.stage_times_ms().values()
    assert np.isnan(numbers).all()
