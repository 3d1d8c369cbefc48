import numpy as np
import pytest

from labtm.optics.greyscale import draw_phase, grey_table, linear_response, to_grey

RAMP = np.linspace(-3.1, 3.1, 999)
NO_CORRECTION = np.uint16(0)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("grey_2pi", [170, 217, 256])
def test_a_ramp_stays_on_one_branch_and_has_the_right_phase(sign, grey_2pi):
    response = linear_response(256, grey_2pi, sign)
    grey = to_grey(RAMP, NO_CORRECTION, grey_table(response)).astype(int)
    assert np.all(sign * np.diff(grey) >= 0)
    np.testing.assert_allclose(response[grey] - sign * np.pi, RAMP, atol=np.pi / grey_2pi + 1e-3)


def test_zero_phase_is_mid_grey():
    assert grey_table(linear_response(256, 256, 1))[0] == 128
    assert grey_table(linear_response(1024, 1024, 1))[0] == 512


def test_a_bent_response_is_inverted():
    response = 5 + 2.3 * np.pi * np.linspace(0, 1, 256) ** 1.5
    grey = to_grey(RAMP, NO_CORRECTION, grey_table(response))
    np.testing.assert_allclose(response[grey] - 5 - np.pi, RAMP, atol=0.025)


def test_a_panel_short_of_a_turn_keeps_a_holograms_swing_inside_its_range():
    response = np.linspace(0, 1.25 * np.pi, 256)
    swing = np.linspace(-1.84, 1.84, 99)
    error = response[to_grey(swing, NO_CORRECTION, grey_table(response))] - swing
    assert np.ptp(error) < 0.02


def test_levels_of_which_a_table_says_nothing_are_not_used():
    response = np.maximum(np.arange(256) - 40, 0) * 2 * np.pi / 200
    assert grey_table(response).min() == 40


def test_the_kernel_matches_numpy():
    rng, table = np.random.default_rng(0), grey_table(linear_response(1024, 900, 1))
    phase = rng.normal(0, 30, (20, 30)).astype(np.float32)
    correction, frame = rng.integers(0, 4096, (15, 40), np.uint16), np.zeros((15, 40), np.uint16)
    draw_phase(phase, frame, table, correction, -2, 15)
    plain = to_grey(phase[2:17, :25].astype(float), correction[:, 15:], table)
    np.testing.assert_array_equal(frame, np.pad(plain, ((0, 0), (15, 0))))
