import numpy as np
import pytest
import xarray as xr

from labtm.analysis.outages import outage_durations
from labtm.analysis.summary import summarize

NAN = np.nan


@pytest.mark.parametrize(
    ("eta", "realization", "durations"),
    [
        ([], [], []),
        ([0.5, 0.05], [0, 0], []),
        ([0, 0, 1, 0, 1, 0, 0, 0], [0] * 8, [2, 1, 3]),
        ([0, 0, 0, 0], [0, 0, 0, 1], [3, 1]),
        ([0, NAN, 0, 1, NAN, 1], [0] * 6, [2]),
    ],
)
def test_an_outage_is_a_run_of_low_steps_in_one_realization(eta, realization, durations):
    found = outage_durations(np.array(eta, float), np.array(realization, int), 0.05)
    assert found.tolist() == durations


def test_quartiles_leave_out_the_learning_period_and_outages_are_counted_both_ways():
    shaped = [0.0, 0.9, 0.1, 0.2, 0.3, 0.4, 0.5]
    eta = ("step", "beam"), np.c_[np.ones(7), np.full(7, NAN), shaped]
    data = xr.Dataset(
        {"eta": eta, "delivered": eta, "merit": ("step", shaped)},
        {
            "beam": ["vacuum", "gaussian", "shaped"],
            "realization": ("step", np.zeros(7, int)),
            "learning": ("step", np.arange(7) < 2),
        },
    )
    summary = summarize(data, 0.05)
    assert summary["eta"]["shaped"] == pytest.approx({"q25": 0.2, "median": 0.3, "q75": 0.4})
    assert summary["outages"]["shaped"] == {"all": 1, "after_learning": 0}
    assert summary["eta"]["gaussian"]["median"] is summary["outages"]["gaussian"]["all"] is None
