"""Fade margins, against Rayleigh fading, whose quantiles are known."""

import numpy as np
import pytest
import xarray as xr

from labtm import load_config
from labtm.analysis.confidence import Bootstrap, interval
from labtm.analysis.fades import fade_depths_db, fade_distribution
from labtm.analysis.results import Results, describe
from labtm.reading import Flag

VACUUM = 0.8


def rayleigh_db(availability):
    """The power is exponentially distributed about the vacuum value."""
    return -10 * np.log10(-np.log(availability))


def rayleigh_fading(realizations, steps, correlation, seed=0):
    """The field keeps this `correlation` from step to step."""
    rng = np.random.default_rng(seed)
    field = rng.standard_normal((steps, realizations, 2)) @ [1, 1j] / np.sqrt(2)
    for step in range(1, steps):
        field[step] = correlation * field[step - 1] + np.sqrt(1 - correlation**2) * field[step]
    power = VACUUM * np.abs(field.T.ravel()) ** 2
    figure = ("step", "beam"), np.c_[np.full(power.size, VACUUM), power, power / 2]
    return xr.Dataset(
        {"eta": figure, "delivered": figure, "merit": ("step", power)},
        {
            "beam": ["vacuum", "gaussian", "shaped"],
            "realization": ("step", np.arange(realizations).repeat(steps)),
            "learning": ("step", np.zeros(power.size, bool)),
        },
    )


def described(data):
    return describe(Results(load_config(), data, "η", np.arange(0), None, modes=10))


def test_the_margins_are_those_of_theory_and_half_the_power_needs_3_db_more():
    margins = described(rayleigh_fading(2000, 100, 0.9))["fade_margin_db"]
    assert margins["gaussian"]["p99"] == pytest.approx(rayleigh_db(0.99), abs=0.3)
    assert margins["gaussian"]["p999"] == pytest.approx(rayleigh_db(0.999), abs=0.9)
    assert margins["shaped"]["p99"] - margins["gaussian"]["p99"] == pytest.approx(3.01, abs=0.01)
    assert "vacuum" not in margins


def test_the_distribution_is_that_of_theory_wherever_it_claims_support():
    data = rayleigh_fading(400, 50, 0.9)
    found = fade_distribution(fade_depths_db(data)["gaussian"], data["realization"].values)
    theory = 1 - np.exp(-(10 ** (-found.depth_db / 10)))
    np.testing.assert_allclose(found.share[found.supported], theory[found.supported], rtol=0.5)
    assert found.share[0] == 1
    assert found.share[found.supported].min() < 1e-3
    assert not found.supported[-1]


@pytest.mark.parametrize(
    ("realizations", "steps", "correlation", "given"),
    [
        (100, 40, 0.9, ["p99"]),
        (500, 40, 0.9, ["p99", "p999"]),
        (200, 100, 1, []),  # as many steps, but the air stands still: two fades make the 1 %
        (7, 3000, 0.9, []),
    ],
)
def test_a_margin_needs_enough_independent_fades(realizations, steps, correlation, given):
    data = rayleigh_fading(realizations, steps, correlation, seed=1)
    margins = described(data)["fade_margin_db"]["gaussian"]
    assert [key for key, margin in margins.items() if margin is not None] == given


def test_the_interval_covers_the_true_margin_although_steps_are_correlated():
    covered = []
    for seed in range(50):
        data = rayleigh_fading(200, 40, 0.98, seed)
        bootstrap = Bootstrap(data["realization"].values)
        low, high = interval(bootstrap.quantiles(fade_depths_db(data)["gaussian"], 0.99))
        covered.append(low < rayleigh_db(0.99) < high)
    assert 0.88 <= np.mean(covered) < 1


def test_the_learning_period_holds_no_fades():
    data = rayleigh_fading(200, 40, 0.9)
    data["learning"].values[::4] = True
    before = described(data)["fade_margin_db"]
    data["delivered"].values[::4, 1:] = 0
    assert described(data)["fade_margin_db"] == before


def test_dark_frames_that_may_hide_the_deepest_fades_withhold_the_margin():
    data = rayleigh_fading(200, 40, 0.9)
    flags = np.zeros((8000, 3), int)
    flags[::200, 2], data["delivered"].values[::200, 2] = Flag.DARK, np.nan
    frames = np.arange(24_000).reshape(-1, 3)
    for name, values in {"flag": flags, "frame_id": frames, "time_s": frames}.items():
        data[name], data[f"probe_{name}"] = (("step", "beam"), values), ("step", np.zeros(8000))
    data["checked"] = "step", np.ones(8000, bool)
    margins = described(data)["fade_margin_db"]
    assert margins["shaped"]["p99"] is None
    assert margins["gaussian"]["p99"] is not None
