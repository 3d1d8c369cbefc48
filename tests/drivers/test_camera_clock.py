"""A camera's time stamps, held against the computer's clock."""

import numpy as np
import pytest

from drivers.clock import CameraClock

# Frames follow each other without a pause, and are exposed at any moment while they are awaited.
_random = np.random.default_rng(0)
EDGES_S = 500 + np.cumsum(_random.uniform(0.005, 0.03, 401))
TRUE_S = _random.uniform(EDGES_S[:-1], EDGES_S[1:])


def times_s(stamps_s):
    clock = CameraClock()
    frames = zip(stamps_s, EDGES_S, EDGES_S[1:], strict=False)
    return np.array([clock.time_s(*frame) for frame in frames], float)


def test_stamps_in_seconds_give_the_true_intervals_once_they_are_proven():
    found = times_s(TRUE_S + 1e6)
    assert np.isnan(found[0]) and np.ptp((found - TRUE_S)[25:]) < 1e-6


@pytest.mark.parametrize("factor", [0, 1e-3, 0.125, 0.5, 1.5, 8, 1e3, -1])
def test_stamps_in_a_wrong_unit_give_no_time(factor):
    assert np.isnan(times_s(factor * TRUE_S)).all()


@pytest.mark.parametrize("jump_s", [-100, 100])
def test_a_counter_that_jumps_is_proven_anew_and_the_time_does_not_jump(jump_s):
    errors = times_s(TRUE_S + jump_s * (np.arange(400) >= 200)) - TRUE_S
    assert np.isnan(errors[200]) and np.isfinite(errors[225:]).all()
    assert np.nanmax(np.abs(errors)) < 0.016
